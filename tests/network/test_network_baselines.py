import itertools

import numpy as np
import plain_annealing
import plain_network
import pytest
from network_episodes import PRESETS, mean_outcomes, packet_figures, stream
from network_figures import DENSE, fixed_weight, half_on, many_cells, utilities

from d2d_gym import load_scenario
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.errors import InputError
from d2d_gym.network.baselines.catalogue import (
    RULES,
    ceiling,
    default_baselines,
    published_baseline,
)
from d2d_gym.network.channel import snr_matrices, unpack_channel
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.solvers.fractional import fractional_program
from d2d_gym.solvers.subbands import assign_subbands


def playable(scenario):
    problem = NetworkProblem(scenario)
    return [name for name, rule in RULES.items() if not rule.refusal(problem)]


def utility(problem, name, blocks):
    return problem.outcomes(blocks, Baseline(name, problem)(blocks))[:, UTILITY]


def every_plan(scenario, levels):
    choices = [[(cue, level) for level in levels] for cue in range(scenario.cues)]
    choices += [[(-1, 0), *itertools.product(range(scenario.subbands), levels)]] * scenario.pairs
    return np.array(list(itertools.product(*choices))).swapaxes(1, 2).copy()


def best_utility(problem, block, plans):
    return problem.outcomes(np.tile(block, (len(plans), 1, 1)), plans)[:, UTILITY].max()


@pytest.mark.parametrize(
    "scenario",
    [
        *map(load_scenario, PRESETS),
        load_scenario("underlay").replace(cues=0, pairs=1, subbands=1),
        load_scenario("underlay").replace(cues=1, pairs=1, subbands=30),
        many_cells(2, 4, 2).replace(packet_bytes=9000, episode_blocks=10),
    ],
)
def test_plans_are_played_as_they_are_and_depend_on_their_row_alone(scenario):
    problem = NetworkProblem(scenario)
    assert (
        {published_baseline(scenario)} <= set(default_baselines(problem)) <= set(playable(scenario))
    )
    for name in playable(scenario):
        decide, state = Baseline(name, problem), np.zeros((2, problem.state_size))
        for true, seen in stream(scenario, 2, 3):
            before, plans = state.copy(), decide(seen, state)
            np.testing.assert_array_equal(state, before)
            if name != "random":
                alone = Baseline(name, NetworkProblem(scenario))(seen[1:], state[1:])
                np.testing.assert_array_equal(alone, plans[1:], name)
            problem.outcomes(true, plans, state)
            if name != "random":  # It alone ignores the queues.
                np.testing.assert_array_equal(problem.played(state), plans, name)
        assert decide(seen).shape == plans.shape


def test_queue_baselines_need_packets():
    with pytest.raises(InputError, match="packet_bytes"):
        Baseline("max-weight", NetworkProblem(load_scenario("underlay")))


@pytest.mark.parametrize("name", PRESETS[:3])
def test_search_is_never_below_the_others(name):
    problem, (blocks, _) = (
        NetworkProblem(load_scenario(name)),
        next(stream(load_scenario(name), 8, 1)),
    )
    best = ceiling(problem, blocks)[1][:, UTILITY]
    np.testing.assert_array_equal(best, utility(problem, "search", blocks))
    for other in playable(problem.scenario):
        assert (best >= utility(problem, other, blocks)).all()


@pytest.mark.parametrize(
    ("scenario", "levels"),
    [
        (load_scenario("underlay").replace(cues=2, pairs=3, subbands=2), [1, 0.1, 0.01, 0.001]),
        (many_cells(2, 4, 2), [1, 0.3, 0.1, 0.01, 0.001, 1e-4]),
        (load_scenario("dense").replace(pairs=8, side_m=150), [1, 0.03]),
    ],
)
def test_search_reaches_brute_force(scenario, levels):
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, 30, 1))
    plans = every_plan(scenario, levels)
    ratio = utility(problem, "search", blocks) / [best_utility(problem, b, plans) for b in blocks]
    assert ratio.min() > 0.99 and ratio.mean() >= 1


@pytest.mark.parametrize(("name", "count"), [("underlay", 30), ("dense", 10), ("many-cells", 30)])
def test_search_keeps_up_with_plain_annealing(name, count):
    scenario, rng = load_scenario(name), np.random.default_rng(0)
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, count, 1))
    rules = (scenario.min_sinr, scenario.cues, scenario.gap, scenario.max_sinr)
    starts = Baseline("greedy", problem)(blocks)
    plain = [
        plain_annealing.anneal(snr.copy(), bands.astype(int), powers, *rules, 30_000, rng)
        for snr, (bands, powers) in zip(snr_matrices(blocks), starts, strict=True)
    ]
    ratio = utility(problem, "search", blocks).sum() / sum(plain)
    assert ratio > 0.99


def test_matching_finds_the_best_powers_of_a_couple():
    scenario = load_scenario("underlay").replace(cues=1, pairs=1, subbands=1, cell_radius_m=200)
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, 50, 1))
    plans = every_plan(scenario, np.logspace(-6, 0, 61))
    best = np.array([best_utility(problem, block, plans) for block in blocks])
    assert (utility(problem, "matching", blocks) >= best - 1e-9).all()


def test_assign_subbands_reports_the_plain_utility():
    scenario = load_scenario("underlay").replace(sinr_gap_db=3, max_sinr_db=40)
    gains = unpack_channel(next(stream(scenario, 4, 1))[0], scenario).gains
    limits = (scenario.max_power_w, scenario.noise_w, scenario.min_sinr, 8, scenario.gap, 1e4)
    found = assign_subbands(gains.reshape(2, 2, 10, 24, 24), *limits)
    for matrix, index in zip(gains, np.ndindex(2, 2), strict=True):
        rates = plain_network.rates(scenario, matrix, found.subbands[index], found.powers[index])
        assert found.sum_rate[index] == pytest.approx(rates[1].sum())
    assert (found.sum_rate.ravel() > assign_subbands(gains, *limits, moves=0).sum_rate).all()
    for word, arguments in (
        ("gains", (gains[0, 0], 1, 1)),
        ("noise", (gains, 1, 0)),
        ("cues", (gains, 1, 1, 0, 11)),
        ("max_power", (gains, [1, 2], 1)),
    ):
        with pytest.raises(InputError, match=word):
            assign_subbands(*arguments)


def test_wmmse_is_the_plain_iteration_on_gains_less_the_gap():
    scenario = load_scenario("dense").replace(pairs=8, side_m=150)
    problem, (blocks, _) = NetworkProblem(scenario), next(stream(scenario, 10, 1))
    snr = snr_matrices(blocks)[:, 0] / np.where(np.eye(8), 10**0.6, 1)
    expected = [plain_network.fractional_program(one, 1, 1, np.ones(8), 1000) for one in snr]
    np.testing.assert_allclose(Baseline("wmmse", problem)(blocks)[:, 1], expected, atol=1e-9)
    assert utility(problem, "wmmse", blocks).sum() > utility(problem, "fp", blocks).sum()


def test_fractional_program_equals_the_plain_iteration():
    rng = np.random.default_rng(0)
    gains, weights = rng.exponential(size=(5, 6, 6)) * (1 + 5 * np.eye(6)), 0.5 + rng.random(6)
    found = fractional_program(gains, 2, 0.1, weights, 30)
    expected = [plain_network.fractional_program(matrix, 2, 0.1, weights, 30) for matrix in gains]
    np.testing.assert_allclose(found.powers, expected, atol=1e-9)
    assert (found.sum_rate >= fractional_program(gains, 2, 0.1, weights, 5).sum_rate).all()


def test_underlay_figures():
    expected = {"silent": 88.6, "random": 100, "matching": 218, "greedy": 264}
    assert utilities(load_scenario("underlay"), expected, 1000) == pytest.approx(expected, rel=0.03)
    assert utilities(load_scenario("underlay"), ["search"], 200)["search"] > 0.98 * 288


@pytest.mark.parametrize(
    ("span", "fplinq", "percents"),
    [((2, 65), 77.6, [97, 74, 63, 54.8, 47.9]), ((30, 70), 36.8, [85, 80, 36, 26.8, 35.3])],
)
def test_dense_figures(span, fplinq, percents):
    scenario = load_scenario("dense").replace(pair_distance_m=span)
    first, *others = *utilities(scenario, DENSE, 1000).values(), half_on(scenario, 1000)
    assert first == pytest.approx(fplinq, rel=0.03)
    assert 100 * np.array(others) / first == pytest.approx(percents, rel=0.03)


@pytest.mark.parametrize(
    ("size", "published"),
    [
        ((5, 20, 1), 0.41),
        ((5, 20, 2), 0.99),
        ((5, 20, 4), 2.12),
        ((10, 50, 1), 0.25),
        ((10, 50, 10), 2.99),
    ],
)
def test_nasir_and_guos_random_column(size, published):
    measured = utilities(many_cells(*size), ["random"], 20_000 // size[1], 2)["random"]
    assert measured / size[1] == pytest.approx(published, rel=0.05)


def test_many_cells_figures():
    scenario, expected = load_scenario("many-cells"), {"greedy": 20 * 4.88, "fp": 20 * 5.19}
    assert utilities(scenario, expected, 1000) == pytest.approx(expected, rel=0.03)
    assert utilities(scenario, ["pricing"], 300, 50)["pricing"] == pytest.approx(84.4, rel=0.03)
    assert utilities(scenario, ["search"], 200)["search"] > 0.98 * 20 * 5.97


@pytest.mark.parametrize(
    ("name", "episodes", "weight", "expected", "least"),
    [
        (
            "v2x",
            1000,
            15,
            [(30.5, 0.657, 0.740), (32.4, 0.887, 0.851), (35.7, 0.912, 0.915)],
            0.905,
        ),
        (
            "traffic",
            100,
            1,
            [(45.1, 0.962, 0.720), (48.7, 0.994, 0.757), (78.2, 0.994, 0.936)],
            0.92,
        ),
    ],
)
def test_packet_figures(name, episodes, weight, expected, least):
    names = ["random", "best-subband", fixed_weight(weight), "max-weight", "slack-weight"]
    figures = np.array(list(packet_figures(load_scenario(name), names, episodes).values()))
    np.testing.assert_allclose(figures[:3], expected, rtol=0.03)
    assert least <= figures[3, 2] < figures[4, 2] < 1


def test_the_upper_bound_is_the_cues_alone_and_every_packet():
    means = mean_outcomes(load_scenario("v2x"), ["silent", "ceiling"], 3, 100)
    assert means["ceiling"][UTILITY] == pytest.approx(means["silent"][UTILITY] + 4 * 500 / 100)
