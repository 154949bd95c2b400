"""Dedicated and cellular shares against closed forms, SLSQP and grids."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import lambertw
from solver_references import band, relay_rates, search_relay

from d2d_gym import solvers


def lambert_share(snr, rate):
    nats = rate * np.log(2)
    return -snr * nats / (nats + snr * lambertw(-nats / snr * np.exp(-nats / snr), -1).real)


@pytest.mark.parametrize("links", [1, 3, 50, 4096])
@pytest.mark.filterwarnings("ignore:snr has shape")  # One link is meant, not a column.
def test_unconstrained_dedicated_shares_are_proportional_to_snr(links):
    snr = 10 ** np.random.default_rng(links).uniform(-2, 8, (5, links))
    found = solvers.dedicated_shares(snr)
    np.testing.assert_allclose(found.shares, snr / snr.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(found.sum_rate, np.log2(1 + snr.sum(axis=1)))


def test_a_weak_link_gets_its_lambert_w_share():
    rng = np.random.default_rng(0)
    snr = 10 ** rng.uniform(-2, 8, 2000)
    rate = np.log2(1 + snr) * rng.uniform(0.001, 0.99, 2000)
    found = solvers.dedicated_shares(np.c_[snr, 1e9 * snr], np.c_[rate, 0 * rate])
    np.testing.assert_allclose(found.shares[:, 0], lambert_share(snr, rate), rtol=1e-7)


@pytest.mark.parametrize("links", [2, 3, 8])
def test_constrained_dedicated_shares_match_slsqp(links):
    rng = np.random.default_rng(links)
    snrs = 10 ** rng.uniform(0, 4, (30, links))
    min_rates = np.log2(1 + snrs) * rng.uniform(0.01, 1, (30, links)) * min(2.3 / links, 0.99)
    found = solvers.dedicated_shares(snrs, min_rates)
    least = lambert_share(snrs, min_rates)
    np.testing.assert_array_equal(found.feasible, least.sum(axis=1) <= 1)
    assert 0 < found.feasible.sum() < 30
    np.testing.assert_allclose(found.shares[~found.feasible], 1 / links)
    np.testing.assert_allclose(found.shares.sum(axis=1), 1)
    np.testing.assert_allclose(found.sum_rate, band(found.shares, snrs).sum(axis=1))
    for row in np.flatnonzero(found.feasible):
        best = minimize(
            lambda shares, snr: -band(shares, snr).sum(),
            least[row] / least[row].sum(),
            args=(snrs[row],),
            method="SLSQP",
            bounds=[(share, 1) for share in least[row]],
            constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
            options={"ftol": 1e-12},
        )
        assert found.sum_rate[row] == pytest.approx(-best.fun, abs=1e-6)
        assert (found.shares[row] >= least[row] * (1 - 1e-7)).all()


def random_relays(rng, rows, ranges_db):
    snr = 10 ** (rng.uniform(*np.transpose(ranges_db), (rows, 4)) / 10)
    alone = np.log2(1 + np.c_[snr[:, 0], snr[:, 3], snr[:, 1:3].min(axis=1)])
    return snr, alone * 0.7 * rng.random((rows, 3)) ** 2 * (rng.random((rows, 3)) < 0.75)


def check_against_grid(snr, min_rate):
    found = solvers.cellular_shares(snr, min_rate)
    rates = relay_rates(snr, *found.shares.T, found.uplink_time)
    np.testing.assert_allclose(found.sum_rate, rates.sum(axis=1))
    np.testing.assert_array_equal(found.feasible, (rates >= min_rate * (1 - 1e-6)).all(axis=1))
    np.testing.assert_allclose(found.shares.sum(axis=1), 1)
    assert (found.shares >= 0).all()
    assert ((found.uplink_time >= 0) & (found.uplink_time <= 1)).all()
    best = np.array([search_relay(*row) for row in zip(snr, min_rate, strict=True)])
    assert np.isfinite(best).mean() > 0.8
    assert (best <= np.where(found.feasible, found.sum_rate + 1e-6, -np.inf)).all()


@pytest.mark.parametrize(
    "ranges_db",
    [
        pytest.param([(-20, 80)] * 4, id="anything"),
        pytest.param([(-20, 20)] * 4, id="all weak"),
        pytest.param([(-20, 80)] * 3 + [(-20, 10)], id="weak FUE"),
        pytest.param([(-20, 5), (40, 80), (40, 80), (10, 40)], id="two peaks"),
    ],
)
def test_no_grid_point_beats_cellular_shares(ranges_db):
    check_against_grid(*random_relays(np.random.default_rng(0), 200, ranges_db))


@pytest.mark.parametrize(
    ("snr_db", "min_rate"),
    [
        ([-7.15113, 79.82456, 55.08483, 31.57147], [0.10371, 0, 0.03636]),
        ([-3.08242, 78.95082, 76.96498, 38.55322], [0.22044, 0, 0.01906]),
        ([-6.72009, 41.43399, 59.38318, 23.9148], [0.16459, 4.60283, 0]),
    ],
)
def test_cellular_shares_cross_a_dip_after_the_least_slice(snr_db, min_rate):
    check_against_grid(10 ** (np.array([snr_db]) / 10), np.array([min_rate]))


def test_balancing_the_hops_loses_nothing():
    """The grid above balances the hops, as the solver does. These samples do not."""
    rng = np.random.default_rng(1)
    snr, min_rate = random_relays(rng, 50, [(-10, 40)] * 4)
    found = solvers.cellular_shares(snr, min_rate)
    shares = rng.dirichlet([0.5] * 3, (40_000, 1))
    rates = relay_rates(snr, *np.moveaxis(shares, -1, 0), rng.random((40_000, 1)))
    best = (rates.sum(axis=-1) * (rates >= min_rate).all(axis=-1)).max(axis=0)
    assert (best <= found.sum_rate * found.feasible + 1e-6).all()
    assert np.median(found.sum_rate - best) < 0.1


def test_infeasible_cellular_rows_hold_equal_shares():
    found = solvers.cellular_shares([[1e3] * 4, [1e3, 0, 1e3, 1e3], [2] * 4], 1)
    assert found.feasible.tolist() == [True, False, False]
    np.testing.assert_allclose(found.shares[1:], 1 / 3)
    np.testing.assert_allclose(found.uplink_time[1:], 0.5)
