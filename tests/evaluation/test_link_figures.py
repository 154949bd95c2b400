"""Rates, outage, fairness and the packets' figures, against a plain loop over `gym.make`."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import bootstrap

import d2d_gym
from d2d_gym.evaluation import evaluator
from d2d_gym.seeds import evaluation_seed


def fixed_policy(env_id, **keywords):
    space = gym.make(env_id, **keywords).action_space
    space.seed(3)
    actions = [space.sample() for _ in range(5)]
    return lambda observation: actions[int(abs(float(observation.sum())) * 1000) % 5]


def played(policy, env_id, episodes, **keywords):
    """Return the scenario, and each episode's infos as a dict of arrays."""
    env, logs = gym.make(env_id, **keywords), []
    for episode in range(episodes):
        observation, infos, over = env.reset(seed=evaluation_seed(0) + episode)[0], [], False
        while not over:
            observation, _, *ends, info = env.step(policy(observation))
            infos.append(info)
            over = any(ends)
        logs.append({key: np.array([info[key] for info in infos]) for key in infos[0]})
    return env.unwrapped.scenario, logs


@pytest.mark.parametrize("wrappers", [[], [gym.Wrapper]], ids=["bare", "wrapped"])
@pytest.mark.parametrize(
    ("env_id", "hz"),
    [
        ("D2D/TwoTier-v0", 20e6),
        ("D2D/Mobile-v0", 20e6),
        ("D2D/MultiPair-v0", 20e6),
        ("D2D/Underlay-v0", 180e3),
    ],
)
def test_figures_equal_a_plain_loops(env_id, hz, wrappers, monkeypatch):
    monkeypatch.setattr(evaluator, "BATCH", 2)
    policy, short = fixed_policy(env_id), {"max_episode_steps": 12}
    scenario, logs = played(policy, env_id, 3, **short)
    (result,) = d2d_gym.compare(
        [policy], env_id, episodes=3, sample_blocks=1, wrappers=wrappers, **short
    )
    rates = np.array([log["rates"] for log in logs])
    means, under = rates.mean(axis=1), rates < scenario.min_rate - 1e-5
    assert 0 < under.mean() < 1
    np.testing.assert_allclose(result.mean_rates, means.mean(axis=0))
    np.testing.assert_allclose(result.outage, under.mean(axis=(0, 1)))
    assert result.mean_outage == pytest.approx(under.mean())
    assert result.mean_sum_rate == pytest.approx(rates.sum(axis=2).mean())
    assert result.throughput_mbps == pytest.approx(rates.sum(axis=2).mean() * hz / 1e6)
    jain = means.sum(axis=1) ** 2 / (means.shape[1] * (means**2).sum(axis=1))
    assert result.fairness == pytest.approx(jain.mean())
    assert (result.delivery_rate, result.mean_delay_s, result.cue_mbps) == (None, None, None)
    # Over all blocks, though one was asked for in detail.
    sums = np.sort(rates.sum(axis=2), axis=None)
    np.testing.assert_allclose(
        result.rate_percentiles["sum"][[0, 50, 100]], sums[[0, 17, -1]], 1e-6
    )
    last = np.array(result.link_kinds) == result.link_kinds[-1]
    assert result.rate_percentiles[result.link_kinds[-1]][-1] == pytest.approx(
        rates[..., last].max()
    )


@pytest.mark.parametrize("wrappers", [[], [gym.Wrapper]], ids=["bare", "wrapped"])
def test_packets_equal_a_plain_loops(wrappers):
    policy = fixed_policy("D2D/V2X-v0")
    _, logs = played(policy, "D2D/V2X-v0", 4)
    result = d2d_gym.evaluate(policy, "D2D/V2X-v0", episodes=4, wrappers=wrappers)
    delivered, expired, rates, subbands = (
        np.array([log[key] for log in logs])
        for key in ("delivered", "expired", "rates", "subbands")
    )
    assert 0 < delivered.sum() < delivered.sum() + expired.sum() == 4 * 4
    assert result.delivery_rate == delivered.sum() / 16
    # Each packet arrives at the start, and a block lasts 1 ms.
    assert result.mean_delay_s == pytest.approx((delivered.nonzero()[1] + 1).mean() / 1000)
    assert result.cue_mbps == pytest.approx(rates[..., :4].sum(axis=2).mean())  # 1 MHz each.
    assert result.mode_shares["silent"] == pytest.approx((subbands[..., 4:] == -1).mean())
    assert f"{result.delivery_rate:.3f}" in result._repr_html_()


def test_no_delivery_has_no_delay():
    (silent,) = results = d2d_gym.compare(["silent"], "D2D/V2X-v0", episodes=2)
    assert (silent.delivery_rate, silent.mean_delay_s) == (0, None)
    heading, row = str(results).splitlines()[:2]
    assert "vs random  delivery  delay ms" in heading and " 0.000         - " in row


def test_a_link_exactly_on_its_minimum_is_in_no_outage():
    (best,) = d2d_gym.compare(["optimal"], episodes=4, sample_blocks=1)
    assert best.rate_percentiles["CUE"][50] == pytest.approx(1)
    assert best.outage.max() <= 1 - best.servable + 1e-12 <= best.outage.sum() + 2e-12


@pytest.mark.parametrize(
    ("env_id", "name"), [("D2D/TwoTier-v0", "optimal"), ("D2D/Underlay-v0", "search")]
)
def test_the_ceilings_row_is_a_real_play(env_id, name):
    hard = {"scenario": {"cue_min_sinr_db": 15}, "max_episode_steps": 10, "episodes": 3}
    row = d2d_gym.evaluate(name, env_id, **hard)
    # With no ceiling to take its row from, the baseline is played like any other policy.
    play = d2d_gym.evaluate(name, env_id, ceiling=False, **hard)
    assert row.servable < 1
    np.testing.assert_allclose([row.mean_rates, row.outage], [play.mean_rates, play.outage])


def test_the_upper_bounds_rates_are_those_of_its_own_path():
    """Where every block is served, only switching parts the utility from the sum rate."""
    free = {f"{user}_min_rate": 0 for user in ("cue", "fue", "drx")}
    cheap, dear = (
        d2d_gym.evaluate(
            "optimal", "D2D/Mobile-v0", episodes=3, scenario=free | {"switching_cost": c}
        )
        for c in (0, 0.9)
    )
    assert cheap.mean_sum_rate == pytest.approx(cheap.mean_utility)
    assert dear.mean_utility <= dear.mean_sum_rate + 1e-9 < cheap.mean_sum_rate - 1e-6


def test_an_interval_is_scipys():
    policy, short = fixed_policy("D2D/TwoTier-v0"), {"max_episode_steps": 3}
    means = [log["sum_rate"].mean() for log in played(policy, "D2D/TwoTier-v0", 60, **short)[1]]
    expected = bootstrap([means], np.mean, method="percentile").confidence_interval
    result = d2d_gym.evaluate(policy, episodes=60, **short)
    np.testing.assert_allclose(
        result.intervals["mean_sum_rate"], expected, atol=np.ptp(expected) / 10
    )


def test_silence_has_no_fairness():
    silent = d2d_gym.Allocation(d2d_gym.Mode.REUSE, powers=np.zeros(3))
    result = d2d_gym.evaluate(lambda observation: silent, episodes=2, batched=False)
    assert (result.fairness, result.intervals["fairness"]) == (None, None)
    assert result.outage.tolist() == [1, 1, 1]
    row = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert row == result.to_dict() and row["link_names"] == ["CUE", "FUE", "DRx"]
    assert list(row)[:4] == ["policy", "score", "score_interval", "vs_paper"]


def test_results_are_a_list_that_shows_as_a_table():
    results = d2d_gym.compare({"<b>": "paper", "random": "random"}, episodes=2)
    assert isinstance(results, list) and len(pickle.loads(pickle.dumps(results))) == 2
    assert str(results).splitlines()[1].startswith(f"<b>     {results[0].score:.3f}")
    assert f"&lt;b&gt;</th><td>{results[0].score:.3f}<" in results._repr_html_()
    assert "random" not in results[0]._repr_html_().partition("<tbody>")[2]
