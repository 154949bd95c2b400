"""A user's `Problem` in `make_sb3_env`, `train`, `sweep` and the commands."""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import toy_problems

import d2d_agents
import d2d_gym
from d2d_agents.algorithms.stable_baselines import learner
from d2d_agents.cli import main

AIM = "toy_problems:Toy/Aim-v0"
ACCESS = "toy_problems:Toy/Access-v0"
TINY = {"steps": 64, "envs": 4, "layers": [8], "batch_size": 16}
TINY_FLAGS = ["--steps", "64", "--set", "envs=4", "--set", "layers=[8]", "--episodes", "2"]


@pytest.mark.parametrize(
    ("algo", "env_id", "fields"),
    [
        *(("ppo", AIM, {"space": name}) for name in toy_problems.SPACES),
        ("sac", AIM, {"space": "grid"}),
        ("td3", ACCESS, {"continuous": True}),
        ("dqn", AIM, {"space": "choice"}),
        ("dqn", ACCESS, {}),
        ("maskable-ppo", AIM, {"space": "switches"}),
        ("maskable-ppo", ACCESS, {}),
    ],
)
def test_a_saved_agent_plays_what_the_library_would(algo, env_id, fields, tmp_path, monkeypatch):
    learners = []
    learn = learner.StableBaselinesLearner.learn
    monkeypatch.setattr(
        learner.StableBaselinesLearner,
        "learn",
        lambda self, *arguments: learners.append(self) or learn(self, *arguments),
    )
    d2d_agents.train(env_id, algo=algo, out=tmp_path, settings=TINY, episodes=0, **fields)
    agent = d2d_agents.load_agent(tmp_path)

    model = learners[0]._model
    flat = model.get_env()
    observations = flat.reset()
    flat.step_async(model.predict(observations, deterministic=True)[0])
    env = gym.make(env_id, **fields)
    actions = agent(observations.reshape(4, *env.observation_space.shape))
    assert all(env.action_space.contains(np.asarray(action)) for action in actions)
    np.testing.assert_allclose(actions.ravel(), flat.venv._actions.ravel(), rtol=1e-4, atol=1e-6)
    assert np.isfinite(d2d_gym.evaluate(agent, env_id, episodes=2, **fields).mean_utility)


def test_ppo_learns_actions_far_from_zero_without_baselines_or_a_ceiling(tmp_path):
    settings = {"steps": 4096, "envs": 32, "n_steps": 8, "layers": [8], "learning_rate": 0.02}
    settings["batch_size"] = 256
    trained = d2d_agents.train(AIM, out=tmp_path, settings=settings, episodes=4)
    (result,) = trained.results
    assert result.score is None
    assert trained.agent.curve.scores[0] == pytest.approx(-1, abs=0.05)  # It starts at 30.
    assert result.mean_utility > -0.3
    assert (tmp_path / "report.html").exists()


def test_each_link_is_a_row_for_stable_baselines():
    env = d2d_agents.make_sb3_env(ACCESS, 2, per_link=True, seed=0, links=4)
    gains = env.reset()
    assert gains.shape == (8, 1)
    _, rewards, _, infos = env.step(np.ones(8, int))
    np.testing.assert_allclose([info["rate"] for info in infos], gains[:, 0], rtol=1e-6)
    np.testing.assert_allclose(rewards[0], gains[:4].mean() - 0.5, atol=1e-6)


@pytest.mark.parametrize(
    ("algo", "space", "message"),
    [
        ("links", "far", "needs the parts `channels` and `decisions` .* which Aim lacks"),
        ("dqn", "far", "takes Discrete actions, and those of Aim are Box. Here, use --algo ppo"),
        ("sac", "open", "needs finite bounds"),
    ],
)
def test_an_algorithm_says_what_the_problem_lacks(algo, space, message, tmp_path):
    with pytest.raises(d2d_gym.InputError, match=message):
        d2d_agents.train(AIM, algo=algo, out=tmp_path, space=space)


def test_a_run_resumes_with_its_fields_and_never_imports_its_problem(tmp_path):
    d2d_agents.train(ACCESS, out=tmp_path, settings=TINY, episodes=0, links=2)
    resumed = d2d_agents.train(out=tmp_path, resume=True, steps=128, episodes=2)
    assert len(resumed.results[0].mean_rates) == 2
    with pytest.raises(d2d_gym.InputError, match="another price"):
        d2d_agents.train(out=tmp_path, resume=True, steps=256, price=0.1)

    command = [sys.executable, "-m", "d2d_agents", "compare", "--policy", str(tmp_path)]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 2
    assert "never allowed to import" in done.stderr and "--env module:Toy/Access-v0" in done.stderr


def test_the_commands_take_a_problem(tmp_path, capsys):
    run = str(tmp_path / "run")
    env = ["--env", ACCESS, "--field", "links=2"]
    assert main(["train", *env, "--out", run, *TINY_FLAGS]) == 0
    assert main(["train", *env, "--resume", run, "--steps", "128", "--episodes", "0"]) == 0
    capsys.readouterr()

    scoring = [*env, "--policy", run, "always", "--episodes", "2", "--json"]
    assert main(["compare", *scoring]) == 0
    assert [row["policy"] for row in json.loads(capsys.readouterr().out)] == [run, "always"]
    assert main(["study", *scoring, "--vary", "price=0.25,0.5"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert rows[1]["mean_utility"] - rows[3]["mean_utility"] == pytest.approx(2 * 0.25)

    assert main(["dataset", *env, "--policy", run, "--episodes", "2", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "d2d" / "access" / "run-v0").is_dir()
    assert main(["record", *env, "--out", str(tmp_path / "film.gif")]) == 2
    assert "needs the part `pictures`" in capsys.readouterr().err
    assert main(["compare", *env, "--policy", "pretrained"]) == 2
    assert "No pretrained agent fits" in capsys.readouterr().err


def test_a_sweep_without_a_ceiling_reports_utilities(tmp_path, capsys):
    assert main(["sweep", "--env", AIM, "--seeds", "1", "--out", str(tmp_path), *TINY_FLAGS]) == 0
    assert "utility" in capsys.readouterr().out
    (row,) = json.loads((tmp_path / "summary.json").read_text())["rows"]
    assert row["score"] is None and row["mean_utility"] == pytest.approx(-1, abs=0.2)
