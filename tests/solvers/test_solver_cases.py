"""The solvers against answers that were computed elsewhere."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from d2d_gym import solvers

TESTS = Path(__file__).parents[1]
# Others' data, which we do not distribute: JSON with `gains`, (100, n, n), and `optimum`, which
# holds 100 sum rates under each number of links.
PUBLISHED = os.environ.get("D2D_GYM_PUBLISHED_OPTIMA")
# The same for 20 links, with `optimum` as one list.
PUBLISHED_20_LINKS = os.environ.get("D2D_GYM_PUBLISHED_20_LINKS")

MAX_POWER_MW = 10 ** (np.array([43, 21, 23]) / 10)
NOISE_MW = 10 ** (-174 / 10) * 20e6
MIN_SINR = 10 ** (np.array([0, 7, 3]) / 10)


def solve_column(column, table):
    def gain(path):
        return 10 ** (table[f"{path}_db"] / 10)

    gains = np.array(
        [[gain(f"{t}_{r}") for r in ("cue", "fue", "drx")] for t in ("mbs", "fap", "dtx")]
    ).transpose(2, 0, 1)
    mbs, fap, dtx = MAX_POWER_MW / NOISE_MW
    if column == "reuse_vertex":
        return solvers.vertex_search(gains, MAX_POWER_MW, NOISE_MW, MIN_SINR)
    if column == "reuse_optimal":
        return solvers.optimal_powers(gains, MAX_POWER_MW, NOISE_MW, MIN_SINR)
    if column == "dedicated":
        snr = gains.diagonal(axis1=1, axis2=2) * (mbs, fap, dtx)
        return solvers.dedicated_shares(snr, np.log2(1 + MIN_SINR))
    snr = np.column_stack([gain(path) for path in ("cue_mbs", "dtx_mbs", "mbs_drx", "fap_fue")])
    return solvers.cellular_shares(snr * (dtx, dtx, mbs, fap), np.log2(1 + MIN_SINR))


@pytest.mark.parametrize("column", ["cellular", "reuse_vertex", "reuse_optimal", "dedicated"])
@pytest.mark.parametrize("name", ["paper-cell", "scattered"])
def test_expected_column(name, column):
    table, expected = (
        np.genfromtxt(TESTS / "cases" / f"{name}{suffix}", delimiter=",", names=True)
        for suffix in (".csv", ".expected.csv")
    )
    found = solve_column(column, table)
    np.testing.assert_array_equal(found.feasible, expected[column] > 0)
    np.testing.assert_allclose(found.sum_rate * found.feasible, expected[column], rtol=0, atol=2e-3)


def test_mapel_instance():
    """Qian, Zhang and Huang 2009. The optimum was found by brute force."""
    gains = [
        [0.4310, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
    weights = np.array([1, 1, 2, 2]) / 6
    found = solvers.optimal_powers(gains, [0.7, 0.8, 0.9, 1], 1e-4, 0, weights, tolerance=1e-6)
    assert found.sum_rate == pytest.approx(4.65599, abs=1e-5)
    assert found.powers == pytest.approx([0, 0.1215, 0.9, 0], abs=1e-3)


@pytest.mark.skipif(not PUBLISHED, reason="D2D_GYM_PUBLISHED_OPTIMA names no file")
@pytest.mark.parametrize("links", range(2, 9))
def test_published_optima(links):
    """Matthiesen et al. give each optimum to within 0.01 from below, in six decimals."""
    data = json.loads(Path(PUBLISHED).read_text())
    gains, optimum = np.array(data["gains"]), np.array(data["optimum"][str(links)])
    found = solvers.optimal_powers(gains[:, :links, :links], 1, 0.01, tolerance=0.01)
    assert optimum.shape == (100,)
    assert found.converged.all()
    assert np.abs(found.sum_rate - optimum).max() <= 0.01
    assert (found.upper_bound >= optimum - 1e-6).all()


@pytest.mark.skipif(not PUBLISHED_20_LINKS, reason="D2D_GYM_PUBLISHED_20_LINKS names no file")
def test_assign_subbands_meets_the_published_optima_of_20_links():
    data = json.loads(Path(PUBLISHED_20_LINKS).read_text())
    gains, optimum = np.array(data["gains"]), np.array(data["optimum"])
    found = solvers.assign_subbands(gains[:, None], 1, 0.01).sum_rate
    assert optimum.shape == (100,)
    assert found.sum() >= 0.997 * optimum.sum()
    assert (found < optimum - 1e-3).sum() <= 2
    assert (found <= optimum + 0.01).all()


def test_assign_subbands_meets_the_certified_optimum_where_few_links_should_send():
    gains = np.random.default_rng(0).exponential(size=(30, 10, 10))
    best = solvers.optimal_powers(gains, 1, 0.01, tolerance=0.01)
    found = solvers.assign_subbands(gains[:, None], 1, 0.01).sum_rate
    assert (found >= best.sum_rate - 1e-3).all()
    assert (found <= best.upper_bound + 1e-9).all()
