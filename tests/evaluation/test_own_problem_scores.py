"""Scores of a user's `Problem` and of a user's `Policy`, against plain loops over `gym.make`."""

import csv
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import d2d_gym
from d2d_gym import InputError, compare, evaluate, study
from d2d_gym.evaluation import Rollouts, make_entry
from d2d_gym.seeds import evaluation_seed
from example_problems import Battery, Surface

pytestmark = pytest.mark.filterwarnings("error")
BATTERY = "Lab/Battery-v0"
SURFACE = "Lab/Surface-v0"


def mean_utility(env_id, act, episodes, **keywords):
    """`act` gets the observation and the number of the block."""
    env = gym.make(env_id, **keywords)
    utilities = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=evaluation_seed(0) + episode)
        for block in range(env.spec.max_episode_steps):
            observation, _, _, _, info = env.step(act(observation, block))
            utilities.append(info["utility"])
    return np.mean(utilities)


def with_members(base, **members):
    return type("Mine", (base,), members)


def test_every_form_of_one_rule_scores_as_a_plain_loop():
    class Always:
        def start(self, episodes):
            self.actions = np.ones((episodes, 4))

        def act(self, view):
            assert view.block["gains"].shape == (5, 4, 4) and view.state["charge_w"].shape == (5, 4)
            return self.actions

    policies = {
        "baseline": "spend-all",
        "function": lambda observation: np.ones(4),
        "links": d2d_gym.per_agent(lambda observation: np.ones(1)),
        "policy": Always(),
    }
    expected = mean_utility(BATTERY, lambda *_: np.ones(4), 5)
    episodes = [Battery().draw(np.random.default_rng(evaluation_seed(0) + i), 50) for i in range(5)]
    stacked = {name: np.array([one[name] for one in episodes]) for name in episodes[0]}
    ceiling = Battery().ceiling(stacked).mean()
    for result in compare(policies, BATTERY, episodes=5):
        assert result.mean_utility == pytest.approx(expected, rel=1e-12)
        assert result.score == pytest.approx(expected / ceiling, rel=1e-12)
        assert (result.ceiling, result.published_baseline) == ("upper bound", "spend-all")
        assert result.vs_paper == pytest.approx(1)
        assert (result.qos_rate, result.throughput_mbps, result.mode_shares) == (None, None, {})


def test_the_batterys_ceiling_is_the_optimum_of_its_relaxation():
    problem = Battery(links=1, pair_distance_m=60)
    episode = problem.draw(np.random.default_rng(1), 6)
    snr = episode["gains"][:, 0, 0] / problem.noise_w
    energy = problem.harvest_w + episode["harvest_w"][:-1].sum()
    best = minimize(
        lambda shares: -np.log2(1 + snr * energy * shares).sum(),
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-12,
    )
    ceiling = problem.ceiling({name: array[None] for name, array in episode.items()})
    assert ceiling.sum() == pytest.approx(-best.fun, rel=1e-6)


def test_without_a_ceiling_utilities_are_compared_and_may_be_negative():
    def step(self, block, state, action):
        rates = Surface.step(self, block, state, action).rates
        return d2d_gym.Step(rates, utility=rates.sum(axis=1) - 20, qos_met=rates[:, 0] > 1)

    keywords = {"problem": with_members(Surface, step=step), "max_episode_steps": 6}
    policies = {"mirror": lambda observation: np.zeros(8), "align-first": "align-first"}
    mirror, aligned = results = compare(policies, SURFACE, episodes=9, **keywords)
    expected = mean_utility(SURFACE, lambda *_: np.zeros(8), 9, **keywords)
    assert mirror.mean_utility == pytest.approx(expected) and expected < 0
    assert (mirror.score, mirror.ceiling, mirror.servable, mirror.vs_paper) == (None,) * 4
    lead, (low, high) = aligned.minus(mirror)
    assert (
        lead == pytest.approx(aligned.mean_utility - mirror.mean_utility) and 0 < low < lead < high
    )
    assert mirror.minus_best_baseline == pytest.approx(-lead)
    assert 0 < mirror.qos_rate < aligned.qos_rate <= 1
    assert str(results).split()[:2] == ["policy", "utility"]


def test_a_ceiling_can_be_left_out():
    full, quick = (evaluate("water-filling", BATTERY, episodes=3, ceiling=c) for c in (True, False))
    assert quick.score is None and quick.mean_utility == full.mean_utility


def test_policies_meet_the_same_episodes_even_if_draw_ignores_its_generator():
    def draw(self, rng, blocks):
        return Battery.draw(self, np.random.default_rng(), blocks)

    policies = {"one": "water-filling", "other": "water-filling"}
    one, other = compare(policies, BATTERY, episodes=3, problem=with_members(Battery, draw=draw))
    assert one.score == other.score


def test_a_bound_that_is_beaten_gets_a_note():
    low = with_members(Battery, ceiling=lambda self, episodes: Battery.ceiling(self, episodes) / 3)
    with pytest.warns(UserWarning, match="beat Mine.ceiling in 3 of 3 episodes"):
        result = evaluate("water-filling", BATTERY, episodes=3, problem=low)
    assert result.score > 1 and "not an upper bound" in result.notes[0]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"ceiling": lambda s, e: np.ones(2)}, r"Mine.ceiling returned shape \(2,\).*\(2, 50\)"),
        (
            {"ceiling": lambda s, e: np.full((2, 50), np.nan)},
            r"Mine.ceiling's result must be finite",
        ),
        ({"ceiling": lambda s, e: -np.ones((2, 50))}, r"Mine.ceiling adds up to 0 or less"),
        ({"ceiling_label": "best"}, r"Unknown Mine.ceiling_label 'best'"),
        ({"baselines": lambda s: ["spend-all"]}, r"Mine.baselines must return a dict"),
        ({"baselines": lambda s: {}}, r"Mine has none"),
        (
            {"spend_all": lambda s, b, state: np.ones(4)},
            r"'spend-all' of Mine returned shape \(4,\)",
        ),
        ({"spend_all": lambda s, b, state: np.full((2, 4, 1), np.nan)}, r"'spend-all'.*finite"),
        ({"spend_all": lambda s, b, state: b["gain"]}, r"'spend-all' of Mine raised KeyError"),
    ],
)
def test_a_faulty_baseline_or_ceiling_is_named(members, message):
    with pytest.raises(InputError, match=message):
        evaluate("spend-all", BATTERY, episodes=2, problem=with_members(Battery, **members))


def test_wrappers_take_part():
    halve = [lambda env: gym.wrappers.TransformAction(env, lambda a: a / 2, env.action_space)]
    result = evaluate(lambda observation: np.ones(4), BATTERY, episodes=2, wrappers=halve)
    assert result.mean_utility == pytest.approx(
        mean_utility(BATTERY, lambda *_: np.full(4, 0.5), 2)
    )


@pytest.mark.parametrize(("env_id", "key"), [(BATTERY, "harvest_w"), (SURFACE, "element_snr_db")])
def test_a_study_varies_a_field_and_a_report_is_written(env_id, key, tmp_path):
    few = {"episodes": 3, "max_episode_steps": 5}
    rows = study(None, env_id, {key: [0.01, 3]}, tmp_path / "study", progress=False, **few)
    results = compare(None, env_id, out=tmp_path / "report", **few, **{key: 3})
    assert [row["mean_utility"] for row in rows[2:]] == [r.mean_utility for r in results]
    assert rows[0]["mean_utility"] < rows[2]["mean_utility"]
    with open(tmp_path / "report" / "results.csv", encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["mean_utility"]) == results[0].mean_utility
    assert any((tmp_path / "study").glob("*.pdf"))
    with pytest.raises(InputError, match="Unknown key to vary 'dtx_power_dbm'"):
        study(None, env_id, {"dtx_power_dbm": [1, 2]})


def test_a_datasets_episodes_replay():
    rollouts = Rollouts(make_entry("water-filling"), BATTERY, {"harvest_w": 0.02}, 2, 0)
    env = gym.make(rollouts.spec)
    assert env.unwrapped.problem == dataclasses.replace(Battery(), harvest_w=0.02)
    for episode in rollouts:
        env.reset(seed=episode["seed"])
        assert [env.step(action)[1] for action in episode["actions"]] == episode["rewards"].tolist()


class TakesTurns:
    """Gives the band to one pair after another, and so needs a memory."""

    def start(self, episodes):
        self.block = np.zeros(episodes, dtype=int)

    def act(self, view):
        assert view.state["block"].tolist() == self.block.tolist()
        assert view.channel.shape == view.observations.shape[:1] == self.block.shape
        subbands = np.where(np.arange(3) == self.block[:, None] % 3, 0, -1)
        self.block += 1
        return d2d_gym.Assignment(subbands)


@pytest.mark.parametrize("wrappers", [(), [gym.Wrapper]])
def test_a_policy_keeps_a_memory_for_each_episode(wrappers):
    def take_turns(observation, block):
        return d2d_gym.Assignment(np.where(np.arange(3) == block % 3, 0, -1))

    # 260 episodes take two batches, so the policy starts twice.
    episodes = 4 if wrappers else 260
    result = evaluate(TakesTurns(), "D2D/Dense-v0", pairs=3, episodes=episodes, wrappers=wrappers)
    expected = mean_utility("D2D/Dense-v0", take_turns, episodes, pairs=3)
    assert result.policy == "TakesTurns" and result.mean_utility == pytest.approx(expected)
    assert isinstance(TakesTurns(), d2d_gym.Policy)
