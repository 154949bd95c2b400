"""The one-pair baselines against stored cases, against each other and against random samples."""

import numpy as np
import pytest

import independent as model
from d2d_gym import InputError, Mode, price
from d2d_gym.baselines import BASELINES, decide

ONE_PAIR = [n for n in BASELINES if n not in ("mode-search", "reuse-first", "target-search")]


def utility_of(name, channel, scenario=None):
    return price(decide(name, channel, scenario), channel, scenario).utility


@pytest.mark.parametrize("case", ["paper-cell", "scattered"])
def test_utilities_and_modes_match_the_stored_cases(case):
    channel, expected = model.read_case(case)
    columns = {
        "paper": "paper",
        "best-mode": "best_mode",
        "optimal": "optimal",
        "always-cellular": "cellular",
        "always-reuse": "reuse_vertex",
    }
    for name, column in columns.items():
        np.testing.assert_allclose(utility_of(name, channel), expected[column], rtol=0, atol=2e-3)
    modes = [Mode(mode).name.lower() for mode in decide("paper", channel).mode]
    assert modes == expected["paper_mode"].tolist()


@pytest.mark.parametrize("scenario", ["paper", "random-drop", {"reuse": "uplink"}])
def test_optimal_beats_best_mode_which_beats_the_paper(scenario):
    channel = model.channels(1500, scenario=scenario)
    utility = {name: utility_of(name, channel, scenario) for name in ONE_PAIR}
    assert (utility["best-mode"] >= utility["paper"]).all()
    assert utility["optimal"].sum() > utility["best-mode"].sum() > utility["paper"].sum()
    assert (utility["optimal"] >= utility["best-mode"]).all()
    for name in ONE_PAIR:
        assert (utility[name] <= utility["optimal"] + 1e-4).all()


@pytest.mark.parametrize("env_id", ["D2D/TwoTier-v0", "D2D/RandomDrop-v0"])
def test_no_sampled_allocation_beats_optimal(env_id):
    channel = model.channels(60, env_id, seed=7)
    rng = np.random.default_rng(0)
    best = utility_of("optimal", channel)
    close = 0
    for i in range(60):
        powers, shares, time = model.random_allocations(rng, 20_000)
        found = 0
        for mode in range(3 if channel.orthogonal[i] else 2):
            sent = powers if mode == Mode.REUSE else np.tile(model.MAX_POWER, (20_000, 1))
            rates = model.rates(
                mode, channel.gains[i], channel.reverse_gains[i], sent, shares, time
            )
            found = max(found, model.utility(rates).max())
        assert found <= best[i] + 1e-4
        if found > 0.98 * best[i]:
            close += 1
    assert close > 40  # The sample is dense enough to mean something.


@pytest.mark.parametrize("name", ONE_PAIR)
def test_allocations_respect_caps_shares_and_resources(name):
    channel = model.channels(400, "D2D/RandomDrop-v0")
    allocation = decide(name, channel)
    assert ((allocation.powers >= 0) & (allocation.powers <= model.MAX_POWER * (1 + 1e-12))).all()
    assert (allocation.shares >= 0).all()
    np.testing.assert_allclose(
        allocation.shares.sum(axis=1), np.where(allocation.mode == Mode.REUSE, 3, 1)
    )
    assert ((allocation.uplink_time >= 0) & (allocation.uplink_time <= 1)).all()
    assert channel.orthogonal[allocation.mode == Mode.DEDICATED].all()


def test_distance_only_looks_at_the_distance_alone():
    channel = model.channels(300)
    direct = np.where(channel.orthogonal, Mode.DEDICATED, Mode.REUSE)
    expected = np.where(channel.distance_m <= 50, direct, Mode.CELLULAR)
    np.testing.assert_array_equal(decide("distance-only", channel).mode, expected)


def test_one_block_needs_no_batch():
    channel = model.channels(3)
    one = decide("optimal", channel[1])
    batch = decide("optimal", channel)
    assert one.mode == batch.mode[1]
    np.testing.assert_array_equal(one.powers, batch.powers[1])


def test_an_unknown_baseline_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'best-mode'"):
        decide("bestmode", model.channels(1))
