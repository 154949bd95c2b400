import gymnasium as gym
import numpy as np
import pytest

import independent as model
from d2d_gym import Allocation, Channel, InputError, Mode, load_scenario, price


@pytest.mark.parametrize("mode", Mode)
def test_rates_utility_and_energy_match_the_second_implementation(mode):
    channel = model.channels(40, scenario={"orthogonal_probability": 1})
    rng, served = np.random.default_rng(0), 0
    for i in range(40):
        powers, shares, time = model.random_allocations(rng, 100)
        shares = np.ones((100, 3)) if mode == Mode.REUSE else shares
        allocation, one = Allocation(mode, powers, shares, time), channel[np.full(100, i)]
        expected = model.rates(mode, one.gains[0], one.reverse_gains[0], powers, shares, time)
        outcome = price(allocation, one)
        np.testing.assert_allclose(outcome.rates, expected, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(outcome.utility, model.utility(expected), rtol=1e-9)
        per_joule = model.utility(expected) / model.consumed(mode, powers, time)
        np.testing.assert_allclose(price(allocation, one, objective="energy").utility, per_joule)
        served += outcome.qos_met.sum()
    assert 0 < served < 4000


def test_many_pair_rates_match_the_second_implementation():
    env = gym.make("D2D/MultiPair-v0", actions="full", reference=None).unwrapped
    scenario, rng = env.scenario, np.random.default_rng(1)
    env.reset(seed=0)
    for _ in range(150):
        channel, modes = env.channel, rng.integers(3, size=4)
        modes[(modes == 2) & ((modes == 2).cumsum() > channel.orthogonal)] = 0
        shares, times = rng.dirichlet(np.ones(7)), rng.random(4)
        shared = np.r_[[(modes == 1).any()] * 3, modes == 1]
        shares[shared] = shares[shared].sum()
        powers = scenario.max_power_w * 10 ** rng.uniform(-3, 0, 7)
        expected = model.many_pair_rates(scenario, channel, modes, powers, shares, times)
        info = env.step(Allocation(modes, powers, shares, times))[4]
        np.testing.assert_allclose(info["rates"], expected, rtol=1e-8, atol=1e-12)


def test_uplink_reuse_turns_the_macro_link_round():
    still = {"fading": "none", "drx_distance_m": 600, "pair_distance_m": 40}
    down, up = (model.channels(1, scenario=still | {"reuse": r})[0] for r in ("downlink", "uplink"))
    np.testing.assert_allclose(up.gains[:, 0], down.reverse_gains)
    np.testing.assert_allclose(up.reverse_gains, down.gains[0])
    cue_to_drx_m = abs(600 * (1 + 1j) / np.sqrt(2) - 500)
    assert -10 * np.log10(up.gains[0, 2]) == pytest.approx(28 + 40 * np.log10(cue_to_drx_m))
    scenario = load_scenario({"reuse": "uplink"})
    received = up.gains * 10 ** (np.array([[23], [21], [23]]) / 10 - 3)
    sinr = np.diag(received) / (received.sum(axis=0) - np.diag(received) + model.NOISE)
    np.testing.assert_allclose(price(Allocation(Mode.REUSE), up, scenario).rates, np.log2(1 + sinr))
    relayed = Allocation(Mode.CELLULAR)  # Its frame is the same either way.
    np.testing.assert_allclose(price(relayed, up, scenario).rates, price(relayed, down).rates)


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf])
def test_a_bad_gain_is_named(bad):
    gains = np.ones((3, 3))
    gains[1, 2] = bad
    with pytest.raises(InputError, match=rf"gains\[1, 2\] is {bad}"):
        Channel(gains, np.ones(3), 10, True)


@pytest.mark.parametrize(
    ("allocation", "message"),
    [
        (Allocation(3), "mode"),
        (Allocation(1, powers=[30, 0.1, 0.1]), r"powers\[0\] is 30"),
        (Allocation(1, powers=[0.1, 0.1]), "powers has shape"),
        (Allocation(0, shares=[0.5, 0.5, 0.5]), "sum of shares"),
        (Allocation(1, shares=[0.5, 0.2, 0.2]), "equal where links reuse"),
        (Allocation(0, uplink_time=1.5), "uplink_time"),
        (Allocation(2), "dedicated"),
    ],
)
def test_an_impossible_allocation_is_refused(allocation, message):
    with pytest.raises(InputError, match=message):
        price(allocation, Channel(np.full((3, 3), 1e-9), np.full(3, 1e-9), 10, False))
