"""Rows with their own actions, observations and wrappers, users' metrics, and the summary."""

import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import bootstrap

import d2d_agents
import d2d_gym
from d2d_gym import Allocation, InputError, compare, evaluate, on_channel, per_agent, with_env
from d2d_gym.baselines import decide
from d2d_gym.seeds import evaluation_seed

pytestmark = pytest.mark.filterwarnings("error")
UNDERLAY = "D2D/Underlay-v0"
SMALL = {"cues": 2, "pairs": 3, "subbands": 3, "max_episode_steps": 6}
FEW = {"episodes": 4, "max_episode_steps": 6}


def played(policy, env_id, episodes, **keywords):
    """Return the infos of a plain loop, as a list of steps for each episode."""
    env = gym.make(env_id, **keywords)
    infos = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=evaluation_seed(0) + episode)
        infos.append([])
        for _ in range(env.spec.max_episode_steps):
            observation, _, _, _, info = env.step(policy(observation))
            infos[-1].append(info)
    return infos


def test_rows_with_their_own_environments_meet_the_same_blocks():
    """Each row puts every link on sub-band 2 at full power, in its own terms."""

    def direct_gains(channel):
        return channel.gains[:, 0].diagonal(axis1=1, axis2=2)

    def from_five_numbers(observation):
        assert observation.shape == (5,)
        return np.tile([2, 12], 5)

    def from_two_frames(observation):
        assert observation.ndim == 2
        return np.tile([2, 12], 5)

    policies = {
        "levels": lambda observation: np.tile([2, 12], 5),
        "discrete": with_env(
            lambda observation: np.full(5, 11), actions="discrete", power_levels=4
        ),
        "links": with_env(per_agent(lambda observation: np.array([2, 1])), power_levels=2),
        "observation": with_env(from_five_numbers, observation=direct_gains),
        "wrapped": with_env(from_two_frames, [lambda e: gym.wrappers.FrameStackObservation(e, 2)]),
        "greedy": "greedy",
    }
    first, *others, greedy = compare(policies, UNDERLAY, episodes=4, **SMALL)
    assert first.notes == greedy.notes == ()
    for result in others:
        np.testing.assert_allclose(result.episode_rates, first.episode_rates, rtol=1e-12)
        assert result.minus(greedy)[1] == pytest.approx(first.minus(greedy)[1], rel=1e-12)
        assert "plays the same blocks with its own" in result.notes[0]
    assert "actions=discrete and power_levels=4" in others[0].notes[0]


def test_rows_may_not_differ_in_the_game_itself():
    with pytest.raises(InputError, match=r"'pairs'.*share every other keyword"):
        with_env("greedy", pairs=3)


@pytest.mark.parametrize(
    ("algo", "env_id", "own", "per_link"),
    [
        ("DQN", "D2D/TwoTier-v0", {"actions": "discrete", "power_levels": 4}, False),
        ("PPO", "D2D/TwoTier-v0", {"actions": "full"}, False),
        ("PPO", UNDERLAY, {"actions": "powers", "observation": "gains"}, False),
        ("DQN", UNDERLAY, {"actions": "discrete", "power_levels": 5}, True),
    ],
)
def test_a_models_spaces_tell_its_environment(algo, env_id, own, per_link):
    sb3 = pytest.importorskip("stable_baselines3")
    sizes = SMALL if env_id == UNDERLAY else {"max_episode_steps": 6}
    env = d2d_agents.make_sb3_env(env_id, 1, per_link=per_link, **sizes, **own)
    model = getattr(sb3, algo)(
        "MlpPolicy", env, seed=0, **{"DQN": {"buffer_size": 9}}.get(algo, {})
    )
    if per_link:
        sizes = sizes | {"pairs": 7}  # A shared policy runs at any number of links.
    expected = evaluate(per_agent(model) if per_link else model, env_id, episodes=3, **sizes, **own)
    for policy in [model, per_agent(model)] if per_link else [model]:
        result = evaluate(policy, env_id, episodes=3, **sizes)
        assert result.mean_rates.tolist() == expected.mean_rates.tolist()
        assert result.sees == expected.sees and "its own actions" in result.notes[0]


def test_a_run_brings_its_own_environment():
    runs = {
        name: d2d_agents.load_agent(env_id=f"D2D/{name}-v0")
        for name in ("TwoTier", "ModeSelection")
    }
    together = compare(runs, "D2D/FullControl-v0", **FEW)
    for (name, agent), result in zip(runs.items(), together, strict=True):
        assert result.score == evaluate(agent, f"D2D/{name}-v0", **FEW).score


def test_lists_of_results_can_be_joined_and_still_print():
    paper, best = (compare([name], **FEW) for name in ("paper", "best-mode"))
    for joined in (paper + best, list(paper) + best, (best + paper + best)[1:]):
        lines = str(joined).splitlines()
        assert [line.split()[0] for line in lines[:3]] == ["policy", "paper", "best-mode"]
        assert "met other episodes" not in str(joined)
    assert "best-mode met other episodes" in str(paper + compare(["best-mode"], seed=1, **FEW))
    assert str(pickle.loads(pickle.dumps(paper + best))) == str(paper + best)


METRICS = {
    "least rate": lambda episode: episode.rates.mean(axis=0).min(),
    "=5th/%": lambda episode: np.percentile(episode.rates, 5),
    "served": lambda episode: (episode.utility * episode.qos_met).sum(),
}


@pytest.mark.parametrize("wrappers", [(), [gym.Wrapper]])
def test_metrics_and_episode_rates_equal_a_plain_loop(wrappers):
    def policy(observation):
        return np.array([0, 12, 1, 12, 2, 12, 0, 5, 1, 5])

    result = evaluate(policy, UNDERLAY, episodes=30, metrics=METRICS, wrappers=wrappers, **SMALL)
    infos = played(policy, UNDERLAY, 30, **SMALL)
    rates = np.array([[info["rates"] for info in steps] for steps in infos])
    served = [sum(info["utility"] * info["qos_met"] for info in steps) for steps in infos]
    least = rates.mean(axis=1).min(axis=1)
    np.testing.assert_allclose(result.episode_rates, rates.mean(axis=1), rtol=1e-12)
    fifth = np.percentile(rates, 5, axis=(1, 2)).mean()
    assert list(result.metrics.values()) == pytest.approx([least.mean(), fifth, np.mean(served)])
    expected = bootstrap([least], np.mean, method="percentile", random_state=0).confidence_interval
    assert result.intervals["least rate"] == pytest.approx(expected, abs=0.1 * np.ptp(expected))
    by_kind = [rates[..., :2].sum(axis=2).mean(), rates[..., 2:].sum(axis=2).mean()]
    assert list(result.sum_rates.values()) == pytest.approx(by_kind)
    most = d2d_gym.load_scenario({"cues": 2, "pairs": 3}, "underlay").max_power_w
    np.testing.assert_allclose(result.mean_powers_w, most * [1, 1, 1, 10**-3.5, 10**-3.5])


def test_metrics_reach_tables_files_and_plots(tmp_path):
    keywords = {"episodes": 3, "metrics": METRICS, "ceiling": False, **SMALL}
    (result,) = results = compare(["greedy"], UNDERLAY, out=tmp_path / "report", **keywords)
    assert "least rate" in str(results).splitlines()[0]
    with open(tmp_path / "report" / "results.csv", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert float(row["least rate_high"]) == result.intervals["least rate"][1]
    assert (
        float(row["'=5th/%"]) == result.metrics["=5th/%"] and row["version"] == d2d_gym.__version__
    )

    vary = {"dtx_power_dbm": [0, 20]}
    rows = d2d_gym.study(["greedy"], UNDERLAY, vary, tmp_path / "study", progress=False, **keywords)
    assert "least rate" in str(rows + rows).splitlines()[0]
    stems = {path.stem for path in (tmp_path / "study").glob("*.pdf")}
    assert {"least_rate", "5th", *(f"sum_rate_{kind}" for kind in result.sum_rates)} <= stems


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ([len], "must be a dict of functions"),
        ({"mine": 3}, "must map names to functions"),
        ({"score": len}, "name of a built-in figure"),
        ({"mine": lambda episode: episode.utility}, "'mine' must return one finite number"),
        ({"mine": lambda episode: np.nan}, "'mine' must return one finite number, not nan"),
        ({"mine": lambda episode: episode.sinr}, "'mine' raised AttributeError"),
    ],
)
def test_a_faulty_metric_is_named(metrics, message):
    with pytest.raises(InputError, match=message):
        evaluate("paper", metrics=metrics, **FEW)


def test_the_lead_over_the_published_baseline_is_paired_even_without_its_row():
    mine, paper = compare(["best-mode", "paper"], episodes=20)
    alone = evaluate("best-mode", episodes=20)
    lead, interval = mine.minus(paper)
    assert alone.minus_published == pytest.approx(lead)
    assert alone.minus_published_interval == pytest.approx(interval)
    low, high = alone.vs_paper_interval
    assert 1 < low < alone.vs_paper < high and f"[{low:.3f}, {high:.3f}]" in str(
        compare(["best-mode"], episodes=20)
    )


def test_the_summary_says_who_won_and_where_a_learner_loses(tmp_path):
    relays_for_reuse = []

    def rather_relays(channel, scenario):
        best = decide("optimal", channel, scenario)
        relayed = decide("always-cellular", channel, scenario)
        if best.mode != d2d_gym.Mode.REUSE:
            return best
        relays_for_reuse.append(d2d_gym.price(relayed, channel).qos_met)
        return relayed if relays_for_reuse[-1] else best

    policies = {
        "best": on_channel(lambda channel: decide("optimal", channel)),
        "copy": on_channel(lambda channel: decide("paper", channel)),
        "<relays>": on_channel(rather_relays),
        "silent": on_channel(lambda channel: Allocation(d2d_gym.Mode.REUSE, np.zeros(3))),
        "paper": "paper",
        "best-mode": "best-mode",
    }
    results = compare(policies, episodes=8, max_episode_steps=20, out=tmp_path / "report")
    best, copy, relays, silent = results.summary().splitlines()
    lead = f"{results[0].score - results[4].score:+.4f} in score"
    assert (
        best.startswith(f"best beats paper, the published baseline: {lead}") and "loses" not in best
    )
    assert (
        "copy is level with paper" in copy and "It loses to best-mode, the strongest rival" in copy
    )
    servable = results[2].sample.best_utility > 0
    share = sum(relays_for_reuse) / (results[2].sample.best_mode[servable] == 1).sum()
    assert f"by taking cellular mode in {share:.1%} of the blocks where reuse is best" in relays
    assert "by missing a minimum rate, in 100.0% of the servable blocks" in silent
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    assert page.index("&lt;relays&gt; ") < page.index('id="scores"') < page.index('id="powers"')
    assert compare(["paper", "best-mode"], **FEW).summary() == ""
