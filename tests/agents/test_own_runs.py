"""Runs on users' own IDs in every command, and what can go wrong around a run."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.cli import main
from d2d_agents.runs.folder import Run
from d2d_gym import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*WARN")

SMALL = {"envs": 2, "layers": [8]}
SETTINGS = {
    "ppo": SMALL | {"n_steps": 32, "batch_size": 32},
    "sac": SMALL | {"buffer_size": 200, "learning_starts": 120, "batch_size": 16},
}
TINY = ["--algo", "hybrid", "--set", "envs=16", "--set", "layers=[8]", "--episodes", "2"]


def command(capsys, *words):
    return main([str(word) for word in words]), *capsys.readouterr()


def train_on(name, folder, algo="ppo"):
    keywords = {"steps": 128, "out": folder, "settings": SETTINGS[algo], "episodes": 2}
    return d2d_agents.train(f"own_ids:Own/{name}-v0", algo=algo, **keywords)


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_a_run_keeps_its_action_bounds(algo, tmp_path):
    trained = train_on("Rescaled", tmp_path, algo)
    agent, seen = d2d_agents.load_agent(tmp_path), np.zeros(14, np.float32)
    assert agent.action_space == gym.make("Own/Rescaled-v0").action_space
    agent.weights["1.w"] *= 0
    agent.weights["1.b"][:] = [-9, 0, 0.5, 1.5, 3, 9]
    expected = 2 + 2 * np.tanh(agent.weights["1.b"]) if algo == "sac" else [0, 0, 0.5, 1.5, 3, 4]
    np.testing.assert_allclose(agent(seen), expected, atol=1e-6)

    record = json.loads((tmp_path / "run.json").read_text())
    del record["design"]["bounds"], record["env"]["transparent"]  # As release 0.1.0 wrote it.
    (tmp_path / "run.json").write_text(json.dumps(record))
    again = d2d_gym.evaluate(d2d_agents.load_agent(tmp_path), "Own/Rescaled-v0", episodes=2)
    assert again.score == trained.results[0].score


def test_a_run_keeps_its_normalisation(tmp_path, capsys):
    trained = train_on("Normalised", tmp_path)
    agent = d2d_agents.load_agent(tmp_path)
    mean, variance = agent.statistics
    assert 0.3 < mean[13] < 0.7 and 0.2 < variance[13] <= 0.26  # The orthogonal flag.
    by_hand = d2d_gym.evaluate(lambda o: agent((o - mean) / np.sqrt(variance + 1e-8)), episodes=2)
    assert trained.results[0].score == pytest.approx(by_hand.score, abs=1e-5)
    assert trained.results[0].notes == ()

    env = ["--env", "own_ids:Own/Normalised-v0"]
    assert (
        command(capsys, "train", "--resume", tmp_path, "--steps", 129, "--episodes", 0, *env)[0]
        == 0
    )
    assert abs(d2d_agents.load_agent(tmp_path).statistics[0] - mean).max() > 0
    for words in (
        ["compare", "--policy", "pretrained", tmp_path],
        ["compare", "--policy", tmp_path, "--env", "D2D/TwoTier-v0"],
        ["record", "--policy", tmp_path, "--env", "D2D/TwoTier-v0", "--out", tmp_path / "a.gif"],
        ["train", "--resume", tmp_path, "--steps", 999, "--env", "D2D/TwoTier-v0"],
    ):
        status, _, errors = command(capsys, *words)
        assert status == 2 and "Own/Normalised-v0" in errors


def test_a_run_behind_harmless_wrappers_plays_on_the_bare_id(tmp_path):
    trained = train_on("Boasts", tmp_path)
    assert d2d_gym.evaluate(trained.agent, episodes=2).score == pytest.approx(
        trained.results[0].score
    )


def test_a_partial_scenario_changes_a_runs_cell(small_run, tmp_path, capsys):
    (tmp_path / "one.toml").write_text("dtx_power_dbm = 10")
    words = ["--policy", small_run.folder, "paper", "--episodes", 1, "--out", tmp_path / "r"]
    status, out, errors = command(
        capsys, "compare", *words, "--scenario", tmp_path / "one.toml", "--json"
    )
    cell = {"fap_power_dbm": 20, "dtx_power_dbm": 10}
    assert json.loads(out)[1]["score"] == d2d_gym.evaluate("paper", episodes=1, scenario=cell).score
    assert status == 0 and re.search(r"Warning: .* dtx_power_dbm was 23.0 and is 10.0\.", errors)
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert "<dt>fap_power_dbm</dt><dd>20.0, in place of 21.0" in page and "1 episode," in page
    colours = re.findall(r"<title>paper[ <][^#]*stroke: (#\w+)", page)
    assert len(colours) >= 2 and len(set(colours)) == 1


def test_a_report_names_the_users_id(tmp_path, capsys):
    d2d_gym.register("Own/Gone-v0", scenario={"wall_loss_db": 3})
    assert (
        command(
            capsys, "train", "--env", "Own/Gone-v0", "--steps", 16, *TINY, "--out", tmp_path / "a"
        )[0]
        == 0
    )
    del gym.registry["Own/Gone-v0"]
    command(
        capsys, "compare", "--policy", tmp_path / "a", "--episodes", "1e1", "--out", tmp_path / "b"
    )
    page = (tmp_path / "b" / "report.html").read_text(encoding="utf-8")
    assert "<h1>Own/Gone-v0" in page and "wall_loss_db" in page and "10 episodes" in page


def test_a_baselines_dataset_goes_through_the_ids_mapping(tmp_path, capsys):
    minari = pytest.importorskip("minari")

    def record(env_id, name, policy="optimal"):
        words = ["--policy", policy, "--episodes", 5, "--env", env_id, "--name", name]
        status, _, errors = command(capsys, "dataset", *words, "--out", tmp_path)
        return errors if status else list(minari.MinariDataset(tmp_path / name / "data"))

    bare, mapped = record("D2D/TwoTier-v0", "a-v0"), record("own_ids:Own/Rescaled-v0", "b-v0")
    shielded = record("own_ids:Own/Rescaled-v0", "c-v0", "optimal+shield")
    for one, other, third in zip(bare, mapped, shielded, strict=True):
        np.testing.assert_allclose(other.infos["utility"], one.infos["utility"], rtol=1e-3)
        assert other.actions.min() >= 0 and third.rewards.sum() >= other.rewards.sum()
    assert "cannot be undone" in record("own_ids:Own/Negates-v0", "d-v0")
    assert not (tmp_path / "d-v0").exists()


def test_a_baselines_film_goes_around_the_ids_mapping(tmp_path, capsys):
    for name, env_id in (("a", "D2D/TwoTier-v0"), ("b", "own_ids:Own/Negates-v0")):
        command(capsys, "record", "--env", env_id, "--steps", 2, "--out", tmp_path / f"{name}.gif")
    assert (tmp_path / "a.gif").read_bytes() == (tmp_path / "b.gif").read_bytes()


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path, capsys):
    words = ["train", *TINY, "--steps", "1e9", "--out", str(tmp_path)]
    process = subprocess.Popen(
        [sys.executable, "-m", "d2d_agents", *words], stderr=subprocess.DEVNULL
    )
    try:
        while not (tmp_path / "run.json").exists():
            assert process.poll() is None
            time.sleep(0.1)
        for second in (words, ["train", "--resume", tmp_path]):
            status, _, errors = command(capsys, *second)
            assert status == 2 and "Another process" in errors
    finally:
        process.kill()
        process.wait()
    status, out, errors = command(capsys, "compare", "--policy", tmp_path, "--episodes", 1)
    assert status == 0 and "unfinished" in out and "unfinished" in errors
    assert command(capsys, "train", "--resume", tmp_path, "--steps", 32, "--episodes", 0)[0] == 0


def test_a_closed_pipe_does_not_lose_the_run(tmp_path):
    read, write = os.pipe()
    os.close(read)
    words = [sys.executable, "-m", "d2d_agents", "train", *TINY, "--steps", "64", "--out", tmp_path]
    assert subprocess.run(words, stdout=write, stderr=write).returncode in (0, 141)
    os.close(write)
    assert Run.open(tmp_path).record["status"] == "finished" and (tmp_path / "report.html").exists()


@pytest.mark.parametrize("name", ["compare", "train", "sweep", "record", "dataset", "reproduce"])
def test_an_out_that_cannot_be_written_is_found_first(name, tmp_path, capsys):
    (tmp_path / "file").touch()
    status, out, errors = command(capsys, name, "--out", tmp_path / "file" / "sub" / "a.gif")
    assert (status, out) == (2, "") and "Cannot write" in errors and "%" not in errors


def test_a_file_is_replaced_once_its_reader_lets_go(small_run, tmp_path, monkeypatch):
    run, replace, refusals = (
        Run.open(shutil.copytree(small_run.folder, tmp_path / "a")),
        os.replace,
        [1, 2],
    )

    def as_on_windows(source, target):
        if refusals and refusals.pop():
            raise PermissionError
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    run.record["seed"] = 9
    run.save_record()
    assert Run.open(run.folder).record["seed"] == 9 and not refusals


def test_a_run_that_fails_to_start_leaves_no_folder(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="No allocation"):
        d2d_agents.train(
            out=tmp_path / "a" / "b",
            scenario={"cue_min_rate": 30},
            settings=SMALL | {"batch_size": 32},
        )
    assert not (tmp_path / "a").exists()
