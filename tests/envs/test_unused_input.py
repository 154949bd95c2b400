"""Input that an environment cannot honour gets a warning, and too large a size is refused."""

import copy
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym

pytestmark = pytest.mark.filterwarnings("error")
LONG_PACKETS = {"episode_blocks": 200, "deadline_blocks": 200}


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, d2d_gym.parallel_env])
def test_a_limit_that_cuts_packets_off_is_warned_of_once(make):
    env = make("D2D/V2X-v0", scenario=LONG_PACKETS)
    with pytest.warns(UserWarning, match="max_episode_steps=100 .* episode_blocks=200") as heard:
        env.reset(seed=0)
    assert heard[0].filename == __file__
    env.reset()
    make("D2D/V2X-v0", scenario=LONG_PACKETS, max_episode_steps=200).reset(seed=0)


def test_a_new_generator_in_the_middle_of_an_episode_is_warned_of():
    env = gym.make("D2D/Dense-v0", pairs=2)
    env.np_random = np.random.default_rng(0)
    env.reset()
    twin = copy.deepcopy(env)
    with pytest.warns(UserWarning, match="true future"):
        twin.np_random = np.random.default_rng(1)
    for _ in range(10):
        env.step(env.action_space.sample())
    env.np_random = np.random.default_rng(1)
    np.testing.assert_array_equal(env.reset()[0], twin.reset()[0])
    with pytest.warns(UserWarning, match="its own generator"):
        gym.make_vec("D2D/TwoTier-v0", 2).np_random = np.random.default_rng(1)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("option", "advice"),
    [
        ("position", "Did you mean 'positions'"),
        ("dtx", "To place nodes"),
        ("seed", r"reset\(seed"),
        ("trace", "fixed when the environment is made"),
    ],
)
def test_a_reset_option_that_does_nothing_is_warned_of(make, option, advice):
    env = make("D2D/TwoTier-v0")
    with pytest.warns(UserWarning, match=f"ignores the option '{option}'.*{advice}"):
        env.reset(options={option: (300, 0)})
    env.reset(options={"a wrapper's own": 1})


def test_late_csi_counts_toward_the_limit_on_memory():
    with pytest.raises(d2d_gym.InputError, match=r"num_envs must be at most.*csi_delay_blocks=100"):
        gym.make_vec("D2D/Dense-v0", 1024, pairs=200, scenario={"csi_delay_blocks": 100})


def test_environments_share_one_trace():
    gains = np.random.default_rng(0).uniform(1e-13, 1e-11, (4000, 4, 8, 8))
    trace = d2d_gym.Trace(d2d_gym.NetworkChannel(gains))
    gym.make("D2D/V2X-v0", trace=trace).reset()
    tracemalloc.start()
    envs = [gym.Wrapper(gym.make("D2D/V2X-v0", trace=trace)) for _ in range(8)]
    assert all(env.spec.kwargs["trace"] is trace for env in envs)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < gains.nbytes
