"""Stored runs and scores are not trusted by name, and a kill or a failed write loses nothing."""

import importlib
import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from filelock import FileLock

import d2d_agents
import d2d_gym
from d2d_agents.cli import main
from d2d_agents.runs import training
from d2d_gym.built_in import traces

DENSE = ["--env", "D2D/Dense-v0", "--pairs", "2"]
TINY = {"steps": 16, "envs": 2, "layers": [8], "batch_size": 16}
TINY_FLAGS = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
COMMAND = [sys.executable, "-m", "d2d_agents"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def save_gains(path, seed):
    gains = np.random.default_rng(seed).uniform(1e-11, 1e-8, (20, 1, 2, 2))
    np.savez(
        path, gains=gains, axes="block,subband,tx,rx", unit="power", episode=np.arange(20) // 4
    )


def write_goal(folder, body):
    (folder / "edited_goal.py").write_text(f"def f(rates, assignment):\n    return {body}\n")
    sys.modules.pop("edited_goal", None)
    importlib.invalidate_caches()


def test_an_edited_objective_stops_a_sweep_and_resuming_and_is_noted(here, capsys):
    write_goal(here, "rates.sum(axis=-1)")
    env = [*DENSE, "--objective", "edited_goal:f", "--field", "max_episode_steps=2"]
    run = "out/D2D-Dense-v0/ppo/seed0"
    assert main(["train", *env, *TINY_FLAGS, "--out", run, "--episodes", "0"]) == 0
    sweep = ["sweep", *env, *TINY_FLAGS, "--out", "out", "--episodes", "2", "--json", "--seeds"]
    assert main([*sweep, "1"]) == 0
    first_rows = json.loads(capsys.readouterr().out)

    # Scores that another version of the package saved are replaced.
    saved = json.loads((here / run / "results.json").read_text())
    for row in saved["results"]:
        row["score"] = 7
    (here / run / "results.json").write_text(json.dumps(saved | {"scoring_digest": "older"}))
    assert main([*sweep, "1"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["score"] for row in rows] == [row["score"] for row in first_rows]

    write_goal(here, "rates.min(axis=-1) + 0")
    for words in ([*sweep, "2"], ["train", *env, "--resume", run, "--steps", "32"]):
        assert main(words) == 2
        assert "before the objective edited_goal:f changed" in capsys.readouterr().err
    assert not (here / run).with_name("seed1").exists()
    assert main(["compare", *env, "--policy", run, "--episodes", "2"]) == 0
    assert "trained before the objective edited_goal:f changed" in capsys.readouterr().out


def test_an_edited_trace_and_another_version_are_noticed(here):
    save_gains("gains.npz", 0)
    env = {"pairs": 2, "trace": "gains.npz"}
    d2d_agents.train("D2D/Dense-v0", out="run", settings=TINY, episodes=0, **env)
    record = json.loads((here / "run/run.json").read_text())
    record["versions"]["d2d-gym"] = "0.0.1"
    (here / "run/run.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="started with d2d-gym 0.0.1"):
        d2d_agents.train(out="run", resume=True, episodes=0)

    save_gains("gains.npz", 1)
    with pytest.raises(d2d_gym.InputError, match=r"before the trace .*gains\.npz changed"):
        d2d_agents.train(out="run", resume=True, steps=32)
    with pytest.warns(UserWarning):
        result = d2d_gym.evaluate(d2d_agents.load_agent("run"), "D2D/Dense-v0", **env)
    notes = " ".join(result.notes)
    assert "gains.npz changed" in notes and "trained with d2d-gym 0.0.1" in notes


def test_a_failed_report_keeps_the_scores(here, monkeypatch, capsys):
    def fail(*arguments):
        raise OSError("The disk is full.")

    monkeypatch.setattr(training, "write_report", fail)
    words = [*DENSE, *TINY_FLAGS, "--episodes", "2", "--field", "max_episode_steps=2"]
    for command in (["train", "--out", "out/D2D-Dense-v0/ppo/seed0"], ["sweep", "--out", "out"]):
        seeds = ["--seed", "0"]
        assert main([*command, *words, *seeds]) == 2
        out, errors = capsys.readouterr()
        assert "ppo" in out and "The disk is full" in errors
    assert (here / "out" / "summary.json").exists()

    monkeypatch.setattr("d2d_gym.drawing.studies.files.write_whole", fail)
    with pytest.raises(OSError) as caught, pytest.warns(UserWarning, match="goes on"):
        d2d_gym.study(["silent"], "D2D/Dense-v0", {"pairs": [2, 3]}, "study", episodes=1)
    assert [row["pairs"] for row in caught.value.rows] == [2, 3]


def test_python_callers_are_not_told_of_flags(small_run):
    with pytest.raises(d2d_gym.InputError, match="never overwritten") as caught:
        d2d_agents.train(out=small_run.folder)
    assert "--" not in str(caught.value).replace(str(small_run.folder), "")


def test_a_study_varies_paths_and_reads_each_trace_once(here, monkeypatch, capsys):
    save_gains("a.npz", 0)
    save_gains("2.npz", 1)
    read = []
    read_trace = traces.read_trace
    monkeypatch.setattr(traces, "read_trace", lambda *all: read.append(1) or read_trace(*all))
    vary = ["--vary", "trace=./a.npz,2.npz", "--vary", "dtx_power_dbm=-3,1e1,20.5"]
    assert main(["study", *DENSE, *vary, "--policy", "greedy", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["trace"] for row in rows[::3]] == ["./a.npz", "2.npz"]
    assert [row["dtx_power_dbm"] for row in rows[:3]] == [-3, 10, 20.5]
    assert len(read) == 2


def kill_when(words, is_ready):
    process = subprocess.Popen([*COMMAND, *words], stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 240
        while not is_ready():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()


def test_a_killed_dataset_leaves_none_and_can_be_recorded_again(here):
    words = ["dataset", *DENSE, "--policy", "silent", "--out", "data", "--name", "lab/mine-v0"]
    kill_when([*words, "--episodes", "1e4"], lambda: any(here.rglob("main_data.hdf5")))
    assert not (here / "data/lab/mine-v0").exists()
    assert main([*words, "--episodes", "1"]) == 0
    assert [path.name for path in (here / "data").iterdir()] == ["lab"]
    assert (
        json.loads((here / "data/lab/mine-v0/data/metadata.json").read_text())["total_episodes"]
        == 1
    )


def test_a_killed_sweeps_worker_ends_and_its_run_resumes(here):
    words = ["sweep", *DENSE, *TINY_FLAGS, "--seeds", "1", "--out", "out", "--episodes", "2"]
    words += ["--field", "max_episode_steps=2"]
    run = here / "out/D2D-Dense-v0/ppo/seed0"
    kill_when([*words, "--steps", "1e9"], (run / "run.json").exists)
    with FileLock(run / ".lock", timeout=60):  # The worker holds it for as long as it lives.
        pass
    shutil.rmtree(run / "tensorboard")
    assert main(words) == 0
    record = json.loads((run / "run.json").read_text())
    assert (record["status"], record["stage"]) == ("finished", 1)
