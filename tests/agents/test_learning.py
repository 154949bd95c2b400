"""Short runs that fail if an agent does not learn."""

import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_agents.algorithms.shared.learner import Job
from d2d_agents.algorithms.stable_baselines.learner import StableBaselinesLearner
from d2d_agents.algorithms.table import ALGORITHMS
from d2d_agents.runs.folder import Run
from d2d_gym.seeds import training_seed
from independent import rollout

SMALL = {"layers": [64, 64]}
ON_POLICY = SMALL | {"envs": 128, "batch_size": 256, "learning_rate": 3e-3}
OFF_POLICY = SMALL | {"learning_starts": 5000, "envs": 32, "batch_size": 128}


@pytest.mark.parametrize(
    ("algo", "env_id", "steps", "settings", "least"),
    [
        ("ppo", "D2D/TwoTier-v0", 80_000, ON_POLICY, 0.7),
        ("maskable-ppo", "D2D/TwoTierDiscrete-v0", 80_000, ON_POLICY, 0.7),
        ("sac", "D2D/TwoTier-v0", 40_000, OFF_POLICY, 0.65),
        ("td3", "D2D/TwoTier-v0", 40_000, OFF_POLICY, 0.6),
        ("dqn", "D2D/ModeSelection-v0", 30_000, OFF_POLICY, 0.9),
        ("hybrid", "D2D/TwoTier-v0", 150_000, SMALL, 0.9),
        ("hybrid", "D2D/Mobile-v0", 100_000, SMALL, 0.7),
        ("hybrid", "D2D/Energy-v0", 100_000, SMALL, 0.6),
        ("graph", "D2D/MultiPair-v0", 30_000, {"layers": [32, 32]}, 0.5),
        ("hybrid", "D2D/TwoTierDiscrete-v0", 100_000, SMALL, 0.88),
        ("unrolled", "D2D/MultiPair-v0", 15_000, {"layers": [16, 16], "growth": 2}, 0.85),
        ("unrolled", "D2D/Dense-v0", 3_000, {"layers": [16, 16], "envs": 16}, 0.88),
        ("links", "D2D/ManyCells-v0", 6_000, {"layers": [32, 32], "envs": 32}, 0.68),
        ("links", "D2D/V2X-v0", 30_000, {"layers": [32, 32], "envs": 128}, 0.86),
        ("ppo", "D2D/ManyCells-v0", 8_000, {}, 0.45),
    ],
)
def test_it_learns(tmp_path, algo, env_id, steps, settings, least):
    trained = d2d_agents.train(
        env_id, algo=algo, steps=steps, settings=settings, out=tmp_path, episodes=0
    )
    scores = Run.open(tmp_path).curve().scores
    assert scores[-1] > max(least, scores[0] + 0.05)
    assert any((tmp_path / "tensorboard").glob("events.*"))
    if algo == "graph":
        larger = d2d_gym.evaluate(trained.agent, env_id, pairs=6, episodes=20, max_episode_steps=3)
        assert larger.score > 0.2


@pytest.mark.parametrize(
    ("algo", "actions"),
    [
        (algo, actions)
        for algo in ("ppo", "maskable-ppo", "sac", "td3", "dqn")
        for actions in ALGORITHMS[algo].actions
    ],
)
def test_the_numpy_agent_acts_as_the_librarys_model_and_resumes_alike(tmp_path, algo, actions):
    def learner(seed):
        settings = ALGORITHMS[algo].settings | {"envs": 8, "layers": [16], "batch_size": 32}
        settings |= {"learning_starts": 0} if "learning_starts" in settings else {}
        keywords = {"actions": actions, "power_levels": 3}
        job = Job(algo, "D2D/TwoTier-v0", keywords, settings, seed, training_seed(0), tmp_path)
        return StableBaselinesLearner(job)

    first, second = learner(0), learner(1)
    first.learn(0, 128, lambda steps: True)
    second.restore(first.state())
    for key, array in first.state().items():
        np.testing.assert_array_equal(second.state()[key], array)
    env = d2d_gym.D2DVectorEnv(200, actions=actions, power_levels=3)
    observations, _ = env.reset(seed=0)
    masks = {"action_masks": env.action_masks()} if algo == "maskable-ppo" else {}
    expected, _ = first._model.predict(observations, deterministic=True, **masks)
    np.testing.assert_allclose(second.agent()(observations), expected, atol=1e-5)


def test_hybrid_takes_dict_actions(tmp_path):
    agent = d2d_agents.train(
        algo="hybrid", actions="hybrid", steps=512, out=tmp_path, episodes=0
    ).agent
    env = d2d_gym.D2DEnv(actions="hybrid")
    env.reset(seed=0)
    assert all(agent(step[0]) in env.action_space for step in rollout(env, 20))


def test_the_pretrained_agent_is_within_one_percent_of_the_optimum_with_its_shield():
    agent = d2d_agents.load_agent()
    bare, shielded, best_mode = d2d_gym.compare(
        {"a": agent, "a+shield": agent, "b": "best-mode"}, episodes=100
    )
    assert bare.score >= 0.98 and bare.score_interval[0] > best_mode.score_interval[1]
    assert shielded.score >= 0.99 and shielded.qos_rate == 1
