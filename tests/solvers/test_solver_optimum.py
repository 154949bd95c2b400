"""Vertex search, the grids and the certified optimum against brute force."""

import itertools

import numpy as np
import pytest
from solver_references import (
    polytope_vertices,
    random_links,
    search_powers,
    served,
    sinrs,
    sum_rate,
)

from d2d_gym import solvers

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("links", range(1, 7))
def test_vertex_search_finds_the_best_vertex_of_the_polytope(links):
    batch = random_links(np.random.default_rng(links), 60 if links < 5 else 12, links, (0, 60))
    found = solvers.vertex_search(*batch)
    assert found.feasible.any()
    for row, (gains, max_power, noise, min_sinr, weights) in enumerate(zip(*batch, strict=True)):
        vertices = polytope_vertices(gains, max_power, noise, min_sinr)
        assert found.feasible[row] == (len(vertices) > 0)
        if len(vertices):
            best = sum_rate(gains, vertices, noise, weights).max()
            assert found.sum_rate[row] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("links", range(2, 6))
def test_interior_optima_match_sampling_and_slsqp(links):
    rng = np.random.default_rng(links)
    batch = random_links(rng, 20, links, own_db=(30, 70), cross_db=(-5, 35))
    found, vertex = solvers.optimal_powers(*batch), solvers.vertex_search(*batch)
    assert (found.sum_rate > vertex.sum_rate + 0.05).sum() >= 3
    for row in np.flatnonzero(found.feasible):
        best = search_powers(*(array[row] for array in batch), rng, samples=5000)
        assert best <= found.upper_bound[row]
        assert found.sum_rate[row] == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("tolerance", [1.0, 1e-3])
@pytest.mark.parametrize("own_db", [(-20, 30), (10, 90)])
@pytest.mark.parametrize("links", [2, 3, 4, 6])
def test_no_point_beats_the_upper_bound(links, own_db, tolerance):
    rng = np.random.default_rng(links)
    batch = random_links(rng, 100, links, own_db, (-20, own_db[1] - 30))
    gains, max_power, noise, min_sinr, weights = batch
    found = solvers.optimal_powers(*batch, tolerance=tolerance)
    assert found.converged.all()
    assert (found.upper_bound - found.sum_rate <= tolerance).all()
    assert (
        found.sum_rate >= solvers.vertex_search(*batch).sum_rate - tolerance * (links > 5)
    ).all()

    anywhere = max_power * 10 ** -(8 * rng.random((300, 100, links)) ** 3)
    nearby = found.powers * np.exp(rng.normal(0, 0.1, (300, 100, links)))
    local = solvers.geometric_program(*batch).powers[None]
    powers = np.minimum(np.concatenate([anywhere, nearby, local]), max_power)
    ok = served(gains, powers, noise, min_sinr)
    assert ok.any()
    assert not ok[:, ~found.feasible].any()
    assert (sum_rate(gains, powers, noise, weights) * ok <= found.upper_bound).all()


def test_a_spent_node_budget_keeps_a_true_bound_and_says_so():
    batch = random_links(np.random.default_rng(0), 20, 5, own_db=(30, 70))
    gains, _, noise, min_sinr, _ = batch
    exact = solvers.optimal_powers(*batch)
    with pytest.warns(RuntimeWarning, match="max_nodes=10 "):
        rushed = solvers.optimal_powers(*batch, max_nodes=10)
    assert (rushed.sum_rate < exact.sum_rate - 0.01).any()
    np.testing.assert_array_equal(rushed.converged, rushed.upper_bound - rushed.sum_rate <= 1e-3)
    np.testing.assert_array_equal(
        served(gains, rushed.powers, noise, min_sinr, 1e-8), exact.feasible
    )
    assert (rushed.upper_bound >= exact.sum_rate).all()


def test_two_links_without_minimums_are_on_or_off():
    gains, max_power, noise, _, _ = random_links(np.random.default_rng(0), 200, 2, (-10, 40))
    corners = np.array([[0, 1], [1, 0], [1, 1]])[:, None] * max_power
    best = sum_rate(gains, corners, noise).max(axis=0)
    np.testing.assert_allclose(solvers.optimal_powers(gains, max_power, noise).sum_rate, best)


def test_a_region_of_one_point_is_found():
    gains = np.array([[4.0, 1.0], [2.0, 6.0]])
    min_sinr = sinrs(gains, np.array([1.0, 0.5]), 1)
    for solve in (solvers.vertex_search, solvers.optimal_powers, solvers.geometric_program):
        found = solve(gains, 1, 1, min_sinr)
        assert found.feasible
        assert found.powers == pytest.approx([1, 0.5])
        assert not solve(gains, 1, 1, min_sinr * 1.00001).feasible


@pytest.mark.parametrize(
    ("options", "levels"),
    [
        ({"grid": "linear", "steps": 4}, [0, 0.25, 0.5, 0.75, 1]),
        ({"grid": "db", "steps": 3, "range_db": 30}, [0, 0.001, 0.01, 0.1, 1]),
    ],
)
def test_exhaustive_search_returns_the_best_grid_point(options, levels):
    batch = random_links(np.random.default_rng(0), 100, 3, own_db=(0, 50))
    gains, max_power, noise, min_sinr, weights = batch
    powers = np.array(list(itertools.product(levels, repeat=3)))[:, None] * max_power
    ok = served(gains, powers, noise, min_sinr)
    best = (sum_rate(gains, powers, noise, weights) * ok).max(axis=0)
    found = solvers.exhaustive_search(*batch, **options)
    assert 0 < found.feasible.sum() < 100
    np.testing.assert_array_equal(found.feasible, ok.any(axis=0))
    np.testing.assert_allclose(found.sum_rate * found.feasible, best)
