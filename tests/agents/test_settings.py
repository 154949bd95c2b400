"""Settings that cannot run, or cannot fit, are refused before any work is done."""

import os
from pathlib import Path

import pytest

from d2d_agents.algorithms import memory
from d2d_agents.algorithms.problem_facts import facts_of
from d2d_agents.algorithms.settings import settings_for
from d2d_agents.algorithms.table import ALGORITHMS
from d2d_agents.cli import main
from d2d_agents.runs.environment import RunEnvironment
from d2d_agents.runs.folder import Run
from d2d_gym import InputError
from d2d_gym.envs.task import Task

STORED = Path(__file__).parents[1] / "stored"
REFUSED = [
    ("sac", {"buffer_size": 1e11}, "GB of memory.*Lower buffer_size"),
    ("dqn", {"batch_size": 1e10}, "Lower batch_size or layers"),
    ("ppo", {"n_steps": 1e9}, "Lower n_steps or envs"),
    ("td3", {"layers": [8192] * 2000}, "Lower layers"),
    ("hybrid", {"tries": 1e9}, "Lower tries or envs"),
    ("graph", {"tries": 1e9}, "Lower tries or envs"),
    ("ppo", {"envs": 1, "n_steps": 1}, "envs x n_steps to be at least 2"),
    ("maskable-ppo", {"envs": 1, "n_steps": 5, "batch_size": 4}, "a last batch of one"),
    ("ppo", {"envs": 1e6}, "envs must be from 1 to 65,536"),
    ("ppo", {"threads": 1e6}, "threads must be from 1 to"),
    ("ppo", {"n_epochs": 1e11}, "n_epochs must be from 1 to"),
    ("sac", {"gradient_steps": 1e11}, "gradient_steps must be from 1 to"),
    ("ppo", {"log_std_init": 100}, "log_std_init must be from -20 to 20"),
    ("ppo", {"learning_rate": 1e3}, "learning_rate must be from 0 to 1,"),
    ("hybrid", {"relative": 1}, "relative must be true or false"),
    ("graph", {"episode_blocks": 1e19}, "episode_blocks must be from 1 to"),
]


def problem(**keywords):
    return facts_of(Task(**keywords))


def problem_for(algo):
    return problem(actions=ALGORITHMS[algo].actions[0])


@pytest.mark.parametrize(("algo", "changes", "message"), REFUSED)
def test_a_refusal_names_the_setting(algo, changes, message):
    with pytest.raises(InputError, match=message):
        settings_for(algo, problem_for(algo), changes)


@pytest.mark.parametrize(
    ("algo", "preset", "changes"),
    [
        ("links", "underlay", {"envs": 60_000, "layers": [8192] * 3}),
        ("unrolled", "dense", {"envs": 60_000, "layers": [8192] * 3}),
        ("ppo", "underlay", {"n_steps": 1e7}),
    ],
)
def test_a_networks_links_count_toward_the_memory(algo, preset, changes):
    with pytest.raises(InputError, match="GB of memory"):
        settings_for(algo, problem(preset=preset), changes)


def test_the_command_refuses_before_it_makes_a_folder(tmp_path, capsys):
    words = ["train", "--algo", "sac", "--set", "buffer_size=1e11", "--out", str(tmp_path / "run")]
    assert main(words) == 2
    assert "buffer_size" in capsys.readouterr().err and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    "changes", [{"envs": 1, "n_steps": 5, "batch_size": 4}, {"n_steps": 2, "batch_size": 10**11}]
)
def test_odd_batches_that_ppo_can_take_pass(changes):
    assert settings_for("ppo", problem(), changes).items() >= changes.items()


@pytest.mark.parametrize("stored", sorted(STORED.glob("run-v1-*")), ids=lambda path: path.name)
def test_a_stored_runs_settings_pass(stored):
    run = Run.open(stored)
    facts = RunEnvironment(*run.environment({})).facts
    settings = run.record["settings"]
    assert settings_for(run.record["algo"], facts, settings).items() >= settings.items()


@pytest.mark.skipif(not hasattr(os, "sysconf"), reason="Windows has no such limit")
def test_the_cell_and_a_containers_limit_count(tmp_path, monkeypatch):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "limit").write_text("1000000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "none", tmp_path / "limit"])
    settings_for("sac", problem(preset="multi-pair"), {})
    with pytest.raises(InputError, match="Lower buffer_size"):
        settings_for("sac", problem(preset="multi-pair", pairs=32), {})


def test_without_sysconf_the_system_is_asked_for_the_memory(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    settings_for("sac", problem(), {})
    with pytest.raises(InputError, match="Lower buffer_size"):
        settings_for("sac", problem(), {"buffer_size": 1e15})
