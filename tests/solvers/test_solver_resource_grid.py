"""The resource grid against plain sums and every possible allocation."""

import itertools

import numpy as np
import pytest
from solver_references import band

from d2d_gym import solvers


def test_rates_of_a_small_grid():
    rates = solvers.resource_grid_rates([3, 7, 5], [[0, 0, 0, 0], [0, 1, 1, -1]])
    assert rates == pytest.approx([(np.log2(4) + np.log2(13) / 4) / 2, np.log2(15) / 4, 0])


@pytest.mark.parametrize(
    ("snr_batch", "grid_batch"), [((), ()), ((6,), ()), ((), (6,)), ((2, 1), (3,)), ((0,), (1,))]
)
def test_rates_of_any_assignment_and_batch(snr_batch, grid_batch):
    rng = np.random.default_rng(0)
    snr, grid = 10 ** rng.uniform(-2, 6, (*snr_batch, 4)), rng.integers(-1, 4, (*grid_batch, 5, 7))
    shares = (grid[..., None] == np.arange(4)).mean(axis=-2)
    expected = band(shares, snr[..., None, :]).mean(axis=-2)
    np.testing.assert_allclose(solvers.resource_grid_rates(snr, grid), expected, strict=True)


@pytest.mark.parametrize(("links", "subbands"), [(1, 3), (2, 100), (3, 2), (3, 25), (5, 6)])
@pytest.mark.filterwarnings("ignore:snr has shape")  # One link is meant, not a column.
def test_whole_subbands_match_every_possible_count(links, subbands):
    rng = np.random.default_rng(links)
    snr = 10 ** rng.uniform(-1, 4, (200, links))
    min_rate = np.log2(1 + snr) * rng.uniform(-0.7, 2, (200, links)).clip(0) / links
    every = np.array(list(itertools.product(range(subbands + 1), repeat=links)))
    rates = band(every[every.sum(axis=1) <= subbands, None] / subbands, snr)
    ok = (rates >= min_rate).all(axis=-1)

    found = solvers.resource_grid_shares(snr, min_rate, subbands=subbands)
    assert 0 < found.feasible.sum() < 200
    np.testing.assert_array_equal(found.feasible, ok.any(axis=0))
    np.testing.assert_allclose(found.sum_rate * found.feasible, (rates.sum(-1) * ok).max(axis=0))
    assert (found.counts.sum(axis=1) == subbands).all()
    np.testing.assert_array_equal(found.shares, found.counts / subbands)
    np.testing.assert_allclose(found.sum_rate, band(found.shares, snr).sum(axis=1))
    assert (band(found.shares, snr) >= min_rate)[found.feasible].all()
    assert np.ptp(found.counts[~found.feasible], axis=1).max() <= 1


def test_fine_grids_approach_the_continuous_shares():
    snr, min_rate = [500, 2e6, 600], [1, 2.6, 1.6]
    limit = solvers.dedicated_shares(snr, min_rate).sum_rate
    gaps = [
        limit - solvers.resource_grid_shares(snr, min_rate, subbands=subbands).sum_rate
        for subbands in (10, 100, 10_000)
    ]
    assert gaps[0] > gaps[1] > gaps[2] >= 0
    assert gaps[2] < 3e-3


def test_counts_that_change_between_slots_can_serve_what_fixed_ones_cannot():
    snr, min_rate = [100, 100], 3.5
    assert not solvers.resource_grid_shares(snr, min_rate, subbands=3).feasible
    assert (solvers.resource_grid_rates(snr, [[0, 0, 1], [0, 1, 1]]) >= min_rate).all()
