import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.runs.folder import Run
from d2d_gym import InputError
from independent import CASES

TINY = {"algo": "hybrid", "settings": {"envs": 16, "layers": [16]}, "episodes": 0}


@pytest.fixture
def folder(small_run, tmp_path):
    return Path(shutil.copytree(small_run.folder, tmp_path / "copy"))


def edit(folder, change):
    record = json.loads((folder / "run.json").read_text())
    change(record)
    (folder / "run.json").write_text(json.dumps(record))


def test_a_run_folder_holds_what_is_needed_to_get_its_results_again(small_run):
    names = {path.name for path in small_run.folder.iterdir()}
    assert names >= {"run.json", "weights.npz", "results.json", "curve.png", "report.html"}
    run = Run.open(small_run.folder)
    assert (run.record["format_version"], run.record["status"]) == (1, "finished")
    assert run.record["env"]["keywords"]["scenario"] == d2d_gym.Scenario(fap_power_dbm=20).to_dict()
    saved = json.loads((small_run.folder / "results.json").read_text())["results"]
    names = ["hybrid", "paper", "best-mode", "optimal", "random", "best-mode-pricing"]
    assert [row["policy"] for row in saved] == names
    env_id, keywords = run.environment({})
    again = d2d_gym.evaluate(
        d2d_agents.load_agent(small_run.folder), env_id, episodes=3, **keywords
    )
    assert again.score == saved[0]["score"]


def test_a_report_from_python_draws_a_loaded_runs_curve(small_run, tmp_path):
    env_id, keywords = Run.open(small_run.folder).environment({})
    agent = d2d_agents.load_agent(small_run.folder)
    d2d_gym.compare([agent], env_id, episodes=1, out=tmp_path / "report", **keywords)
    assert (tmp_path / "report" / "curve.png").exists()


def test_a_seed_gives_the_same_weights_and_another_does_not(tmp_path):
    weights = [
        d2d_agents.train(steps=64, seed=seed, out=tmp_path / str(i), **TINY).agent.weights["0.w"]
        for i, seed in enumerate((3, 3, 4))
    ]
    assert np.array_equal(weights[0], weights[1]) and not np.array_equal(weights[0], weights[2])


def test_nothing_is_overwritten(folder, tmp_path, monkeypatch):
    before = (folder / "weights.npz").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        d2d_agents.train(steps=16, out=folder, **TINY)
    assert (folder / "weights.npz").read_bytes() == before
    monkeypatch.chdir(tmp_path)
    assert d2d_agents.train(steps=16, **TINY).folder != d2d_agents.train(steps=16, **TINY).folder


def test_resuming_goes_on_from_the_checkpoint_and_changes_nothing_else(folder):
    before = Run.open(folder)
    for change in (
        {"seed": 5},
        {"algo": "ppo"},
        {"settings": {"gamma": 0.5}},
        {"scenario": "paper"},
    ):
        with pytest.raises(InputError, match="cannot change"):
            d2d_agents.train(out=folder, resume=True, **change)
    old = before.agent().weights["0.w"]
    d2d_agents.train(out=folder, resume=True, steps=336, episodes=0)
    after = Run.open(folder)
    assert after.curve().steps == [*before.curve().steps, 336] and after.record["stage"] == 1
    assert 0 < abs(after.agent().weights["0.w"] - old).max() < 0.01
    assert not (folder / "results.json").exists()  # It described the old weights.


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_leaves_a_usable_run(tmp_path):
    command = [sys.executable, "-m", "d2d_agents", "train", "--steps", "1e9", "--out", tmp_path]
    process = subprocess.Popen([*command, "--set", "envs=64"], stderr=subprocess.PIPE, text=True)
    try:
        while not (tmp_path / "run.json").exists():
            assert process.poll() is None
            time.sleep(0.1)
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == 130 and "Traceback" not in errors and "--resume" in errors
    record = Run.open(tmp_path).record
    assert record["status"] == "interrupted"
    d2d_agents.train(out=tmp_path, resume=True, steps=record["steps"] + 1024, episodes=0)
    assert Run.open(tmp_path).record["status"] == "finished"


class Payload:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return os.mkdir, (self.marker,)


def test_loading_never_unpickles(folder):
    marker = folder / "unpickled"
    np.savez(folder / "weights.npz", **{"0.w": np.array([Payload(str(marker))])})
    with pytest.raises(InputError, match="damaged"):
        d2d_agents.load_agent(folder)
    assert not marker.exists()


@pytest.mark.parametrize("key", ["objective", "scenario"])
def test_a_run_folder_cannot_make_us_import_code(folder, key):
    value = {"objective": "this:s", "scenario": {"layout": "this:s"}}[key]
    edit(folder, lambda record: record["env"]["keywords"].update({key: value}))
    with pytest.raises(InputError, match=f"--{key}"):
        Run.open(folder).environment({})
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "run.json").unlink(), "not a d2d-gym run folder"),
        (lambda f: (f / "run.json").write_text('{"lr": 1}'), "not a d2d-gym run folder"),
        (lambda f: (f / "run.json").write_text('{"format'), "damaged"),
        (lambda f: (f / "weights.npz").unlink(), "damaged"),
        (
            lambda f: (f / "weights.npz").write_bytes((f / "weights.npz").read_bytes()[:999]),
            "damaged",
        ),
        (lambda f: np.savez(f / "weights.npz", other=np.zeros(3)), "does not fit"),
        (lambda f: edit(f, lambda r: r.update(format_version=2)), "Upgrade"),
        (lambda f: edit(f, lambda r: r.pop("design")), "'design'"),
        (lambda f: edit(f, lambda r: r["design"].update(kind="tree")), "does not fit"),
    ],
)
def test_a_damaged_or_foreign_folder_says_so(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message):
        d2d_agents.load_agent(folder)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algo": "dqn"}, "dqn cannot take actions='powers'. Here, use --algo ppo.*ModeSelection"),
        (
            {"algo": "sac", "env_id": "D2D/ModeSelection-v0"},
            "use --algo ppo or maskable-ppo or dqn",
        ),
        ({"algo": "ppo", "actions": "hybrid"}, "use --algo hybrid"),
        ({"algo": "hybrid", "env_id": "D2D/MultiPair-v0"}, "graph"),
        ({"algo": "ppoo"}, "Did you mean 'ppo'"),
        ({"settings": {"gama": 0.5}}, "Did you mean 'gamma'"),
        ({"settings": {"gamma": 2}}, "gamma must be"),
        ({"settings": {"layers": 64}}, "list of widths"),
        ({"steps": 0}, "steps must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_it_leaves_a_folder(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        d2d_agents.train(out=tmp_path / "run", **keywords)
    assert not (tmp_path / "run").exists()


def test_a_run_on_a_trace_is_scored_on_its_held_out_end(tmp_path):
    expected = np.genfromtxt(CASES / "paper-cell.expected.csv", delimiter=",", names=True)["paper"]
    keywords = TINY | {"episodes": 9, "trace": CASES / "paper-cell.csv"}
    paper = d2d_agents.train(steps=32, out=tmp_path, **keywords).results[1]
    assert paper.mean_utility == pytest.approx(expected[100:].mean(), abs=1e-4)
