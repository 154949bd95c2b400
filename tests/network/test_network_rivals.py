"""The baselines `best-response` and `power-iteration`, and the strength of the ceiling."""

import itertools

import numpy as np
import plain_network
import pytest
from network_episodes import mean_outcomes, stream
from scipy.optimize import minimize

from d2d_gym import compare, load_scenario, solvers
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.network.baselines import prediction
from d2d_gym.network.channel import snr_matrices, unpack_channel
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.solvers.changes import plan_utilities
from d2d_gym.solvers.responses import respond_plans


def first_blocks(scenario, count):
    return NetworkProblem(scenario), next(stream(scenario, count, 1))[0]


def utility(problem, name, blocks):
    return problem.outcomes(blocks, Baseline(name, problem)(blocks))[:, UTILITY]


def played_utility(scenario, name, episodes, blocks):
    """Return a baseline's mean utility over episodes, with its state and its memory."""
    problem = NetworkProblem(scenario)
    decide = Baseline(name, problem)
    state = np.zeros((episodes, problem.state_size))
    memory = np.zeros((episodes, decide.memory_size))
    outcomes = [
        problem.outcomes(true, decide(seen, state, memory), state)
        for true, seen in stream(scenario, episodes, blocks)
    ]
    return np.mean(outcomes, axis=(0, 1))[UTILITY]


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("underlay").replace(cues=2, pairs=5, subbands=3, cell_radius_m=150),
        load_scenario("many-cells").replace(cells=3, users_per_cell=2, subbands=2),
    ],
)
def test_rounds_of_responses_end_where_no_single_link_can_gain(scenario):
    problem, blocks = first_blocks(scenario, 10)
    levels = np.logspace(-4, 0, 5)
    min_sinr = np.tile(scenario.min_sinr, (10, 1))
    plans = Baseline("best-subband", problem)(blocks)
    reached = problem.outcomes(blocks, plans)[:, UTILITY]
    for _ in range(30):
        respond_plans(problem.rules, blocks, min_sinr, plans, levels)
        before, reached = reached, problem.outcomes(blocks, plans)[:, UTILITY]
        assert (reached >= before - 1e-9).all()
    np.testing.assert_allclose(plan_utilities(problem.rules, blocks, min_sinr, plans), reached)

    bands = range(-1, scenario.subbands)
    for link, band, level in itertools.product(range(scenario.links), bands, levels):
        changed = plans.copy()
        changed[:, :, link] = band, level
        assert (problem.outcomes(blocks, changed)[:, UTILITY] <= reached + 1e-6).all()


@pytest.mark.parametrize(("name", "least"), [("underlay", 0.965), ("many-cells", 0.935)])
def test_best_response_comes_near_the_ceiling(name, least):
    means = mean_outcomes(load_scenario(name), ["best-response", "ceiling"], 8, 10)
    assert least < means["best-response"][UTILITY] / means["ceiling"][UTILITY] < 1


def test_best_response_serves_a_link_whose_minimum_is_the_cap():
    scenario = load_scenario("underlay").replace(
        cues=0, pairs=3, subbands=3, drx_min_sinr_db=7, max_sinr_db=7
    )
    problem, blocks = first_blocks(scenario, 20)
    np.testing.assert_allclose(utility(problem, "best-response", blocks), 3 * np.log2(1 + 10**0.7))


@pytest.mark.parametrize("keys", [{"csi_delay_blocks": 1}, {"csi_error_variance": 0.1}])
def test_best_response_loses_little_to_imperfect_csi(keys):
    scenario = load_scenario("underlay")
    informed = played_utility(scenario, "best-response", 10, 10)
    predicted = played_utility(scenario.replace(**keys), "best-response", 10, 10)
    assert predicted > 0.92 * informed
    assert predicted > 1.08 * played_utility(scenario.replace(**keys), "greedy", 10, 10)


@pytest.mark.parametrize(
    "keys",
    [
        {"csi_delay_blocks": 2},
        {"csi_delay_blocks": 1, "csi_error_variance": 0.3},
        {"csi_delay_blocks": 2, "csi_error_variance": 0.1, "fading": "rician"},
    ],
)
def test_the_prediction_is_the_least_squares_line(keys):
    """One link on many sub-bands gives many draws of the same path."""
    scenario = load_scenario("underlay").replace(
        cues=0, pairs=1, subbands=256, speed_mps=1.5, **keys
    )
    memory = np.zeros((1, prediction.prediction_memory_size(scenario)))
    draws = []
    for true, seen in stream(scenario, 1, 400):
        blocks = (true, seen, prediction.predicted_blocks(scenario, seen, memory))
        draws.append([snr_matrices(block).ravel() for block in blocks])
    true, seen, predicted = np.concatenate(draws[100:], axis=1) / np.mean(draws, axis=(0, 2))[0]
    line = np.polyval(np.polyfit(seen, true, 1), seen)
    assert np.abs(predicted - line).mean() < 0.02
    assert np.mean((predicted - true) ** 2) == pytest.approx(
        prediction.prediction_error(scenario), rel=0.05
    )


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("dense").replace(pairs=10, side_m=200),
        load_scenario("underlay").replace(
            cues=2, pairs=6, subbands=3, cue_min_sinr_db="none", drx_min_sinr_db="none"
        ),
    ],
)
def test_power_iteration_ends_near_a_local_optimum(scenario):
    problem, blocks = first_blocks(scenario, 10)
    plans = Baseline("power-iteration", problem)(blocks)
    polished = 0
    for gains, (bands, powers) in zip(unpack_channel(blocks, scenario).gains, plans, strict=True):

        def loss(nepers, gains=gains, bands=bands):
            watts = np.exp(nepers) * scenario.max_power_w
            return -plain_network.rates(scenario, gains, bands.astype(int), watts)[1].sum()

        start = np.log(np.maximum(powers, 1e-12))
        nearby = np.column_stack([start - 1, np.minimum(start + 1, 0)])
        polished -= minimize(loss, start, bounds=nearby).fun
    assert utility(problem, "power-iteration", blocks).sum() > 0.998 * polished


def test_power_iteration_keeps_up_with_wmmse():
    problem, blocks = first_blocks(load_scenario("dense"), 20)
    assert (
        utility(problem, "power-iteration", blocks).sum() > utility(problem, "wmmse", blocks).sum()
    )


@pytest.mark.parametrize("scale", [0, 1e-40, 1e-12, 1e20, 1e40])
def test_extreme_snrs_give_valid_plans(scale):
    problem, blocks = first_blocks(load_scenario("dense").replace(pairs=6), 4)
    blocks = blocks * scale
    best = utility(problem, "search", blocks)
    for name in ("power-iteration", "best-response"):
        powers = Baseline(name, problem)(blocks)[:, 1]
        assert ((powers >= 0) & (powers <= 1)).all()
        assert (utility(problem, name, blocks) <= best).all()


@pytest.mark.parametrize(
    ("name", "count", "moves", "most"),
    [
        ("underlay", 20, 200_000, 1.005),
        ("many-cells", 20, 200_000, 1.009),
        ("dense", 8, 60_000, 1.002),
    ],
)
def test_a_far_longer_search_hardly_passes_the_ceiling(name, count, moves, most):
    scenario = load_scenario(name)
    problem, blocks = first_blocks(scenario, count)
    limits = (scenario.min_sinr, scenario.cues, scenario.gap, scenario.max_sinr)
    gains = unpack_channel(blocks, scenario).gains
    longer = solvers.assign_subbands(
        gains, scenario.max_power_w, scenario.noise_w, *limits, moves=moves, seed=1
    )
    assert longer.sum_rate.sum() < most * utility(problem, "search", blocks).sum()


@pytest.mark.parametrize("env_id", ["D2D/Underlay-v0", "D2D/ManyCells-v0"])
def test_best_response_passes_the_ceiling_in_no_block(env_id):
    search, rival = compare(["search", "best-response"], env_id, episodes=4)
    assert rival.above_ceiling == 0

    # On its own, the baseline `search` makes the ceiling's plans.
    (alone,) = compare(["search"], env_id, episodes=4, ceiling=False)
    assert alone.mean_utility == pytest.approx(search.mean_utility, rel=1e-12)
