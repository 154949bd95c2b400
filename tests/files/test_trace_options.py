"""How to read a file reaches every command, and is recorded with the file's path."""

import csv
import io
import json
from pathlib import Path

import gymnasium as gym
import h5py
import numpy as np
import pytest

from d2d_agents.cli import main
from d2d_gym import InputError, NetworkChannel, evaluate, save_trace

LOSS_DB = np.random.default_rng(0).uniform(60, 110, (30, 3, 2))  # Blocks, users, stations.
LINKS = NetworkChannel(10 ** (-LOSS_DB.swapaxes(1, 2)[:, None, [0, 0, 1]] / 10))
OPTIONS = {"variable": "city/L", "axes": "block,rx,tx", "unit": "loss_db", "serving": "0,0,1"}
FLAGS = [f"--{key}={value}" for key, value in OPTIONS.items()]
DENSE = ["--env", "D2D/Dense-v0", "--pairs", "3"]


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("set.h5", "w") as file:
        file["city/L"] = LOSS_DB
        file["park/L"] = LOSS_DB + 20


@pytest.fixture
def command(capsys):
    def run(*words, status=0):
        assert main(list(words)) == status
        return capsys.readouterr()

    return run


def test_the_keyword_takes_a_dict():
    trace = {"path": Path("set.h5"), **OPTIONS, "serving": np.array([0, 0, 1])}
    env = gym.make("D2D/Dense-v0", pairs=3, trace=trace)
    env.reset(seed=0)
    np.testing.assert_allclose(env.unwrapped.channel.gains, LINKS.gains[0])


@pytest.mark.parametrize(
    ("env_id", "trace", "message"),
    [
        ("D2D/Dense-v0", {"path": "set.h5", "axis": "tx,rx"}, "Did you mean 'axes'"),
        ("D2D/Dense-v0", {"axes": "tx,rx"}, "under 'path'"),
        ("D2D/TwoTier-v0", {"path": "set.h5", "unit": "db"}, "for a network"),
    ],
)
def test_a_fault_in_the_dict_is_named(env_id, trace, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, trace=trace)


def test_solve(command):
    save_trace("links.npz", LINKS)
    rows = command("solve", "set.h5", "--env", "D2D/Dense-v0", *FLAGS).out
    assert len(list(csv.DictReader(io.StringIO(rows)))) == 30
    assert rows == command("solve", "links.npz", "--env", "D2D/Dense-v0").out


def test_compare(command):
    out = command("compare", *DENSE, "--policy=greedy", "--json", "--trace=set.h5", *FLAGS).out
    expected = evaluate("greedy", "D2D/Dense-v0", pairs=3, trace=LINKS)
    assert json.loads(out)[0]["mean_utility"] == pytest.approx(expected.mean_utility)
    assert "Give --trace too" in command("compare", *DENSE, *FLAGS, status=2).err


@pytest.mark.slow
def test_a_run_records_and_reopens_its_file(command, monkeypatch):
    pytest.importorskip("stable_baselines3")
    train = ["train", "--algo=ppo", *DENSE, "--out=run", "--trace=set.h5", *FLAGS]
    train += ["--set=n_steps=8", "--set=envs=2", "--set=batch_size=16"]
    command(*train, "--steps=16")
    recorded = json.loads(Path("run/run.json").read_text())["env"]["keywords"]["trace"]
    assert recorded == {"path": str(Path("set.h5").resolve()), **OPTIONS}
    assert "another trace" in command(*train, "--resume", "--serving=1,0,1", status=2).err

    monkeypatch.chdir("run")
    scored = command("compare", "--policy", "../run", "--policy=greedy", "--json")
    assert "trained on most of this trace" in scored.err
    expected = evaluate("greedy", "D2D/Dense-v0", pairs=3, trace=LINKS)
    assert json.loads(scored.out)[1]["mean_utility"] == pytest.approx(expected.mean_utility)


def test_a_dataset_reads_its_copy_alike(command, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    name = command("dataset", *DENSE, "--episodes=1", "--trace=set.h5", *FLAGS).out.strip()
    Path("set.h5").unlink()
    env = minari.load_dataset(name).recover_environment()
    env.reset(seed=0)
    np.testing.assert_allclose(env.unwrapped.channel.gains, LINKS.gains[0])
