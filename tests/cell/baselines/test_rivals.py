"""The strongest practical baselines, which an agent has to beat: their quality and refusals."""

import numpy as np
import pytest

import independent as model
from d2d_gym import Channel, InputError, load_scenario, price
from d2d_gym.baselines import decide
from d2d_gym.cell.baselines.catalogue import default_baselines
from d2d_gym.cell.channel import pack_channel
from d2d_gym.cell.problem import CellProblem
from d2d_gym.cell.simulation import Simulator
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.physics.fading import fading_correlation

MOBILE = load_scenario("mobile")
NO_MINIMUMS = {f"{user}_min_rate": 0 for user in ("cue", "fue", "drx")}
# The preset and the objective that each baseline is made for.
RIVALS = {
    "best-mode-pricing": ("paper", "sum-rate"),
    "expected-utility": ("mobile", "sum-rate"),
    "target-search": ("paper", "energy"),
    "reuse-first": ("multi-pair", "sum-rate"),
}


def utility_of(name, channel, cell, objective="sum-rate"):
    return price(decide(name, channel, cell, objective), channel, cell, objective).utility


def played(name, cell, episodes=20, length=50, remember=True):
    """Return a baseline's mean utility over episodes, deciding on the CSI that agents see."""
    problem = CellProblem(cell)
    rows = np.arange(episodes)
    simulator = Simulator(cell, episodes)
    rngs = [np.random.default_rng(row) for row in rows]
    simulator.start(rows, rngs, [], rows)
    true, seen = (blocks.swapaxes(0, 1).copy() for blocks in simulator.draw(rows, rngs, length))
    baseline = Baseline(name, problem)
    last_modes = np.full((episodes, cell.links), -1.0)
    memory = np.zeros((episodes, baseline.memory_size)) if remember else None
    outcomes = [
        problem.outcomes(blocks, baseline(csi, last_modes, memory), last_modes)
        for blocks, csi in zip(true, seen, strict=True)
    ]
    return np.mean(outcomes, axis=(0, 1))[UTILITY]


@pytest.mark.parametrize("changes", [{}, {"reuse": "uplink"}, NO_MINIMUMS])
@pytest.mark.parametrize(
    ("name", "ceiling", "least"),
    [
        ("best-mode-pricing", "optimal", 0.998),
        ("target-search", "optimal", 0.985),
        ("reuse-first", "mode-search", 0.95),
    ],
)
def test_with_perfect_csi_a_rival_is_near_the_ceiling_and_never_above(
    name, ceiling, least, changes
):
    preset, objective = RIVALS[name]
    cell = load_scenario(preset).replace(**changes)
    channel = model.channels(300, scenario=cell)
    found = utility_of(name, channel, cell, objective)
    best = utility_of(ceiling, channel, cell, objective)
    assert (found <= best).all()
    assert found.sum() >= least * best.sum()


def test_priced_powers_earn_what_a_dense_grid_does():
    channel = model.channels(60, scenario={"orthogonal_probability": 0})
    grid = np.stack(np.meshgrid(*[np.geomspace(1e-6, 1, 41)] * 3), axis=-1) * model.MAX_POWER
    best = [model.utility(model.rates(1, g, None, grid, None, None)).max() for g in channel.gains]
    allocation = decide("best-mode-pricing", channel)
    earned = 0
    for i in np.flatnonzero(best):
        rates = model.rates(
            allocation.mode[i],
            channel.gains[i],
            channel.reverse_gains[i],
            allocation.powers[i],
            allocation.shares[i],
            allocation.uplink_time[i],
        )
        earned += model.utility(rates)
    assert earned >= sum(best) > 0


def test_expected_utility_earns_what_brute_force_does_on_the_true_posterior():
    """The users barely move, and the baseline has 60 blocks to learn their mean gains."""
    cell = MOBILE.replace(switching_cost=0, walk_radius_m=0.1)
    rho = fading_correlation(cell)
    error = cell.csi_error_variance
    rng = np.random.default_rng(0)
    means = model.channels(12, scenario={"fading": "none"})
    mean = np.concatenate([means.gains, means.reverse_gains[:, None]], axis=1)
    baseline = Baseline("expected-utility", CellProblem(cell))
    memory = np.zeros((12, baseline.memory_size))

    def gaussian(*shape):
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    h = gaussian(12, 4, 3)
    for _ in range(60):
        h = rho * h + np.sqrt(1 - rho**2) * gaussian(12, 4, 3)
        estimate = h + np.sqrt(error) * gaussian(12, 4, 3)
        seen = mean * abs(estimate) ** 2
        channel = Channel(seen[:, :3], seen[:, 3], means.distance_m, means.orthogonal)
        plans = baseline(pack_channel(channel, cell), None, memory)

    def expected(i, draws, mode, powers, shares, time):
        scatter = np.sqrt(1 - rho**2 / (1 + error)) * gaussian(draws, 4, 3)
        gains = mean[i] * abs(rho / (1 + error) * estimate[i] + scatter) ** 2
        rates = [model.rates(mode, g[:3], g[3], powers, shares, time) for g in gains]
        return model.utility(np.array(rates)).mean(axis=0)

    own = brute = 0
    for i, (modes, powers, shares, times) in enumerate(plans):
        own += expected(i, 1000, modes[2], powers * model.MAX_POWER, shares, times[2])
        powers, shares, time = model.random_allocations(rng, 1000)
        options = []
        for mode in range(3 if means.orthogonal[i] else 2):
            sent = powers if mode == 1 else np.tile(model.MAX_POWER, (1000, 1))
            k = expected(i, 100, mode, sent, shares, time).argmax()
            options.append(expected(i, 1000, mode, sent[k], shares[k], time[k]))
        brute += max(options)
    assert own > 0.98 * brute


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"reuse": "uplink", "csi_delay_blocks": 3},
        {"fading": "rician"},
        {"fading": "none"},
        {"fading": "none", "csi_error_variance": 0, "shadowing_db": 6},
        {"speed_mps": None, "csi_delay_blocks": 0},
        {"csi_error_variance": 0, "csi_delay_blocks": 0},
    ],
)
def test_expected_utility_beats_a_tuned_margin(changes):
    cell = MOBILE.replace(**changes)
    assert played("expected-utility", cell) > played("best-mode-margin", cell)


def test_expected_utility_earns_more_with_its_memory():
    assert played("expected-utility", MOBILE) > played("expected-utility", MOBILE, remember=False)


@pytest.mark.parametrize("name", RIVALS)
def test_a_plan_depends_on_its_own_block_alone(name, monkeypatch):
    preset, objective = RIVALS[name]
    cell = load_scenario(preset)
    blocks = pack_channel(model.channels(200, scenario=cell), cell)
    blocks[0, :-1] = 0  # The extremes: no signal at all, and enormous SNRs.
    blocks[1, :-1] = 1e30
    baseline = Baseline(name, CellProblem(cell, objective))
    plans = baseline(blocks)
    assert np.isfinite(plans).all()
    monkeypatch.setenv("D2D_GYM_THREADS", "1")
    np.testing.assert_array_equal(baseline(blocks[::-3].copy()), plans[::-3])


@pytest.mark.parametrize("name", RIVALS)
def test_each_is_the_last_row_of_its_default_table(name):
    preset, objective = RIVALS[name]
    assert default_baselines(CellProblem(load_scenario(preset), objective))[-2:] == ["random", name]


@pytest.mark.parametrize(
    ("name", "preset", "objective", "way_out"),
    [
        ("best-mode-pricing", "multi-pair", "sum-rate", "reuse-first"),
        ("expected-utility", "multi-pair", "sum-rate", "reuse-first"),
        ("expected-utility", "mobile", "energy", "best-mode-margin"),
        ("target-search", "paper", "sum-rate", "best-mode-pricing"),
        ("reuse-first", "paper", "sum-rate", "best-mode"),
    ],
)
def test_a_refusal_names_the_way_out(name, preset, objective, way_out):
    with pytest.raises(InputError, match=f"'{name}' is for .* '{way_out}'"):
        Baseline(name, CellProblem(load_scenario(preset), objective))
