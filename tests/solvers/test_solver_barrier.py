"""The barrier method on many links at high SNR, where Newton steps can jam against a plane."""

import numpy as np
import pytest
from scipy.optimize import minimize
from solver_references import random_links, served, sinrs

from d2d_gym._jit.threads import scratch
from d2d_gym.solvers.barrier import LINEAR, TARGET, TERMS, WEIGHTS, find_start, maximise


def shortfall(snr, min_sinr, terms, pull, powers):
    """Return how much SLSQP improves on `powers`. The problem is convex, so nothing should."""
    n, bound = len(snr), min_sinr > 0
    cross = snr * (1 - np.eye(n))

    def cost(x):
        heard, offset = 1 + np.exp(x) @ cross, x - terms[TARGET]
        value = pull * offset @ offset / 2 - terms[LINEAR] @ x + terms[WEIGHTS] @ np.log(heard)
        return value, pull * offset - terms[LINEAR] + np.exp(x) * (cross @ (terms[WEIGHTS] / heard))

    planes = {
        "type": "ineq",
        "fun": lambda x: np.log(sinrs(snr, np.exp(x), 1)[bound] / min_sinr[bound]),
        "jac": lambda x: (np.eye(n) - cross.T * np.exp(x) / (1 + np.exp(x) @ cross)[:, None])[
            bound
        ],
    }
    x = np.log(powers)
    best = minimize(cost, x, jac=True, method="SLSQP", bounds=[(-60, 0)] * n, constraints=planes)
    return cost(x)[0] - best.fun


@pytest.mark.parametrize("pull", [0.0, 1.0], ids=["geometric program", "projection"])
@pytest.mark.parametrize(("links", "rows"), [(7, 60), (12, 40), (30, 10), (64, 12)])
def test_slsqp_cannot_improve_the_result(links, rows, pull):
    rng, solved = np.random.default_rng(links), 0
    for gains, max_power, noise, min_sinr, weights in zip(
        *random_links(rng, rows, links, (45, 90), (0, 47)), strict=True
    ):
        snr, terms = gains * max_power[:, None] / noise, np.zeros((TERMS, links))
        if not find_start(snr, min_sinr, terms, scratch(links)):
            continue
        terms[TARGET] = rng.uniform(-13, 0, links)
        terms[LINEAR] = terms[WEIGHTS] = (1 - pull) * weights / 2
        powers = np.empty(links)
        maximise(snr, min_sinr, terms, pull, powers)
        assert served(snr, powers, 1, min_sinr, 1e-9)
        assert shortfall(snr, min_sinr, terms, pull, powers) < 1e-5
        solved += 1
    assert solved >= rows / 2
