"""The objective "min-rate": its utility, its ceiling, and `best-response` under it."""

import itertools
import pickle

import numpy as np
import plain_network
import pytest
from network_episodes import stream

from d2d_gym import compare, load_scenario, solvers
from d2d_gym.core.baseline import Baseline
from d2d_gym.core.outcomes import RATES, UTILITY
from d2d_gym.network.channel import snr_matrices, unpack_channel
from d2d_gym.network.packed import DELIVERED
from d2d_gym.network.problem import NetworkProblem

UNDERLAY = load_scenario("underlay").replace(cues=2, pairs=4, subbands=3)
CELLS = load_scenario("many-cells").replace(cells=3, users_per_cell=2, subbands=2)


def least_rate(rates, assignment):
    return rates.min(axis=-1)


def utility(scenario, objective, name, blocks):
    problem = NetworkProblem(scenario, objective)
    return problem.outcomes(blocks, Baseline(name, problem)(blocks))[:, UTILITY]


def best_least_rate(scenario, snr):
    """Try every choice of sub-bands, each with its fairest powers."""
    best = 0
    for choice in itertools.product(range(scenario.subbands), repeat=scenario.pairs):
        bands = np.array([*range(scenario.cues), *choice])
        gains = snr[bands, np.arange(scenario.links)] * (bands[:, None] == bands)
        best = max(best, solvers.max_min_powers(gains, 1, 1).sinr)
    return scenario.rate(best)


def test_the_utility_is_the_least_rate_that_counts():
    problem = pickle.loads(pickle.dumps(NetworkProblem(UNDERLAY, "min-rate")))
    blocks, _ = next(stream(UNDERLAY, 30, 1))
    plans = Baseline("best-subband", problem)(blocks)
    expected = [
        plain_network.rates(UNDERLAY, gains, bands.astype(int), powers * UNDERLAY.max_power_w)[1]
        for gains, (bands, powers) in zip(
            unpack_channel(blocks, UNDERLAY).gains, plans, strict=True
        )
    ]
    found = problem.outcomes(blocks, plans)[:, UTILITY]
    np.testing.assert_allclose(found, np.min(expected, axis=1))
    assert 0 < np.count_nonzero(found) < 30


@pytest.mark.parametrize("objective", ["min-rate", least_rate])
def test_the_ceiling_is_exact_on_one_band(objective):
    scenario = load_scenario("dense").replace(pairs=20, side_m=300)
    blocks, _ = next(stream(scenario, 5, 1))
    exact = scenario.rate(solvers.max_min_powers(snr_matrices(blocks)[:, 0], 1, 1).sinr)
    np.testing.assert_allclose(utility(scenario, objective, "search", blocks), exact, rtol=1e-6)


@pytest.mark.parametrize(
    "scenario", [UNDERLAY.replace(cue_min_sinr_db="none", drx_min_sinr_db="none"), CELLS]
)
def test_several_sub_bands_against_brute_force(scenario):
    blocks, _ = next(stream(scenario, 12, 1))
    exact = np.array([best_least_rate(scenario, snr) for snr in snr_matrices(blocks)])
    found = utility(scenario, "min-rate", "search", blocks)
    assert (found <= exact * (1 + 1e-6)).all()
    assert found.sum() > 0.99 * exact.sum()
    assert utility(scenario, least_rate, "search", blocks).sum() > 0.98 * exact.sum()
    assert utility(scenario, "min-rate", "best-response", blocks).sum() > 0.9 * exact.sum()


def test_a_link_with_a_high_minimum_gets_it():
    """Equal SINRs would be 8.3 dB, under the pair's 10 dB, and so would count for nothing."""
    scenario = UNDERLAY.replace(cues=1, pairs=1, subbands=1, drx_min_sinr_db=10)
    blocks = np.array([[[20.0, 2.0], [2.0, 20.0], [0.0, 0.0]]])
    cue_sinr = 20 * 0.5 / (1 + 2)  # At half of the CUE's power, the pair has exactly 10.
    found = utility(scenario, "min-rate", "search", blocks)
    assert found == pytest.approx([np.log2(1 + cue_sinr)])


def test_with_packets_it_is_the_least_cue_rate_and_the_packets():
    scenario = load_scenario("traffic").replace(cues=2, pairs=3, subbands=2)
    problem = NetworkProblem(scenario, "min-rate")
    assert problem.ceiling_label == "upper bound"
    state = np.zeros((8, problem.state_size))
    blocks, _ = next(stream(scenario, 8, 1))
    outcomes = problem.outcomes(blocks, Baseline("search", problem)(blocks, state), state)
    by_link = outcomes[:, RATES:].reshape(8, -1, scenario.links)
    delivered = by_link[:, DELIVERED].sum(axis=1)
    assert delivered.any()
    np.testing.assert_allclose(outcomes[:, UTILITY], by_link[:, 0, :2].min(axis=1) + 10 * delivered)


def test_a_table_ranks_by_the_least_rate():
    keys = {"objective": "min-rate", "cues": 2, "pairs": 4, "subbands": 3, "episodes": 4}
    rows = compare(["search", "best-response", "greedy"], "D2D/Underlay-v0", **keys)
    scores = {row.policy: row.score for row in rows}
    assert scores["search"] == 1
    assert 1.001 > scores["best-response"] > 0.95 > scores["greedy"]
