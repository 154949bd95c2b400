"""`d2d-gym dataset` writes Minari datasets that their recovered environments replay exactly."""

import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_agents.cli import main
from d2d_agents.runs.folder import FORMAT, FORMAT_VERSION, Run
from d2d_gym.evaluation.datasets import Rollouts
from d2d_gym.files.folders import claim_folder
from d2d_gym.seeds import TUNING_SEED, evaluation_seed, training_seed

minari = pytest.importorskip("minari")

TRACE = Path(__file__).parents[1] / "cases" / "paper-cell.csv"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.setitem(sys.modules, "jax", None)  # Minari's `create` extra is not needed.
    return tmp_path / "datasets"


@pytest.fixture
def record(capsys):
    def run(*flags):
        assert main(["dataset", "--episodes", "2", *flags]) == 0
        return minari.load_dataset(capsys.readouterr().out.strip())

    return run


@pytest.fixture
def own_id():
    yield "Own/Cell-v0"
    del gym.registry["Own/Cell-v0"]


def assert_replays(dataset):
    env = dataset.recover_environment()
    seeds = [meta["seed"] for meta in dataset.storage.get_episode_metadata(dataset.episode_indices)]
    assert seeds
    for episode, seed in zip(dataset, seeds, strict=True):
        assert np.array_equal(env.reset(seed=seed)[0], episode.observations[0])
        actions = episode.actions
        for t in range(len(episode)):
            action = (
                {k: v[t] for k, v in actions.items()} if isinstance(actions, dict) else actions[t]
            )
            assert env.action_space.contains(action)
            observation, reward, _, truncated, info = env.step(action)
            assert np.array_equal(observation, episode.observations[t + 1])
            assert (reward, truncated) == (episode.rewards[t], episode.truncations[t])
            assert np.array_equal(info["rates"], episode.infos["rates"][t + 1])
        assert truncated


@pytest.mark.parametrize(
    "flags",
    [
        "--policy optimal",
        "--policy paper --actions levels",
        "--policy random+shield --actions discrete",
        "--policy best-mode --actions hybrid",
        "--policy best-mode --env D2D/ModeSelection-v0",
        "--policy paper+shield --env D2D/Mobile-v0",
        "--policy random --env D2D/MultiPair-v0 --pairs 2 --actions hybrid",
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dataset_replays(record, flags):
    dataset = record(*flags.split())
    assert (dataset.total_episodes, dataset.total_steps) == (2, 200)
    assert_replays(dataset)


def test_the_data_are_the_policys(record):
    (paper, _), (best, _) = record(), record("--policy", "best-mode")
    assert np.abs(paper.rewards).mean() < 1e-3  # It is the reference.
    assert best.rewards.mean() > 0.01


def test_the_shield_is_part_of_the_environment(record):
    (bare, _), (shielded, _) = record("--policy", "random"), record("--policy", "random+shield")
    assert np.array_equal(bare.actions, shielded.actions)
    assert shielded.infos["shielded"].any()
    assert shielded.infos["qos_met"].sum() > bare.infos["qos_met"].sum()


def test_a_run_folder_plays_in_its_own_environment(record):
    scenario = d2d_gym.Scenario(mbs_power_dbm=40).to_dict()
    design = {"kind": "mlp", "activation": "tanh", "squash": True}
    facts = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **dict.fromkeys(["seed", "steps", "target_steps", "stage", "seconds"], 0),
        "algo": "sac",
        "status": "finished",
        "settings": {},
        "curve": {},
        "env": {"id": "D2D/TwoTier-v0", "keywords": {"scenario": scenario, "max_episode_steps": 9}},
        "design": design | {"observation": {"box": 14}, "action": {"box": 6}},
    }
    run = Run(claim_folder(Path("runs", "My Agent")), facts)
    run.save_record()
    run.save_arrays("weights.npz", {"0.w": np.eye(14, 6, dtype="f"), "0.b": np.zeros(6, "f")})
    dataset = record("--policy", str(run.folder))
    assert (dataset.id, dataset.total_steps) == ("d2d/twotier/my-agent-v0", 18)
    assert np.allclose(dataset[0].actions, np.tanh(dataset[0].observations[:-1, :6]), atol=1e-6)
    assert dataset.recover_environment().unwrapped.scenario.mbs_power_dbm == 40
    assert_replays(dataset)


def test_seeds_are_training_seeds(record):
    seeds = [meta["seed"] for meta in record("--seed", "7").storage.get_episode_metadata([0, 1])]
    assert seeds == [training_seed(7), training_seed(7) + 1]
    assert max(seeds) < min(TUNING_SEED, evaluation_seed(0))


def test_a_dataset_outlives_its_scenario_and_trace(record):
    scenario, trace = Path("cell.toml"), Path("channels.csv")
    scenario.write_text("mbs_power_dbm = 37\n")
    trace.write_bytes(TRACE.read_bytes())
    dataset = record("--scenario", "cell.toml", "--trace", "channels.csv", "--episodes", "9")
    scenario.unlink()
    trace.unlink()
    assert dataset.total_steps == 200  # The trace's blocks, once.
    assert dataset.recover_environment().unwrapped.scenario.mbs_power_dbm == 37
    assert_replays(dataset)


def test_an_id_of_ones_own(record, own_id):
    d2d_gym.register(own_id, scenario=d2d_gym.Scenario(fading="rician"), max_episode_steps=7)
    dataset = record("--env", own_id)
    assert dataset.total_steps == 14
    assert_replays(dataset)


def test_a_function_without_a_name_is_refused(own_id, root, capsys):
    d2d_gym.register(own_id, objective=lambda rates, allocation: rates.min(axis=-1))
    assert main(["dataset", "--env", own_id]) == 2
    assert "top-level function" in capsys.readouterr().err
    assert not root.exists()


def test_out_chooses_the_folder(root, capsys):
    assert main(["dataset", "--episodes", "1", "--out", "here", "--name", "mine-v3"]) == 0
    assert capsys.readouterr().out == "mine-v3\n"
    assert minari.MinariDataset("here/mine-v3/data").total_steps == 100
    assert minari.storage.get_dataset_path() == root


def test_a_dataset_is_never_overwritten(record, root, capsys):
    assert record().id == "d2d/twotier/paper-v0"
    files = {path: path.read_bytes() for path in root.rglob("*.*")}
    assert main(["dataset", "--seed", "1"]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in root.rglob("*.*")} == files


def test_an_interruption_leaves_no_dataset(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Rollouts, "_action", interrupt)
    assert main(["dataset"]) == 130
    assert minari.list_local_datasets() == {}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--name", "no-version"], "--name"),
        (["--name", "../up-v0"], "--name"),
        (["--episodes", "0"], "--episodes"),
        (["--seed", "-1"], "--seed"),
    ],
)
def test_bad_input_is_named(flags, words, root, capsys):
    assert main(["dataset", *flags]) == 2
    assert words in capsys.readouterr().err
    assert not root.exists()


def test_the_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "minari", None)
    assert main(["dataset"]) == 2
    assert "'dataset' extra" in capsys.readouterr().err
