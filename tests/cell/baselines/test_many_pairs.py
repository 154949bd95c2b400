"""The many-pairs model: its division of the band, its mode search and its largest size."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import independent as model
from d2d_gym import InputError, Mode, load_scenario, price, solvers
from d2d_gym._jit.threads import scratch
from d2d_gym.baselines import decide
from d2d_gym.cell.baselines.framework import new_plans
from d2d_gym.cell.baselines.many_pairs import can_serve
from d2d_gym.cell.channel import pack_channel
from d2d_gym.cell.radio import CellRadio

CELL = load_scenario("multi-pair")


def best_shares(scenario, channel, modes, powers):
    """The highest sum rate over the slices' widths by SLSQP, or None if it finds none feasible."""
    shared = np.r_[[1 in modes] * (1 + scenario.femtocells), np.equal(modes, 1)]
    _, index = np.unique(np.where(shared, 0, np.arange(scenario.links)), return_inverse=True)
    count = index.max() + 1

    def rates(x):
        return model.many_pair_rates(scenario, channel, modes, powers, x[index], None)

    constraints = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: rates(x) - scenario.min_rate},
    ]
    found = minimize(
        lambda x: -rates(x).sum(),
        np.full(count, 1 / count),
        method="SLSQP",
        bounds=[(1e-7, 1)] * count,
        constraints=constraints,
        options={"ftol": 1e-10},
    )
    feasible = (rates(found.x) >= scenario.min_rate - 1e-7).all() and found.x.sum() < 1 + 1e-8
    return -found.fun if feasible else None


@pytest.mark.parametrize("min_rate", [0, 0.2, 0.6])
def test_water_filling_matches_slsqp(min_rate):
    minimums = {f"{user}_min_rate": min_rate for user in ("cue", "fue", "drx")}
    env = gym.make(
        "D2D/MultiPair-v0", scenario=minimums, actions="hybrid", reference=None
    ).unwrapped
    rng = np.random.default_rng(0)
    compared = 0
    for seed in range(40):
        env.reset(seed=seed)
        channel = env.channel
        levels = rng.uniform(0.3, 1, 7)
        info = env.step({"mode": rng.integers(3, size=4), "powers": levels})[4]
        shared = np.r_[[1 in info["mode"]] * 3, info["mode"] == 1]
        powers = env.scenario.max_power_w * np.where(shared, 10 ** (3 * (levels - 1)), 1)
        expected = best_shares(env.scenario, channel, info["mode"], powers)
        if expected is not None:
            assert info["utility"] == pytest.approx(expected, abs=1e-3)
            compared += 1
    assert compared >= 8


def test_with_one_pair_reuse_and_dedicated_equal_the_papers_cell():
    one = gym.make("D2D/TwoTier-v0")
    many = gym.make("D2D/TwoTier-v0", scenario={"multi_pair": True})
    model.assert_same(one.reset(seed=0)[0], many.reset(seed=0)[0])
    one.action_space.seed(0)
    modes = set()
    for _ in range(100):
        action = one.action_space.sample()
        first = one.step(action)[4]
        second = many.step(action)[4]
        assert [first["mode"]] == second["mode"].tolist()
        if first["mode"] != Mode.CELLULAR:
            np.testing.assert_allclose(first["rates"], second["rates"], rtol=1e-6)
            modes.add((first["mode"], first["qos_met"]))
    assert {(1, True), (1, False), (2, True)} <= modes


def test_the_search_is_never_below_a_baseline_and_near_the_certified_reuse_optimum():
    channel = model.channels(60, "D2D/MultiPair-v0")
    best = price(decide("mode-search", channel, CELL), channel, CELL).utility
    for name in ("paper", "wmmse", "full-power", "random", "distance-only", "always-reuse"):
        assert (price(decide(name, channel, CELL), channel, CELL).utility <= best + 1e-6).all()
    reuse = solvers.optimal_powers(
        channel.gains, CELL.max_power_w, CELL.noise_w, CELL.min_sinr, tolerance=0.05
    )
    assert best[reuse.feasible].sum() > 0.995 * reuse.sum_rate[reuse.feasible].sum()


def test_the_search_serves_whatever_some_modes_can():
    env = gym.make_vec("D2D/MultiPair-v0", 100, pairs=3, actions="mode", reference=None)
    env.reset(seed=0)
    tries = np.array(list(itertools.product(range(3), repeat=3)))[:, None].repeat(100, axis=1)
    credit = 10 * env.preview(tries).max(axis=0)
    found = price(decide("mode-search", env.channel, env.scenario), env.channel, env.scenario)
    np.testing.assert_array_equal(found.qos_met, credit > env.scenario.min_rate.sum() - 1e-6)
    assert found.utility.sum() > credit[found.qos_met].sum()


@pytest.mark.parametrize(("pairs", "share"), [(6, 1.0), (7, 0.98)])
def test_beyond_four_pairs_the_search_serves_what_some_modes_can(pairs, share):
    cell = CELL.replace(pairs=pairs)
    channel = model.channels(400, scenario=cell)
    problem = CellRadio(cell)
    found = price(decide("mode-search", channel, cell), channel, cell).qos_met
    plans = new_plans(problem, 3**pairs, list(itertools.product(range(3), repeat=pairs)))
    work = scratch(cell.links)
    missed = sum(
        any(can_serve(problem.cell[0], block, plan, work) for plan in plans)
        for block in pack_channel(channel, cell)[~found]
    )
    assert found.sum() >= share * (found.sum() + missed)


def test_past_the_vertex_limit_the_paper_uses_the_geometric_program():
    cell = CELL.replace(pairs=10, pair_distance_m=(5, 10))
    channel = model.channels(6, scenario=cell)
    expected = solvers.geometric_program(
        channel.gains, cell.max_power_w, cell.noise_w, cell.min_sinr
    )
    outcome = price(decide("always-reuse", channel, cell), channel, cell)
    assert expected.feasible.any()
    np.testing.assert_allclose(outcome.utility, expected.sum_rate * expected.feasible, atol=1e-3)


def test_resources_go_to_the_pairs_that_want_them_most():
    env = gym.make("D2D/MultiPair-v0", reference=None).unwrapped
    env.reset(seed=0)
    # Dedicated leads by 0.1, 0.9, 0.5 and 0.3. The first two would else reuse.
    action = np.r_[-1, 0, 0.1, -1, 0, 0.9, 0, -1, 0.5, 0, -1, 0.3, np.zeros(7)]
    expected = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 2, 2, 0], [1, 2, 2, 2], [2, 2, 2, 2]]
    for _ in range(60):
        resources = env.channel.orthogonal
        assert env.step(action)[4]["mode"].tolist() == expected[resources]


def test_nothing_is_called_optimal_without_a_certificate():
    with pytest.raises(InputError, match="mode-search"):
        gym.make("D2D/MultiPair-v0", reference="optimal")


def test_the_largest_promised_size_runs():
    env = gym.make("D2D/MultiPair-v0", pairs=32, femtocells=8)
    env.reset(seed=0)
    for observation, reward, *_, info in model.rollout(env, 30):
        assert observation in env.observation_space and np.isfinite(reward)
        assert info["rates"].shape == (41,)
