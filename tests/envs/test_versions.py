"""A released ID never changes. If this fails, the change needs a new -vN, with its own entry.

The stored values are a record of the release. Other tests show that they are right.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from independent import IDS, NETWORK_IDS

FILES = (Path(__file__).parents[1] / "stored").glob("environments*.json")
STORED = {key: value for file in FILES for key, value in json.loads(file.read_text()).items()}


def fingerprint(env_id):
    """Play past the first chunk of blocks and into a second episode."""
    env, rng = gym.make(env_id, max_episode_steps=120), np.random.default_rng(0)
    space, observations, rewards = env.action_space, [env.reset(seed=0)[0]], []
    for _ in range(150):
        if isinstance(space, gym.spaces.Box):
            action = rng.uniform(-1, 1, space.shape)
        else:
            action = rng.integers(getattr(space, "nvec", None) if space.shape else space.n)
        observation, reward, _, truncated, _ = env.step(action)
        observations.append(env.reset()[0] if truncated else observation)
        rewards.append(reward)
    means = np.mean(observations, axis=0, dtype=float)
    if env_id in NETWORK_IDS:  # Their observations are long.
        means = np.array([means[first::17].mean() for first in range(17)])
    return {
        "shapes": [list(env.observation_space.shape), list(space.shape)],
        "mean_observation": means.tolist(),
        "rewards_by_30": np.reshape(rewards, (5, 30)).sum(axis=1).tolist(),
    }


@pytest.mark.parametrize("env_id", sorted({*IDS, *STORED}))
def test_an_id_plays_as_it_did_when_released(env_id):
    now, then = fingerprint(env_id), STORED[env_id]
    assert now["shapes"] == then["shapes"]
    np.testing.assert_allclose(now["mean_observation"], then["mean_observation"], atol=1e-5)
    np.testing.assert_allclose(now["rewards_by_30"], then["rewards_by_30"], atol=1e-4)
