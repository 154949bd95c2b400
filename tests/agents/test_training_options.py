"""DDPG, the library's own arguments, callbacks, and users' observations and rewards."""

import json

import numpy as np
import own_functions
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.algorithms.stable_baselines import learner
from d2d_agents.cli import main

TINY = {"steps": 64, "envs": 4, "layers": [8], "batch_size": 16}
BRIEF = {"episodes": 0, "max_episode_steps": 2}
DENSE = {"env_id": "D2D/Dense-v0", "pairs": 2}


@pytest.fixture
def models(monkeypatch):
    """The library's models that trainings have used."""
    found = []
    learn = learner.StableBaselinesLearner.learn

    def spy(self, *arguments):
        found.append(self._model)
        learn(self, *arguments)

    monkeypatch.setattr(learner.StableBaselinesLearner, "learn", spy)
    return found


@pytest.mark.parametrize(
    ("algo", "arguments"),
    [
        ("ddpg", {"learning_starts": 8, "train_freq": [2, "step"]}),
        ("ppo", {"target_kl": 0.02, "vf_coef": 1, "policy_kwargs": {"activation_fn": "relu"}}),
        ("ppo", {"use_sde": True, "policy_kwargs": {"squash_output": True}}),
        ("sac", {"ent_coef": "auto", "use_sde": True, "learning_starts": 8}),
    ],
)
def test_any_argument_reaches_the_library_and_the_agent_follows(algo, arguments, models, tmp_path):
    d2d_agents.train(algo=algo, out=tmp_path, settings=TINY | arguments, **BRIEF)
    agent = d2d_agents.train(out=tmp_path, resume=True, steps=128, episodes=0).agent
    model = models[-1]
    assert type(model).__name__ == algo.upper()
    for key in arguments.keys() - {"policy_kwargs", "train_freq", "learning_starts"}:
        assert getattr(model, key) == arguments[key]
    observations = 30 * model.get_env().reset()  # Large enough to reach any clipping.
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(agent(observations), expected, atol=1e-4)
    with pytest.raises(d2d_gym.InputError, match="another verbose"):
        d2d_agents.train(out=tmp_path, resume=True, settings={"verbose": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target_k": 1}, "target_kl"),
        ({"target_kl": "low"}, "target_kl must be of the type"),
        ({"seed": 3}, "seed"),
        ({"rollout_buffer_class": dict}, "make_sb3_env"),
        ({"policy_kwargs": {"net_arch": [4]}}, "layers"),
        ({"policy_kwargs": {"activation_fn": "gelu"}}, "relu"),
        ({"policy_kwargs": {"squash_output": True}}, "Stable-Baselines3 refuses"),
    ],
)
def test_a_bad_argument_is_refused_and_leaves_no_folder(arguments, message, tmp_path):
    with pytest.raises(d2d_gym.InputError, match=message):
        d2d_agents.train(out=tmp_path / "run", settings=TINY | arguments, **BRIEF)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("algo", ["ppo", "hybrid"])
def test_a_callback_hears_the_curve_and_stops_the_training(algo, tmp_path):
    heard = []

    def callback(steps, score):
        heard.append((steps, score))
        return len(heard) < 3

    settings = {"steps": 1280, "envs": 4, "layers": [8]}
    if algo == "ppo":
        settings["batch_size"] = 16
    trained = d2d_agents.train(
        algo=algo, out=tmp_path, settings=settings, callback=callback, **BRIEF
    )
    curve = trained.agent.curve
    assert heard == list(zip(curve.steps, curve.scores, strict=True)) and len(heard) == 3

    with pytest.raises(ZeroDivisionError):
        d2d_agents.train(out=tmp_path, resume=True, callback=lambda steps, score: 1 / 0)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["status"] == "interrupted" and record["steps"] > heard[-1][0]


def test_an_agent_learns_from_a_users_reward_and_observation(tmp_path):
    functions = {"observation": own_functions.own_gains, "reward": own_functions.silence}
    settings = TINY | {"steps": 512, "learning_rate": 0.03, "batch_size": 64}
    trained = d2d_agents.train(
        **DENSE, out=tmp_path, settings=settings, episodes=2, max_episode_steps=2, **functions
    )
    assert trained.results[0].mean_sum_rate == 0  # The built-in reward would not teach this.
    assert trained.results[0].sees == "local"
    keywords = trained.agent.trained_on["keywords"]
    assert keywords["observation"] == "own_functions:own_gains"
    assert keywords["reward"] == "own_functions:silence"


def test_the_commands_need_a_runs_functions_named(tmp_path, capsys):
    observation = ["--observation", "own_functions:all_gains"]
    reward = ["--reward", "own_functions:silence"]
    words = ["--env", "D2D/Dense-v0", "--pairs", "2", "--field", "max_episode_steps=2"]
    words += [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
    sweep = ["sweep", *words, "--seeds", "1", "--episodes", "2", "--out", str(tmp_path), "--json"]
    assert main([*sweep, *observation, *reward]) == 0
    row = json.loads(capsys.readouterr().out)[0]
    assert row["sees"] == "central"

    run = str(tmp_path / "D2D-Dense-v0" / "ppo" / "seed0")
    compare = ["compare", "--policy", run, "--episodes", "2", "--json"]
    assert main([*compare, *observation]) == 0
    assert json.loads(capsys.readouterr().out)[0]["score"] == row["score"]
    for refused, message in [
        (compare, "with --observation"),
        (["train", "--resume", run, *observation], "with --reward"),
        ([*sweep, *observation], "another reward"),
        (["train", *words[:4], "--algo", "links", *reward], "learns from the built-in reward"),
    ]:
        assert main(refused) == 2
        assert message in capsys.readouterr().err
