import gymnasium as gym
import numpy as np
import pytest

import independent as model
from d2d_gym import Allocation, Channel, Trace, price
from d2d_gym.baselines import decide


def test_the_observation_adds_the_last_mode_and_rates():
    env = gym.make("D2D/Mobile-v0")
    assert not env.reset(seed=0)[0][14:].any()
    for observation, *_, info in model.rollout(env, 20):
        np.testing.assert_array_equal(observation[14:17], np.eye(3)[info["mode"]])
        np.testing.assert_allclose(observation[17:], info["rates"] / 10, rtol=1e-6)


def test_nothing_of_the_true_present_channel_reaches_the_observation():
    source = gym.make("D2D/Mobile-v0").unwrapped
    source.reset(seed=0)
    trace, now = source.episode_trace(), 10
    true, changed = trace.channel, np.where(np.arange(100) >= now, 3.0, 1.0)
    other = Channel(
        true.gains * changed[:, None, None],
        true.reverse_gains * changed[:, None],
        true.distance_m * changed,
        true.orthogonal,
    )
    histories = []
    for channel in (true, other):
        env = gym.make("D2D/Mobile-v0", trace=Trace(channel, trace.seen))
        histories.append([env.reset(seed=0), *model.rollout(env, now + 1)])
    model.assert_same(histories[0][: now + 1], histories[1][: now + 1])
    assert histories[0][-1][4]["sum_rate"] != histories[1][-1][4]["sum_rate"]


def test_the_estimate_says_nothing_of_the_present_beyond_the_block_before():
    env = gym.make("D2D/Mobile-v0", scenario={"speed_mps": 5.736, "walk_radius_m": 0.1}).unwrapped
    env.reset(seed=0)  # At this speed J0 is zero, so blocks are independent.
    trace = env.episode_trace(20_000)
    seen, true = trace.seen.gains.reshape(-1, 9), trace.channel.gains.reshape(-1, 9)
    for gain in range(9):
        assert abs(np.corrcoef(seen[:, gain], true[:, gain])[0, 1]) < 0.03
        assert np.corrcoef(seen[1:, gain], true[:-1, gain])[0, 1] > 0.98


def test_a_change_of_mode_costs_a_fifth_for_the_agent_and_the_paper_alike():
    env, last, paid = gym.make("D2D/Mobile-v0", max_episode_steps=250), None, 0
    env.reset(seed=2)
    for _ in range(250):
        allocation = decide("paper", env.unwrapped.seen_channel, "mobile")
        plain = price(allocation, env.unwrapped.channel, "mobile").utility
        _, reward, _, _, info = env.step(allocation)
        changed, last = last not in (None, allocation.mode), allocation.mode
        assert info["utility"] == pytest.approx(plain * (0.8 if changed else 1))
        assert reward == pytest.approx(0, abs=1e-6)
        paid += changed and plain > 0
    assert paid > 0


def test_solvers_behind_an_action_use_the_seen_channel():
    env = gym.make("D2D/Mobile-v0", actions="mode")
    env.reset(seed=0)
    shares = decide("always-cellular", env.unwrapped.seen_channel, "mobile")
    expected = price(Allocation(0, None, shares.shares, shares.uplink_time), env.unwrapped.channel)
    np.testing.assert_allclose(env.step(0)[4]["rates"], expected.rates)
