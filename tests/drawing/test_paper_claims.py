"""Each claim in docs/paper.md: a test where it holds, a counterexample where it fails."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from d2d_gym import Scenario, baselines, price, solvers
from d2d_gym.cell.channel import unpack_channel
from d2d_gym.cell.simulation import Simulator
from d2d_gym.drawing.paper import mode_selection, orthogonal, sharing
from d2d_gym.drawing.paper.channels import draw_blocks, without_fading
from d2d_gym.drawing.paper.tables import column
from d2d_gym.solvers import vertex

CELL = Scenario()
STILL = without_fading(CELL)


@pytest.fixture(scope="module")
def blocks():
    """20,000 blocks of the paper's cell, each with its own positions."""
    rows, rngs = np.arange(20_000), [np.random.default_rng(0)] * 20_000
    simulator = Simulator(CELL, len(rows))
    simulator.start(rows, rngs, [None] * len(rows), 0 * rows)
    return simulator.draw(rows, rngs, 1).true[:, 0]


def sinrs(snr, powers):
    received, own = snr * powers[..., :, None], np.eye(snr.shape[-1])
    return (received * own).sum(axis=-2) / (1 + (received * (1 - own)).sum(axis=-2))


def peak_over_ends(snr, ends):
    """Return the sum SINR midway between two points over the larger at the ends."""
    return sinrs(snr, ends.mean(axis=0)).sum(axis=-1) / sinrs(snr, ends).sum(axis=-1).max(axis=0)


def test_threshold_distance():
    assert mode_selection.threshold_distance_m(CELL, 600) == pytest.approx(77.6, abs=0.05)


def test_equation_4_as_printed_gives_another_threshold():
    def lead(pair_m):
        snr = draw_blocks(STILL, 600, pair_m, 1, 0)[0]
        hops = snr[3, 2] / (snr[3, 1] + 1), snr[0, 2] / (snr[1, 2] + 1)
        return sinrs(snr[:3], np.ones(3))[2] * min(1 / hop for hop in hops) - 1

    assert brentq(lead, 10, 200) == pytest.approx(59.6, abs=0.05)


def test_rate_gain_falls_with_pair_distance_and_rises_away_from_the_mbs():
    table = mode_selection.measure_rate_gain(CELL, 0)
    gain = column(table, "gain").reshape(4, -1)
    assert (np.diff(gain, axis=1) < 0).all()
    assert (np.diff(gain, axis=0) > 0).all()
    pair_m = column(table, "pair_distance_m", drx_distance_m=600)
    assert np.interp(0, -np.log(gain[2]), pair_m) == pytest.approx(85, abs=0.5)


def test_the_larger_threshold_admits_most_pairs():
    table = mode_selection.measure_dedicated_entry(CELL, 0)
    constant, adaptive, larger = (
        column(table, f"{key}_percent") for key in ("constant", "adaptive", "larger")
    )
    assert (larger > np.maximum(constant, adaptive)).all()
    assert constant[0] > adaptive[0]
    assert constant[-1] < adaptive[-1]


def test_the_two_stage_rule_protects_a_pair_near_the_mbs():
    table = mode_selection.measure_two_stage(CELL, 0)
    gain = column(table, "two_stage_rate") / column(table, "distance_only_rate")
    assert (gain >= 1).all()
    assert gain[0] > 10
    assert gain[-1] < 1.01


def test_the_mode_rule_does_not_pick_the_best_mode(blocks):
    channel = unpack_channel(blocks, CELL)
    paper, best_mode, optimal = (
        price(baselines.decide(name, channel), channel).utility
        for name in ("paper", "best-mode", "optimal")
    )
    assert (paper < best_mode - 1e-6).mean() == pytest.approx(0.26, abs=0.005)
    assert paper.sum() / optimal.sum() == pytest.approx(0.79, abs=0.005)
    assert best_mode.sum() / optimal.sum() == pytest.approx(0.96, abs=0.005)


@pytest.mark.parametrize("links", [2, 3, 5])
def test_proposition_1_holds_if_all_receivers_hear_the_same(links):
    ends = 10 ** np.random.default_rng(links).uniform(-2, 3, (2, 100_000, links))
    assert peak_over_ends(np.ones((links, links)), ends).max() <= 1 + 1e-12


def test_proposition_1_fails_in_the_papers_cell(blocks):
    ends = 10 ** np.random.default_rng(0).uniform(-6, 0, (2, len(blocks), 3))
    excess = peak_over_ends(blocks[:, :3], ends)
    assert (excess > 1 + 1e-9).sum() == 46
    assert excess.max() == pytest.approx(1.11, abs=0.005)


def test_sum_sinr_can_peak_away_from_every_vertex():
    snr, powers = np.array([[100.0, 0, 10], [0, 10, 1], [10, 1, 5]]), np.array([0.205, 1, 0.81])
    assert (sinrs(snr, powers) >= 1 - 1e-12).all()
    normals = np.vstack([np.where(np.eye(3), snr, -snr.T), -np.eye(3)])
    offsets = np.array([1, 1, 1, -1, -1, -1])
    corners = np.array(
        [
            np.linalg.solve(normals[list(rows)], offsets[list(rows)])
            for rows in itertools.combinations(range(6), 3)
            if abs(np.linalg.det(normals[list(rows)])) > 1e-9
        ]
    )
    corners = corners[(corners @ normals.T >= offsets - 1e-9).all(axis=1)]
    assert sinrs(snr, corners).sum(axis=1).max() == pytest.approx(8.73, abs=0.005)
    assert sinrs(snr, powers).sum() == pytest.approx(8.78, abs=0.005)


@pytest.mark.parametrize("dominant", [1e6, 1e12])
def test_proposition_2_fails_however_much_one_power_dominates(dominant):
    snr, alone = np.array([[dominant, 1], [1, 100]]), np.array([1.0, 0])
    grid = np.array(list(itertools.product(np.linspace(0, 1, 101), repeat=2)))
    np.testing.assert_array_equal(grid[sinrs(snr, grid).sum(axis=1).argmax()], alone)
    best = solvers.optimal_powers(snr, 1, 1)
    assert best.powers == pytest.approx([1, 1])
    assert best.sum_rate - np.log2(1 + dominant) == pytest.approx(4.67, abs=0.005)


def test_vertex_search_misses_the_optimum_although_one_power_dominates():
    snr = draw_blocks(STILL, 1000, 50, 1, 0)[0, :3]
    second, first = np.sort(snr.ravel())[-2:]
    assert 10 * np.log10(first / second) == pytest.approx(23, abs=0.5)
    corner, grid, best = (
        solve(snr, 1, 1, CELL.min_sinr)
        for solve in (solvers.vertex_search, solvers.exhaustive_search, solvers.optimal_powers)
    )
    rates = [corner.sum_rate, grid.sum_rate, best.sum_rate]
    assert rates == pytest.approx([12.77, 14.23, 15.54], abs=0.005)
    assert sinrs(snr, best.powers).sum() < sinrs(snr, corner.powers).sum()


def test_vertex_search_is_not_near_optimal_but_the_gp_is(blocks):
    problem = (blocks[:5000, :3], 1, 1, CELL.min_sinr)
    best = solvers.optimal_powers(*problem)
    corner, local, optimum = (
        found.sum_rate[best.feasible]
        for found in (solvers.vertex_search(*problem), solvers.geometric_program(*problem), best)
    )
    assert (corner / optimum).min() == pytest.approx(0.69, abs=0.005)
    assert (corner > 0.99 * optimum).mean() == pytest.approx(0.29, abs=0.005)
    assert corner.sum() / optimum.sum() == pytest.approx(0.90, abs=0.005)
    assert local.sum() / optimum.sum() > 0.999


def test_lowering_all_powers_never_helps(blocks):
    """So some power of an optimum is at its maximum."""
    powers = 10 ** np.random.default_rng(0).uniform(-6, 0, (len(blocks), 3))
    raised = powers / powers.max(axis=1, keepdims=True)
    assert (sinrs(blocks[:, :3], raised) >= sinrs(blocks[:, :3], powers)).all()
    best = solvers.optimal_powers(blocks[:500, :3], 1, 1, CELL.min_sinr)
    np.testing.assert_allclose(best.powers.max(axis=1), 1)


def test_vertex_search_tries_at_most_19_points(blocks, monkeypatch):
    """The cause of the speed-up, counted instead of timed."""
    solvers.vertex_search(np.eye(3), 1, 1)  # Compiles before anything is patched.
    solve, search = vertex.solve_planes, getattr(vertex.best_vertex, "py_func", vertex.best_vertex)
    tried = []

    def counted(*arguments):
        tried[-1] += 1
        return solve(*arguments)

    monkeypatch.setattr(vertex, "solve_planes", counted)
    for block in blocks[:300]:
        tried.append(0)
        search(block[:3], CELL.min_sinr, np.ones(3), np.empty(3), np.empty((7, 4)))
    assert max(tried) == 19


@pytest.mark.parametrize("snr", [0.01, 1, 1e6])
def test_frequency_sharing_beats_every_layout_of_as_many_resource_blocks(snr):
    grids = np.array(list(itertools.product([-1, 0], repeat=12))).reshape(-1, 3, 4)
    held, rates = (grids == 0).sum(axis=2), solvers.resource_grid_rates([snr], grids)[:, 0]
    for subbands in (1, 2, 3):
        even = (held == subbands).all(axis=1)
        assert rates[even].min() > rates[~even & (held.sum(axis=1) == 3 * subbands)].max()


def test_frequency_beats_random_and_time_sharing_in_the_papers_cell():
    table = sharing.measure_sharing(CELL, 0, count=100)
    rates = [column(table, "sum_rate", sharing=name) for name in ("time", "random", "frequency")]
    assert (np.diff(rates, axis=0) > 0).all()
    assert (column(table, "qos_percent", sharing="frequency") == 100).all()


def test_dedicated_beats_cellular_on_average_and_most_for_close_far_pairs():
    table = orthogonal.measure_orthogonal(CELL, 0)
    gain = column(table, "gain").reshape(5, -1)
    assert (gain > 1).all()
    assert (np.diff(gain, axis=1) < 0).all()
    assert (np.diff(gain, axis=0) > 0).all()
    assert column(table, "unconstrained_gain") == pytest.approx(1, abs=0.03)


def test_cellular_beats_dedicated_in_some_blocks(blocks):
    dedicated, cellular = orthogonal.mode_utilities(CELL, blocks)
    both = (dedicated > 0) & (cellular > 0)
    assert (cellular > dedicated)[both].mean() == pytest.approx(0.024, abs=0.0005)


def test_unconstrained_dedicated_can_be_below_cellular(blocks):
    assert solvers.dedicated_shares([1, 1, 1]).sum_rate == pytest.approx(2)
    assert solvers.cellular_shares([1, 1000, 1000, 1]).sum_rate == pytest.approx(5.03, abs=0.005)
    dedicated, cellular = orthogonal.mode_utilities(orthogonal.without_minimums(CELL), blocks)
    assert 1e-6 < (cellular - dedicated).max() < 1e-4
