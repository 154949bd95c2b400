"""The cell's ceilings, for several objectives, against random actions, SLSQP and brute force."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import independent as model
from d2d_gym import load_scenario, price
from d2d_gym._jit.threads import scratch
from d2d_gym.baselines import decide
from d2d_gym.cell.allocation import unpack_allocation
from d2d_gym.cell.baselines.framework import new_plans
from d2d_gym.cell.baselines.many_pairs import solve_by_pricing
from d2d_gym.cell.channel import pack_channel
from d2d_gym.cell.packed import DEDICATED
from d2d_gym.cell.problem import CellProblem
from d2d_gym.core.outcomes import UTILITY

MANY = load_scenario("multi-pair")
OBJECTIVES = {
    "minimum": lambda rates, _: rates.min(axis=-1),
    "weighted": lambda rates, _: rates @ np.resize([1, 0.2, 3], rates.shape[-1]),
    "logs": lambda rates, _: np.log1p(rates).sum(axis=-1),
    "frugal": lambda rates, allocation: rates.sum(axis=-1) / (1 + allocation.powers.sum(axis=-1)),
    "energy": "energy",
}
DETERMINISTIC = (
    *("paper", "distance-only", "always-cellular", "always-reuse"),
    *("wmmse", "full-power", "reuse-first"),
)


def ceiling(cell, objective, channel):
    """Return the utility of each plan that the ceiling chooses from, (choices, rows).

    The plans go through the public checks of an allocation, so an invalid one fails the test.
    """
    problem = CellProblem(cell, objective)
    blocks = pack_channel(channel, cell)
    candidates = next(problem.best_play.best_choices([blocks], None)).plans
    if not cell.multi_pair:
        candidates[DEDICATED, ~channel.orthogonal] = candidates[0, ~channel.orthogonal]
    allocations = [unpack_allocation(plans, cell) for plans in candidates]
    return np.array([price(a, channel, cell, objective).utility for a in allocations])


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    "cell",
    [
        load_scenario("paper"),
        load_scenario("paper").replace(reuse="uplink", cue_min_rate=0, drx_min_rate=0),
        MANY.replace(pairs=2),
        MANY.replace(pairs=5, femtocells=0, reuse="uplink", cue_min_rate=0.1, drx_min_rate=0.05),
    ],
    ids=["paper", "uplink", "2 pairs", "5 pairs"],
)
def test_random_actions_gain_under_half_a_percent(cell, objective):
    keywords = {"scenario": cell, "objective": OBJECTIVES[objective], "reference": None}
    rng = np.random.default_rng(0)
    best = None
    for actions in ("powers", "levels", "full"):
        env = gym.make_vec("D2D/TwoTier-v0", 16, actions=actions, **keywords)
        env.reset(seed=0)
        space = env.single_action_space
        shape = (1500, 16, *space.shape)
        if actions == "levels":
            tries = rng.integers(space.nvec, size=shape)
        else:
            tries = rng.uniform(-1, 1, shape)
        if best is None:
            best = ceiling(cell, OBJECTIVES[objective], env.channel).max(axis=0)
        found = 10 * env.preview(tries).max(axis=0)  # A reward is a tenth of the credit.
        assert (found > 0).any()
        assert np.maximum(found, best).sum() < 1.005 * best.sum()


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_each_modes_highest_minimum_rate_matches_slsqp(mode):
    channel = model.channels(12, scenario={"orthogonal_probability": 1})
    rng = np.random.default_rng(0)
    found = ceiling(load_scenario("paper"), OBJECTIVES["minimum"], channel)[mode]
    expected = np.zeros(12)
    for i in np.flatnonzero(found):
        # x holds three log powers, three shares, the uplink time, and the rate that all must reach.
        def rates(x, i=i):
            gains = channel.gains[i], channel.reverse_gains[i]
            return model.rates(
                mode, *gains, model.MAX_POWER * 10 ** x[:3], x[3:6] / x[3:6].sum(), x[6]
            )

        for _ in range(3):
            x = minimize(
                lambda x: -x[7],
                np.r_[-rng.random(3), rng.uniform(0.2, 0.8, 4), 0],
                method="SLSQP",
                bounds=[(-9, 0)] * 3 + [(1e-4, 1)] * 4 + [(0, 50)],
                constraints={
                    "type": "ineq",
                    "fun": lambda x: np.r_[rates(x) - x[7], rates(x) - model.MIN_RATE],
                },
            ).x
            if model.utility(rates(x)) > 0:
                expected[i] = max(expected[i], rates(x).min())
    assert (expected > 0).sum() >= 3
    assert found[expected > 0].sum() == pytest.approx(expected.sum(), rel=1e-3)


@pytest.mark.parametrize("objective", ["sum-rate", "energy", OBJECTIVES["minimum"]])
@pytest.mark.parametrize("pairs", [3, 8])
def test_mode_search_is_never_below_a_baseline_whatever_the_batch(pairs, objective):
    cell = MANY.replace(pairs=pairs)
    channel = model.channels(30, scenario=cell)
    best = ceiling(cell, objective, channel)[0]
    for name in DETERMINISTIC:
        allocation = decide(name, channel, cell, objective)
        assert (price(allocation, channel, cell, objective).utility <= best * (1 + 1e-12)).all()
    np.testing.assert_array_equal(ceiling(cell, objective, channel[7:10])[0], best[7:10])


def test_annealing_earns_what_trying_all_modes_does():
    cell = MANY.replace(pairs=7)
    channel = model.channels(25, scenario=cell)
    problem = CellProblem(cell)
    work = scratch(cell.links)
    plans = new_plans(problem, 3**7, list(np.ndindex((3,) * 7)))
    exhaustive = []
    for block in pack_channel(channel, cell):
        served = plans[[solve_by_pricing(problem.cell[0], block, plan, work) for plan in plans]]
        outcomes = problem.outcomes(np.tile(block, (len(served), 1, 1)), served)
        exhaustive.append(outcomes[:, UTILITY].max(initial=0))
    found = ceiling(cell, "sum-rate", channel)[0]
    assert np.maximum(found, exhaustive).sum() < 1.001 * found.sum()
