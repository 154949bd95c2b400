import time

import numpy as np
import pytest
from scipy import stats

from d2d_gym import Allocation, InputError, compare, evaluate
from d2d_gym.drawing.reports.table import format_table
from d2d_gym.evaluation import seed_interval

SCORES = {
    "normal": lambda rng, shape: rng.normal(0.9, 0.02, shape),
    "skewed": lambda rng, shape: 1 - rng.exponential(0.03, shape),
    "some runs fail": lambda rng, shape: rng.normal(
        0.95 - 0.25 * (rng.random(shape) < 0.15), 0.005
    ),
}


@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize("kind", SCORES)
def test_the_interval_over_seeds_covers_the_truth(kind, seeds):
    rng = np.random.default_rng(0)
    truth = stats.trim_mean(SCORES[kind](rng, 10**6), 0.25)
    low, high = np.transpose([seed_interval(row) for row in SCORES[kind](rng, (8000, seeds))])
    assert 0.92 <= ((low <= truth) & (truth <= high)).mean() <= 0.99


def test_three_seeds_get_students_interval():
    scores = [0.91, 0.95, 0.92]
    assert seed_interval(scores) == pytest.approx(
        stats.ttest_1samp(scores, 0).confidence_interval()
    )
    assert seed_interval([0.9]) is None
    for bad in ([], [0.9, np.nan], [[1, 2]]):
        with pytest.raises(InputError, match="scores"):
            seed_interval(bad)


def test_a_difference_is_paired_over_episodes():
    names = ["paper", "best-mode", "optimal"]
    paper, best, top = compare(names, episodes=60, sample_blocks=6000)
    lead = (best.sample.utility - paper.sample.utility).reshape(60, 100).sum(axis=1)
    ceiling = top.sample.utility.reshape(60, 100).sum(axis=1)
    expected = stats.bootstrap(
        (lead, ceiling),
        lambda a, b: a.sum() / b.sum(),
        paired=True,
        method="percentile",
        random_state=0,
    )
    difference, interval = best.minus(paper)
    assert difference == pytest.approx(lead.sum() / ceiling.sum())
    np.testing.assert_allclose(interval, expected.confidence_interval, atol=0.004)
    assert paper.best_baseline == "best-mode" and paper.minus_best_baseline == -difference
    assert evaluate("best-mode", episodes=60).minus(paper) == (difference, interval)
    with pytest.raises(InputError, match="cannot be paired"):
        evaluate("paper", episodes=60, seed=1).minus(paper)


def test_decision_ms_is_the_policys_own_time_for_a_block(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def slow(observations):
        clock[0] += 0.008 if clock[0] else 60  # The first call compiles.
        return np.ones((len(observations), 6))

    for env_id in ("D2D/TwoTier-v0", "own_ids:Own/Boasts-v0"):
        clock[0] = 0
        result = evaluate(slow, env_id, episodes=4, batched=True)
        assert (result.decision_ms, result.ceiling_decision_ms) == (pytest.approx(2), 0)


def test_passing_the_best_known_is_counted():
    def needle(rates, allocation):
        return 1 + 9.0 * (allocation.uplink_time == 0.123456)

    keywords = {
        "objective": needle,
        "scenario": dict.fromkeys(["cue_min_rate", "fue_min_rate", "drx_min_rate"], 0),
    }
    policy = lambda _: Allocation(0, uplink_time=0.123456)  # noqa: E731
    mine, paper = compare([policy, "paper"], episodes=1, max_episode_steps=5, **keywords)
    assert (mine.above_ceiling, paper.above_ceiling) == (1, 0)
    assert "passes the best known in 100.00%" in format_table([mine, paper])
