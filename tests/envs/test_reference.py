"""Any baseline can be the reward's reference."""

import gymnasium as gym
import numpy as np
import pytest

import independent as model
from d2d_gym import evaluate
from d2d_gym.seeds import evaluation_seed


@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        ("D2D/TwoTier-v0", "best-mode-pricing"),
        ("D2D/Mobile-v0", "best-mode-margin"),
        ("D2D/Mobile-v0", "expected-utility"),
        ("D2D/Energy-v0", "target-search"),
        ("D2D/MultiPair-v0", "reuse-first"),
    ],
)
def test_it_earns_what_it_scores(env_id, name):
    env = gym.make(env_id, reference=name, max_episode_steps=110, render_mode="rgb_array")
    env.reset(seed=5)
    env.reset(seed=evaluation_seed(0))
    earned = [env.step(env.action_space.sample())[4]["reference_utility"] for _ in range(110)]
    scored = evaluate(name, env_id, episodes=1, max_episode_steps=110)
    assert np.mean(earned) == pytest.approx(scored.mean_utility) and env.render().any()


@pytest.mark.parametrize("name", ["random", "expected-utility"])
def test_a_vector_row_equals_a_single_environment(name):
    one, many = (
        gym.make("D2D/Mobile-v0", reference=name),
        gym.make_vec("D2D/Mobile-v0", 3, reference=name),
    )
    one.reset(seed=2), many.reset(seed=0)
    for _ in range(20):
        actions = many.action_space.sample()
        model.assert_same(one.step(actions[2])[1], float(many.step(actions)[1][2]))
