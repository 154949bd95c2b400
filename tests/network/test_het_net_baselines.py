"""The baselines and ceilings for cellular mode, "energy" and "fair"."""

import itertools

import numpy as np
import pytest
from network_episodes import stream

import d2d_gym
from d2d_gym import Assignment, InputError, load_scenario, price
from d2d_gym.baselines import decide
from d2d_gym.core.outcomes import UTILITY
from d2d_gym.network.assignment import settle
from d2d_gym.network.baselines import local_search
from d2d_gym.network.baselines.schedulers import min_sinr_rows
from d2d_gym.network.baselines.search import search
from d2d_gym.network.problem import NetworkProblem
from d2d_gym.seeds import TUNING_SEED

HET_NET, FAIR = "D2D/HetNet-v0", "D2D/Fair-v0"
TINY = {"cues": 1, "femtocells": 1, "pairs": 2, "subbands": 2}


def channels(env_id, count, **keywords):
    return d2d_gym.sample_channels(env_id, count, 1, **keywords)[:, 0]


@pytest.mark.parametrize("objective", ["sum-rate", "energy"])
def test_the_search_reaches_the_best_of_a_grid(objective):
    scenario = load_scenario(TINY, "het-net")
    levels = 10.0 ** np.arange(-3, 1)
    direct = [(-1, 0, 0), *itertools.product((0, 1), levels, [0])]
    of_pair = [*direct, *itertools.product([1], levels, [1])]
    grid = np.array(list(itertools.product(direct[1:5], direct, of_pair, of_pair)))
    every = Assignment(grid[..., 0], grid[..., 1] * scenario.max_power_w, grid[..., 2])
    blocks = channels(HET_NET, 12, **TINY)
    best = [
        price(every, blocks[np.full(len(grid), i)], scenario, objective).utility.max()
        for i in range(12)
    ]
    found = decide("search", blocks, scenario, objective)
    assert (price(found, blocks, scenario, objective).utility >= 0.99 * np.array(best)).all()
    assert found.relayed.any()


def test_ten_times_the_moves_add_little_to_the_ceiling():
    problem = NetworkProblem(load_scenario("het-net"))
    blocks, _ = next(stream(problem.scenario, 60, 1, TUNING_SEED))
    plans = search(problem, blocks)
    found = problem.outcomes(blocks, plans)[:, UTILITY].sum()
    goal = local_search.Goal(blocks, min_sinr_rows(problem, 60), np.empty((60, 0)))
    local_search.anneal(problem, goal, plans, 240_000, [7] * 60)
    further = problem.outcomes(blocks, settle(plans, problem.scenario))[:, UTILITY].sum()
    assert 1 < further / found < 1.012


@pytest.mark.parametrize("keys", [{}, {"sinr_gap_db": 3}, {"femtocells": 0}])
def test_paper_keeps_to_its_rule_and_serves_whom_it_admits(keys):
    scenario, blocks = load_scenario(keys, "het-net"), channels(HET_NET, 40, scenario=keys)
    plans = decide("paper", blocks, scenario)
    rates, first = price(plans, blocks, scenario).rates, scenario.first_pair
    sending = plans.subbands >= 0
    assert (rates >= scenario.min_rate * (1 - 1e-6))[:, 6:][sending[:, 6:]].all()
    for row, bands in enumerate(plans.subbands):
        femtos, pairs = (part[part >= 0] for part in (bands[6:first], bands[first:]))
        assert len({*femtos}) == len(femtos) and len({*pairs}) == len(pairs) and (femtos < 6).all()
        for link in np.flatnonzero(plans.relayed[row]):
            gains, band = blocks.gains[row, bands[link], link], bands[link]
            assert band >= 6 and gains[link] <= min(
                gains[0], 10 * blocks.relay_gains[row, band, link]
            )
    assert plans.relayed.any()


def test_utilities_agree_with_a_separate_implementation():
    """That one's means are over 600 drops. Ours are good to 1%."""
    scenario, blocks = load_scenario("het-net"), channels(HET_NET, 600)
    for name, sum_rate, energy in [("silent", 19.9, 4.5), ("paper", 181.7, 10.2)]:
        plans = decide(name, blocks, scenario)
        for objective, expected in [("sum-rate", sum_rate), ("energy", energy)]:
            utility = price(plans, blocks, scenario, objective).utility.mean()
            assert utility == pytest.approx(expected, rel=0.03)
    pairs = plans.subbands[:, 10:]
    assert plans.relayed[:, 10:].mean() == pytest.approx(0.30, abs=0.015)
    assert ((pairs >= 0) & (pairs < 6)).mean() == pytest.approx(0.43, abs=0.025)
    assert decide("random", blocks, scenario).relayed[:, 10:].mean() == pytest.approx(
        2 / 11, abs=0.015
    )


@pytest.mark.parametrize(
    ("objective", "keys"),
    [
        *itertools.product(
            ["sum-rate", "energy", "fair"],
            [{}, {"packet_bytes": 300, "episode_blocks": 6}, {"csi_delay_blocks": 1}],
        ),
        ("min-rate", {}),
    ],
    ids=str,
)
def test_every_baseline_plays_and_none_passes_the_ceiling(objective, keys):
    keys = {"cues": 2, "femtocells": 1, "pairs": 3, "subbands": 7, **keys}
    problem = NetworkProblem(load_scenario(keys, "het-net"), objective)
    names = [name for name, rule in problem.catalogue.items() if not rule.refusal(problem)]
    names = [name for name in names if name not in ("max-weight", "slack-weight")]  # They tune.
    results = d2d_gym.compare(
        names, HET_NET, episodes=2, max_episode_steps=6, scenario=keys, objective=objective
    )
    assert all(0 <= result.score <= 1.001 for result in results)
    if "packet_bytes" not in keys:  # That ceiling lets every pair send in every block.
        assert max(result.score for result in results) > 0.5


def test_round_robin_gives_each_link_its_turn():
    episodes = []
    metrics = {"kept": lambda episode: episodes.append(episode.rates) or 0}
    d2d_gym.compare(["round-robin"], FAIR, episodes=1, ceiling=False, metrics=metrics)
    np.testing.assert_array_equal(episodes[0] > 0, np.tile(np.eye(20), (5, 1)))


def test_fairness_ranks_the_baselines_and_is_reported():
    names = ["best-response", "fplinq", "best-subband"]
    results = d2d_gym.compare(names, FAIR, episodes=3, max_episode_steps=40, pairs=10)
    assert 1 > results[0].score > results[1].score > results[2].score
    for result in results:
        totals = 40 * result.episode_rates + 0.01
        means = np.exp(np.log(totals).mean(axis=1))
        assert result.mean_utility == pytest.approx(10 * (means.mean() - 0.01) / 40)
        assert result.sum_log_rate == pytest.approx(np.log(totals / 40).sum(axis=1).mean())
        assert result.rate_5th_percentile == pytest.approx(np.percentile(result.episode_rates, 5))
        assert f"{result.sum_log_rate:.2f}" in str(results) and not result.above_ceiling

    keywords = {"episodes": 3, "max_episode_steps": 40, "pairs": 10, "ceiling": False}
    (unweighted,) = d2d_gym.compare(["fplinq"], FAIR, objective="sum-rate", **keywords)
    assert unweighted.fairness < results[1].fairness and unweighted.sum_log_rate is None


def test_hindsight_reaches_the_best_schedule_of_a_short_episode():
    scenario = load_scenario({"pairs": 3, "side_m": 140}, "fair")
    episode = d2d_gym.sample_channels(FAIR, 1, 4, scenario=scenario)[0]
    on = np.array(list(itertools.product((0, 1), repeat=3)))
    rates = [price(Assignment(on - 1), episode[[time] * 8], scenario).rates for time in range(4)]
    totals = 0.01 + np.array([sum(choice) for choice in itertools.product(*rates)])
    best = 3 * (totals.prod(axis=1).max() ** (1 / 3) - 0.01) / 4
    (result,) = d2d_gym.compare(["round-robin"], FAIR, scenario=scenario, trace=episode)
    assert result.mean_utility / result.score >= best * (1 - 1e-9)


def test_baselines_that_do_not_fit_say_so():
    with pytest.raises(InputError, match="Use 'best-response'"):
        d2d_gym.compare(["search"], FAIR)
    with pytest.raises(InputError, match="needs a base station"):
        d2d_gym.compare(["paper"], FAIR)
