"""A user's own placement of nodes, for one episode."""

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym import InputError
from independent import IDS, assert_same, rollout


@pytest.mark.parametrize("env_id", IDS)
def test_positions_can_be_handed_back_and_last_one_episode(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=1)
    placed, gains = env.unwrapped.positions, env.unwrapped.channel.gains
    env.reset(seed=1, options={"positions": placed})
    np.testing.assert_allclose(env.unwrapped.channel.gains, gains, rtol=1e-9)
    env.reset(seed=2, options={"positions": placed})
    for kind, points in env.unwrapped.positions.items():
        np.testing.assert_allclose(points, placed[kind], atol=1e-9)
    np.testing.assert_allclose(
        env.unwrapped.episode_trace(1).channel.gains[0], env.unwrapped.channel.gains
    )
    twin.reset(seed=2)
    assert_same([env.reset(), *rollout(env, 3)], [twin.reset(), *rollout(twin, 3)])


def test_gains_follow_the_positions_and_a_partner_moves_along():
    env = gym.make("D2D/TwoTier-v0", scenario={"fading": "none"}).unwrapped
    env.reset(seed=0, options={"positions": {"dtx": (300, 0), "drx": (300, 20)}})
    assert env.channel.gains[2, 2] == pytest.approx(10 ** (-(28 + 40 * np.log10(20)) / 10))
    env.reset(seed=0)
    apart = env.positions["drx"] - env.positions["dtx"]
    env.reset(seed=0, options={"positions": {"dtx": (-7, 9)}})
    np.testing.assert_allclose(env.positions["drx"], apart + np.array([-7, 9]))


def test_a_batch_takes_one_placement_or_one_each():
    batch = gym.make_vec("D2D/Underlay-v0", 3)
    batch.reset(seed=0)
    placed = batch.positions
    assert placed["mbs"].shape == (3, 2) and placed["dtx"].shape == (3, 16, 2)
    batch.reset(seed=7, options={"positions": placed})
    assert_same(batch.positions, placed)
    batch.reset(options={"positions": {"cue": placed["cue"][0]}})
    assert (batch.positions["cue"] == placed["cue"][0]).all()


@pytest.mark.parametrize("bad", [{"ue": (0, 0)}, {"dtx": (0, 0)}, {"mbs": (0, np.inf)}, [(0, 0)]])
def test_bad_positions_change_nothing(bad):
    env, twin = gym.make("D2D/MultiPair-v0"), gym.make("D2D/MultiPair-v0")
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(InputError, match="positions"):
        env.unwrapped.reset(seed=5, options={"positions": bad})
    assert_same(rollout(env, 110), rollout(twin, 110))


def test_a_trace_has_none():
    source = gym.make("D2D/TwoTier-v0").unwrapped
    source.reset(seed=0)
    env = gym.make("D2D/TwoTier-v0", trace=source.episode_trace()).unwrapped
    env.reset()
    assert env.positions is None
    with pytest.raises(InputError, match="trace"):
        env.reset(options={"positions": {"cue": (0, 0)}})
