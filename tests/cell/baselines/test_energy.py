"""The optimum of bits per joule against an independent brute-force search."""

import numpy as np
import pytest
from scipy.optimize import minimize

import independent as model
from d2d_gym import Channel, price
from d2d_gym.baselines import decide


def brute_force(mode, gains, to_mbs, rng):
    """Return a mode's most bits per joule, from a dense random sample and then SLSQP.

    The variables x are three log powers, three log weights for the shares, and the log odds of the
    uplink time.
    """

    def rates_and_watts(x):
        powers = model.MAX_POWER * 10 ** x[..., :3]
        shares = np.exp(x[..., 3:6]) / np.exp(x[..., 3:6]).sum(axis=-1, keepdims=True)
        time = 1 / (1 + np.exp(-x[..., 6]))
        rates = model.rates(mode, gains, to_mbs, powers, shares, time)
        return rates, model.consumed(mode, powers, time)

    x = np.c_[rng.uniform(-6, 0.5, (20_000, 3)).clip(max=0), rng.normal(0, 1.5, (20_000, 4))]
    rates, watts = rates_and_watts(x)
    merit = model.utility(rates) / watts + np.minimum(rates - model.MIN_RATE, 0).sum(axis=1)
    best = max(merit.max(), 0)
    if merit.max() <= -0.5:  # No sample comes near the minimums.
        return best
    for start in x[np.argsort(merit)[-2:]]:
        found = minimize(
            lambda x: np.log(rates_and_watts(x)[1] / rates_and_watts(x)[0].sum()),
            start,
            method="SLSQP",
            bounds=[(-9, 0)] * 3 + [(-9, 9)] * 4,
            constraints={
                "type": "ineq",
                "fun": lambda x: rates_and_watts(x)[0] - model.MIN_RATE - 1e-4,
            },
            options={"maxiter": 40},
        )
        rates, watts = rates_and_watts(found.x)
        best = max(best, model.utility(rates) / watts)
    return best


@pytest.mark.parametrize("env_id", ["D2D/Energy-v0", "D2D/RandomDrop-v0"])
def test_the_energy_optimum_is_within_one_percent_of_brute_force(env_id):
    channel = model.channels(40, env_id, seed=3)
    rng = np.random.default_rng(0)
    # Three copies, so that every mode has its turn: as drawn; with reuse ruined; and with that
    # and no orthogonal resources.
    jammed = channel.gains.copy()
    jammed[:, 1, 2] = jammed[:, 2, 1] = 1e-3
    for gains, flags in ((channel.gains, channel.orthogonal), (jammed, True), (jammed, False)):
        flags = np.broadcast_to(flags, 40)
        case = Channel(gains, channel.reverse_gains, channel.distance_m, flags)
        found = price(decide("optimal", case, objective="energy"), case, objective="energy").utility
        modes = [range(3 if flag else 2) for flag in flags]
        brute = np.array(
            [
                max(
                    brute_force(m, gains[i], case.reverse_gains[i], rng)
                    for m in modes[i]
                    if m != 1 or gains is not jammed
                )
                for i in range(40)
            ]
        )
        assert (brute > 0).sum() >= 8
        assert (found >= 0.99 * brute).all()
        assert np.median(found[brute > 0] / brute[brute > 0]) < 1.01


@pytest.mark.parametrize("env_id", ["D2D/Energy-v0", "D2D/RandomDrop-v0"])
def test_cellular_mode_finds_the_higher_peak_and_the_edge_of_feasibility(env_id):
    channel = model.channels(250, env_id, seed=100)
    rng = np.random.default_rng(0)
    jammed = channel.gains.copy()
    jammed[:, 1, 2] = jammed[:, 2, 1] = 1e-3
    case = Channel(jammed, channel.reverse_gains, channel.distance_m, np.zeros(250, bool))
    found = price(decide("optimal", case, objective="energy"), case, objective="energy").utility
    served = np.flatnonzero(found)
    brute = np.array([brute_force(0, jammed[i], case.reverse_gains[i], rng) for i in served])
    assert (brute > 0).sum() >= 50
    assert (found[served] >= 0.998 * brute).all()
