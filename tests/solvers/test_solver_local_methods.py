"""The geometric program against CVXPY and SLSQP, and WMMSE against its published form."""

import numpy as np
import pytest
from scipy.optimize import minimize
from solver_references import random_links, served, sinrs, sum_rate

from d2d_gym import solvers


def condensed_step(snr, min_sinr, weights, powers):
    """Solve one condensed problem as a geometric program, with powers from 0 to 1."""
    cvxpy = pytest.importorskip("cvxpy")
    n = len(snr)
    p, objective, constraints = cvxpy.Variable(n, pos=True), 1, []
    for r in range(n):
        heard = 1 + sum(snr[t, r] * p[t] for t in range(n) if t != r)
        exponents = snr[:, r] * powers / (1 + snr[:, r] @ powers)
        objective *= heard ** weights[r]
        for t in range(n):
            objective *= p[t] ** (-weights[r] * exponents[t])
        constraints += [min_sinr[r] * heard <= snr[r, r] * p[r], p[r] <= 1]
    cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve(gp=True, solver="CLARABEL")
    return p.value


@pytest.mark.parametrize("links", [2, 3, 5])
@pytest.mark.parametrize("starts_at_full_power", [True, False])
def test_gp_iterations_match_cvxpy(links, starts_at_full_power):
    rng = np.random.default_rng(links)
    snr = 10 ** rng.uniform(0.5, 2, (links, links)) * (1 + 100 * np.eye(links))
    weights, powers = rng.uniform(0.2, 2, links), np.ones(links)
    min_sinr = 0.1 * sinrs(snr, powers, 1)
    if not starts_at_full_power:
        min_sinr[0] *= 15
        planes = np.where(np.eye(links), snr, -min_sinr[:, None] * snr.T)
        powers = np.linalg.solve(planes, min_sinr)
        powers /= powers.max()
    first = sum_rate(snr, powers, 1, weights)
    for iterations in (1, 2, 3):
        powers = condensed_step(snr, min_sinr, weights, powers)
        found = solvers.geometric_program(snr, 1, 1, min_sinr, weights, max_iterations=iterations)
        assert found.sum_rate == pytest.approx(sum_rate(snr, powers, 1, weights), abs=1e-3)
    assert found.sum_rate > first + 0.01


def polished(gains, max_power, noise, min_sinr, weights, powers):
    bound = min_sinr > 0

    def room(x):
        return np.r_[np.log(sinrs(gains, max_power * np.exp(x), noise)[bound] / min_sinr[bound]), 1]

    return -minimize(
        lambda x: -sum_rate(gains, max_power * np.exp(x), noise, weights),
        np.log(powers / max_power),
        method="SLSQP",
        bounds=[(-60, 0)] * len(gains),
        constraints={"type": "ineq", "fun": room},
    ).fun


@pytest.mark.parametrize(("links", "rows"), [(3, 40), (12, 8), (30, 4)])
def test_gp_ends_at_a_local_optimum_at_high_snr(links, rows):
    batch = random_links(np.random.default_rng(links), rows, links, (45, 90), (0, 50))
    gains, _, noise, min_sinr, _ = batch
    found = solvers.geometric_program(*batch)
    assert found.feasible.mean() >= 0.5
    np.testing.assert_array_equal(
        served(gains, found.powers, noise, min_sinr, 1e-8), found.feasible
    )
    for row in np.flatnonzero(found.feasible):
        assert found.sum_rate[row] > polished(*(a[row] for a in (*batch, found.powers))) - 1e-3


def test_gp_switches_on_a_link_without_a_minimum():
    """Full power is infeasible here, and the minimum-power point leaves the better link silent."""
    problem = ([[10, 0.1], [100, 1e6]], 1, 1, [1, 0])
    found = solvers.geometric_program(*problem)
    assert found.sum_rate == pytest.approx(solvers.optimal_powers(*problem).sum_rate, abs=1e-3)


def textbook_wmmse(gains, max_power, noise, weights, iterations):
    """Iterate on amplitudes in the caller's units; h[r, t] is the channel from t to r."""
    h, v = np.sqrt(gains.T), np.sqrt(max_power)
    for _ in range(iterations):
        u = h.diagonal() * v / (h**2 @ v**2 + noise)
        w = 1 / (1 - u * h.diagonal() * v)
        v = weights * w * u * h.diagonal() / ((weights * w * u**2) @ h**2)
        v = np.minimum(v, np.sqrt(max_power))
    return v**2


@pytest.mark.parametrize("iterations", [1, 4, 30])
@pytest.mark.parametrize("links", [2, 5, 20])
def test_wmmse_follows_the_published_iteration(links, iterations):
    gains, max_power, noise, _, weights = random_links(np.random.default_rng(0), 10, links, (0, 30))
    found = solvers.wmmse(gains, max_power, noise, weights, tolerance=0, max_iterations=iterations)
    for row in range(10):
        expected = textbook_wmmse(gains[row], max_power[row], noise[row], weights[row], iterations)
        np.testing.assert_allclose(found.powers[row], expected, rtol=1e-6, atol=1e-9)


def test_wmmse_lies_between_full_power_and_the_bound():
    gains, max_power, noise, _, weights = random_links(np.random.default_rng(1), 100, 4, (0, 40))
    found = solvers.wmmse(gains, max_power, noise, weights)
    assert (found.sum_rate >= sum_rate(gains, max_power, noise, weights) - 1e-9).all()
    bound = solvers.optimal_powers(gains, max_power, noise, 0, weights).upper_bound
    assert (found.sum_rate <= bound).all()
