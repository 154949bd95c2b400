"""`minimum_powers` against linear programming."""

import numpy as np
import pytest
from scipy.optimize import linprog
from solver_references import random_links, sinrs, sum_rate

from d2d_gym import InputError
from d2d_gym.solvers import minimum_powers

pytestmark = pytest.mark.filterwarnings("error")


def linear_program(gains, max_power, noise, min_sinr):
    """Minimise the sum of the powers, each in units of what gives its link an SNR of 1."""
    unit = noise / gains.diagonal()
    heard = (gains * unit[:, None] / noise).T
    rows = np.where(np.eye(len(gains)), -1, min_sinr[:, None] * heard)
    bounds = [(0, cap) for cap in max_power / unit]
    found = linprog(np.ones(len(gains)), rows, -min_sinr, bounds=bounds)
    return found.x * unit if found.success else None


@pytest.mark.parametrize(("links", "cross_db"), [(1, 0), (2, 20), (5, 15), (30, 3), (150, -6)])
def test_it_agrees_with_linear_programming(links, cross_db):
    rng = np.random.default_rng(links)
    own_db = (-3, 15) if links < 3 else (6, 30)
    *problem, _ = random_links(rng, 24, links, own_db, (cross_db - 30, cross_db))
    gains, max_power, noise, min_sinr = problem
    min_sinr *= np.geomspace(0.1, 10, 24)[:, None]
    found = minimum_powers(*problem)
    assert 0 < found.feasible.sum() < 24
    for row, one in enumerate(zip(*problem, strict=True)):
        expected = linear_program(*one)
        assert found.feasible[row] == (expected is not None)
        expected = max_power[row] if expected is None else expected
        np.testing.assert_allclose(found.powers[row], expected, rtol=1e-6, atol=1e-15)
    np.testing.assert_allclose(found.sum_rate, sum_rate(gains, found.powers, noise), rtol=1e-9)


def test_powers_of_very_different_sizes_all_sit_on_their_minimums():
    *problem, _ = random_links(np.random.default_rng(0), 500, 6, (20, 200), (-100, 30))
    found = minimum_powers(*problem)
    reached = sinrs(problem[0], found.powers, problem[2])
    assert found.feasible.mean() > 0.9
    np.testing.assert_allclose(reached[found.feasible], problem[3][found.feasible], rtol=1e-12)


@pytest.mark.parametrize(
    ("gains", "max_power", "min_sinr", "powers"),
    [
        ([[2, 1], [1, 2]], 1, 1, [1, 1]),  # Exactly on the caps.
        ([[2, 1], [1, 2]], 0.999, 1, None),
        ([[1, 1], [1, 1]], 1e9, 1, None),  # Singular.
        ([[1, 2], [2, 1]], 1e9, 1, None),  # The planes meet at negative powers.
        ([[0, 9], [9, 4]], 1, [0, 2], [0, 0.5]),
        ([[0, 9], [9, 4]], 1, [1, 2], None),
        ([[4, 0], [0, 4]], [0, 1], [1, 1], None),
    ],
)
def test_edges(gains, max_power, min_sinr, powers):
    found = minimum_powers(gains, max_power, 1, min_sinr)
    assert found.feasible == (powers is not None)
    np.testing.assert_allclose(found.powers, max_power if powers is None else powers)


def test_batch_shapes_and_bad_input():
    found = minimum_powers(np.eye(2), 3, 1, np.arange(1.0, 7).reshape(2, 3, 1))
    assert found.feasible.tolist() == [[True] * 3, [False] * 3]
    assert found.powers.shape == (2, 3, 2)
    with pytest.raises(InputError, match="min_sinr must be finite"):
        minimum_powers(np.eye(2), 1, 1, [1, np.nan])
