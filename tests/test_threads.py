import gymnasium as gym
import numpy as np
import pytest

import d2d_gym  # noqa: F401


@pytest.mark.parametrize(
    ("env_id", "envs", "scenario"),
    [
        ("D2D/Underlay-v0", 40, {"csi_delay_blocks": 1, "csi_error_variance": 0.1}),
        ("D2D/Traffic-v0", 40, {}),
        ("D2D/MultiPair-v0", 300, {}),
    ],
)
def test_a_batch_does_not_depend_on_the_threads(env_id, envs, scenario, monkeypatch):
    plays = []
    for threads in ("1", "3"):
        monkeypatch.setenv("D2D_GYM_THREADS", threads)
        env = gym.make_vec(env_id, envs, scenario=scenario, reference=None)
        env.reset(seed=0)
        env.action_space.seed(0)
        plays.append([np.c_[env.step(env.action_space.sample())[:2]] for _ in range(15)])
    np.testing.assert_array_equal(*plays)
