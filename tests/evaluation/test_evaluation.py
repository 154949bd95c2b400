import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import d2d_gym
import independent as model
from d2d_gym import Allocation, Channel, InputError, Trace, compare, evaluate, price
from d2d_gym.baselines import decide
from d2d_gym.evaluation.intervals import ratio_interval
from d2d_gym.seeds import MAX_SEED, TUNING_SEED, evaluation_seed, training_seed


def prefer_dedicated(observation):
    return np.array([-1, 0, 1, 0.5, 0.2, 1])


def test_the_figures_on_a_known_trace():
    channel, expected = model.read_case("paper-cell")
    paper, best = compare(["paper", "best-mode"], trace=Trace(channel))
    assert paper.episodes == 2 and paper.ceiling == "optimal"
    assert paper.score == pytest.approx(
        expected["paper"].sum() / expected["optimal"].sum(), abs=1e-5
    )
    assert best.vs_paper == pytest.approx(
        expected["best_mode"].sum() / expected["paper"].sum(), abs=1e-5
    )
    assert paper.qos_rate == (expected["paper"] > 0).sum() / (expected["optimal"] > 0).sum()
    assert paper.mean_utility == pytest.approx(expected["paper"].mean(), abs=1e-4)
    assert paper.mode_shares == {m: (expected["paper_mode"] == m).mean() for m in paper.mode_shares}


def test_a_short_last_episode_counts_each_block_once():
    channel, expected = model.read_case("paper-cell")
    paper, best = compare(["paper", "optimal"], trace=Trace(channel[:130]))
    assert paper.mean_utility == pytest.approx(expected["paper"][:130].mean(), abs=1e-4)
    assert best.mean_utility == pytest.approx(expected["optimal"][:130].mean(), abs=1e-3)


@pytest.mark.parametrize("scenario", ["paper", "mobile"])
def test_a_score_is_what_a_plain_loop_earns(scenario):
    env, total = gym.make("D2D/TwoTier-v0", scenario=scenario), np.zeros(2)
    for episode in range(3):
        env.reset(seed=evaluation_seed(4) + episode)
        for _ in range(100):
            info = env.step(prefer_dedicated(None))[4]
            total += info["utility"], info["reference_utility"]
    result = evaluate(prefer_dedicated, episodes=3, seed=4, scenario=scenario)
    assert result.policy == "prefer_dedicated"
    assert result.mean_utility == pytest.approx(total[0] / 300)
    assert result.vs_paper == pytest.approx(total[0] / total[1])
    batch = evaluate(
        lambda o: np.tile(prefer_dedicated(o), (len(o), 1)),
        episodes=3,
        seed=4,
        scenario=scenario,
    )
    assert batch.score == result.score


def test_a_functions_own_error_comes_through():
    with pytest.raises(IndexError, match="index 99"):
        evaluate(lambda observation: observation[99], episodes=2)


def test_the_upper_bound_is_the_best_sequence_of_modes():
    channel, cell = model.channels(7 * 6, seed=5), {"switching_cost": 0.3}
    none = Channel(channel.gains, channel.reverse_gains, channel.distance_m, np.zeros(42, bool))
    snr = np.diagonal(channel.gains, axis1=1, axis2=2) * model.MAX_POWER / model.NOISE
    reuse = d2d_gym.solvers.optimal_powers(
        channel.gains, model.MAX_POWER, model.NOISE, model.MIN_SINR, tolerance=1e-5
    )
    dedicated = d2d_gym.solvers.dedicated_shares(snr, model.MIN_RATE)
    utility = np.c_[
        price(decide("always-cellular", none), none).utility,
        reuse.sum_rate * reuse.feasible,
        np.where(channel.orthogonal, dedicated.sum_rate * dedicated.feasible, -np.inf),
    ].reshape(6, 7, 3)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    kept = np.where(np.diff(paths, prepend=paths[:, :1]) == 0, 1, 0.7)
    best = sum((episode[range(7), paths] * kept).sum(axis=1).max() for episode in utility)
    result = evaluate("optimal", trace=Trace(channel), scenario=cell, max_episode_steps=7)
    assert result.ceiling == "upper bound" and result.score == 1
    assert result.mean_utility == pytest.approx(best / 42, abs=2e-4)
    assert best < utility.max(axis=2).sum() - 1


def test_stale_csi_ruins_the_papers_solvers_and_a_margin_mends_much():
    plain, margin = compare(["best-mode", "best-mode-margin"], "D2D/Mobile-v0", episodes=20)
    assert margin.score_interval[0] > 2 * plain.score_interval[1]


def test_the_interval_matches_scipys_bootstrap_over_episodes():
    rng = np.random.default_rng(0)
    below = rng.gamma(5, size=80)
    above = below * rng.random(80)
    expected = stats.bootstrap(
        (above, below),
        lambda a, b: a.sum() / b.sum(),
        paired=True,
        method="percentile",
        random_state=1,
    )
    np.testing.assert_allclose(
        ratio_interval(above, below), expected.confidence_interval, atol=0.006
    )
    assert evaluate("paper", episodes=1).score_interval is None


def test_the_seed_ranges_cannot_meet():
    assert training_seed(0) >= 2**32
    assert training_seed(0, 4095) + 2**16 <= training_seed(1)
    assert training_seed(MAX_SEED, 4095) + 2**16 <= TUNING_SEED
    assert TUNING_SEED + 2**33 < evaluation_seed(0) < evaluation_seed(1) - 10**7
    assert evaluation_seed(MAX_SEED) < 2**63


class AlwaysCellular(d2d_gym.D2DEnv):
    def step(self, action):
        return super().step(decide("always-cellular", self.channel))


def test_users_ids_are_scored_with_their_own_keywords_and_code():
    d2d_gym.register("Mine/Loud-v0", like="D2D/RandomDrop-v0", scenario={"dtx_power_dbm": 30})
    gym.register("Mine/Relay-v0", entry_point=AlwaysCellular, max_episode_steps=10)
    loud = evaluate("paper", "D2D/RandomDrop-v0", episodes=2, scenario={"dtx_power_dbm": 30})
    assert evaluate("paper", "Mine/Loud-v0", episodes=2).score == loud.score
    mine, baseline = compare([prefer_dedicated, "always-cellular"], "Mine/Relay-v0", episodes=4)
    assert mine.score == pytest.approx(baseline.score) and mine.mode_shares["cellular"] == 1


def test_a_custom_objective_is_scored_against_the_best_known():
    def weakest(rates, allocation):
        assert isinstance(allocation, Allocation)
        return rates.min(axis=-1)

    channel, _ = model.read_case("paper-cell")
    result = evaluate("paper", trace=Trace(channel), objective=weakest)
    outcome = price(decide("paper", channel), channel)
    assert result.ceiling == "best known"
    assert result.mean_utility == pytest.approx(
        (outcome.rates.min(axis=1) * outcome.qos_met).mean()
    )


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (["papr"], {}, "Did you mean 'paper'"),
        (["paper", "D2D/TwoTeir-v0"], {}, "Did you mean 'D2D/TwoTier-v0'"),
        (["paper", "CartPole-v1"], {}, "not a d2d-gym environment"),
        (["paper"], {"episode": 3}, "'episode'"),
        (["paper"], {"episodes": 0}, "episodes must be"),
        ([5], {}, "A policy is"),
        ([lambda _: np.full(6, np.nan)], {"episodes": 2}, "nan"),
        (["paper"], {"episodes": 2, "scenario": {"cue_min_rate": 30}}, "No allocation"),
    ],
)
def test_bad_input_is_named(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate(*arguments, **keywords)
