"""The cell's QoS shield: it meets the minimums, and changes no more than it has to."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import d2d_gym
import independent as model
from d2d_gym import Channel, QoSShield, Trace


class Spy(gym.Wrapper):
    """Keeps the last action that reached the environment."""

    def step(self, action):
        self.action = action
        return self.env.step(action)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"actions": name} for name in ("powers", "levels", "discrete", "mode", "hybrid", "full")),
        {"actions": "full", "objective": "energy"},
        {"actions": "full", "scenario": {"reuse": "uplink"}},
        {"scenario": "random-drop"},
        {"scenario": "multi-pair", "pairs": 3},
    ],
    ids=str,
)
def test_with_perfect_csi_the_qos_rate_is_exactly_one(keywords):
    space = gym.make("D2D/TwoTier-v0", **keywords).action_space
    space.seed(0)
    policies = dict.fromkeys(["bare", "bare+shield"], lambda _: space.sample())
    bare, shielded = d2d_gym.compare(policies, episodes=100, max_episode_steps=8, **keywords)
    assert bare.qos_rate < 0.9
    assert shielded.qos_rate == 1


def test_an_action_that_meets_the_minimums_is_left_alone():
    bare = gym.make("D2D/TwoTier-v0")
    spy = Spy(gym.make("D2D/TwoTier-v0"))
    shielded = QoSShield(gym.wrappers.RecordEpisodeStatistics(spy))
    bare.reset(seed=0)
    assert shielded.reset(seed=0)[1]["shielded"] is False
    bare.action_space.seed(0)
    seen = set()
    for _ in range(99):
        action = bare.action_space.sample()
        before = bare.step(action)[4]
        after = shielded.step(action)[4]
        assert after["shielded"] == (spy.action is not action)
        assert after["shielded"] == (after["qos_met"] and not before["qos_met"])
        seen.add(after["shielded"])
    assert seen == {True, False}


def test_powers_move_the_least_way_in_decibels():
    spy = Spy(gym.make("D2D/TwoTier-v0"))
    env = QoSShield(spy)
    rng = np.random.default_rng(0)
    compared = 0
    for seed in range(60):
        env.reset(seed=seed)
        gains = env.unwrapped.channel.gains
        levels = rng.uniform(-1, 1, 3)
        info = env.step(np.r_[-1, 1, -1, levels])[4]
        if not (info["shielded"] and info["mode"] == 1):
            continue
        asked = 30 * (levels - 1)  # Both in dB, relative to the maximum powers.
        moved = 10 * np.log10(spy.action.powers / model.MAX_POWER)

        def spare_db(x, gains=gains):
            rates = model.rates(1, gains, None, model.MAX_POWER * 10 ** (x / 10), None, None)
            return 10 * np.log10(np.expm1(rates * np.log(2)) / model.MIN_SINR)

        nearest = minimize(
            lambda x, asked=asked: ((x - asked) ** 2).sum() / 100,
            np.full(3, -10.0),
            method="SLSQP",
            bounds=[(-90, 0)] * 3,
            constraints={"type": "ineq", "fun": spare_db},
            options={"ftol": 1e-10},
        )
        np.testing.assert_allclose(moved, nearest.x, atol=0.01)
        compared += 1
    assert compared > 20


def test_the_shield_goes_by_the_csi_that_the_agent_sees():
    seen = model.channels(50)
    other = model.channels(50, seed=99)
    decisions = []
    for gains in (seen.gains, other.gains):
        true = Channel(gains, seen.reverse_gains, seen.distance_m, seen.orthogonal)
        spy = Spy(gym.make("D2D/TwoTier-v0", trace=Trace(true, seen)))
        env = QoSShield(spy)
        env.reset(seed=0)
        decisions.append([])
        for _ in range(50):
            env.step(np.array([-1, 1, -1, 1, 1, 1]))
            decisions[-1].append(getattr(spy.action, "powers", None))
    model.assert_same(*decisions)
    assert any(powers is not None for powers in decisions[0])
