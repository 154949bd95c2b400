"""Rows of one table play the same game as a plain loop over `gym.make`, or have a note."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import d2d_agents
import d2d_gym
from d2d_gym import Assignment, NetworkChannel, Trace, compare, evaluate, on_channel, per_agent
from d2d_gym.baselines import decide
from d2d_gym.seeds import evaluation_seed

pytestmark = pytest.mark.filterwarnings("error")
SMALL = {"cues": 2, "pairs": 3, "subbands": 3}
BRIEF = {"episodes": 4, "max_episode_steps": 10}
EPISODES = 3
TOP_LEVEL = 2


def least_rate(rates, decision):
    return rates.min(axis=-1) + 0.1 * rates.sum(axis=-1)


def random_setting(rng):
    """Return an ID, its keywords and wrappers, drawn from every feature that could interact."""
    name = rng.choice(["Underlay", "Dense", "ManyCells", "V2X", "Traffic", "MultiPair"])
    env_id = f"D2D/{name}-v0"
    size = int(rng.integers(2, 4))
    sizes = {
        "Dense": {"pairs": size + 1},
        "ManyCells": {"cells": size, "users_per_cell": 2, "subbands": 2},
        "MultiPair": {"pairs": size, "femtocells": 1},
    }.get(name, {"cues": 2, "pairs": size, "subbands": 2})
    scenario = {}
    if name == "V2X":
        scenario |= {"episode_blocks": 6, "deadline_blocks": 6}
    if name == "Traffic":
        scenario |= {"episode_blocks": int(rng.integers(6, 15)), "deadline_blocks": 3}
    if rng.random() < 0.4:
        scenario["csi_delay_blocks"] = int(rng.integers(1, 4))
    keywords = sizes | {"scenario": scenario, "actions": "levels"}
    if name != "V2X":  # It has three levels of its own.
        keywords["power_levels"] = 3
    if name not in ("V2X", "Traffic") or rng.random() < 0.3:
        keywords["max_episode_steps"] = int(rng.integers(4, 9))
    if rng.random() < 0.3:
        keywords["objective"] = least_rate
    if rng.random() < 0.5:
        keywords["trace"] = random_trace(rng, env_id, keywords)
    wrappers = [
        [],
        [],
        [gym.Wrapper],
        [lambda env: gym.wrappers.TransformReward(env, lambda reward: 0.0)],
        [lambda env: gym.wrappers.TimeLimit(env, 3)],
        [lambda env: gym.wrappers.TransformAction(env, np.zeros_like, env.action_space)],
        [lambda env: gym.wrappers.TransformObservation(env, np.negative, env.observation_space)],
    ][rng.integers(7)]
    return env_id, keywords, wrappers


def random_trace(rng, env_id, keywords):
    scenario = {
        key: value for key, value in keywords["scenario"].items() if key != "episode_blocks"
    }
    env = gym.make(env_id, **keywords | {"scenario": scenario, "max_episode_steps": -1})
    env.reset(seed=int(rng.integers(100)))
    trace = env.unwrapped.episode_trace(47)
    labels = None if rng.random() < 0.5 else np.repeat([0, 1, 2], [19, 7, 21])
    return Trace(trace.channel, trace.seen, labels)


def one_rule_in_three_forms(env_id, keywords):
    """Each link takes the first choice at full power if its own SNR is over a threshold.

    In the cell, the rule is the same in every block: reuse, at full power.
    """
    env = gym.make(env_id, **keywords).unwrapped
    links = env.scenario.links
    if env_id == "D2D/MultiPair-v0":
        action = np.array([1] * env.scenario.pairs + [TOP_LEVEL] * links)
        allocation = d2d_gym.Allocation(np.ones(env.scenario.pairs, dtype=int))
        by_link = per_agent(lambda observation: np.array([1, TOP_LEVEL]))
        return (lambda observation: action), on_channel(lambda channel: allocation), by_link

    agents = d2d_gym.parallel_env(env_id, **keywords)
    size = agents.observation_space("link_0").shape[0]
    silent = env.scenario.subbands
    top = agents.action_space("link_0").nvec[1] - 1

    def own(observation):
        # A link's observation begins with its SNR on sub-band 0, as (dB - 25) / 15.
        return np.array([0 if observation[0] > 0.5 else silent, top])

    def central(observation):
        return np.concatenate(
            [own(part) for part in observation[: links * size].reshape(links, -1)]
        )

    def from_channel(channel, scenario):
        snr_db = 10 * np.log10(
            channel.gains[0].diagonal() * scenario.max_power_w / scenario.noise_w
        )
        subbands = np.where(snr_db > 32.5, 0, -1)
        subbands[: scenario.cues] = range(scenario.cues)
        return Assignment(subbands)

    return central, on_channel(from_channel), per_agent(own)


def plain_loop(env_id, keywords, wrappers, rule, episodes):
    env = gym.make(env_id, **keywords)
    for wrapper in wrappers:
        env = wrapper(env)
    utilities = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=evaluation_seed(0) + episode)
        truncated = False
        while not truncated:
            observation, _, _, truncated, info = env.step(rule(observation))
            utilities.append(info["utility"])
    return np.mean(utilities)


@pytest.mark.parametrize("seed", range(40))
def test_one_rule_scores_the_same_in_every_form_or_has_a_note(seed):
    env_id, keywords, wrappers = random_setting(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        forms = one_rule_in_three_forms(env_id, keywords)
        options = {"episodes": EPISODES, "wrappers": wrappers, "ceiling": False}
        results = compare(dict(zip("abc", forms, strict=True)), env_id, **options, **keywords)
        expected = plain_loop(env_id, keywords, wrappers, forms[0], results[0].episodes)
    assert results[0].mean_utility == pytest.approx(expected, rel=1e-9)
    for result in results[1:]:
        explained = any("wrappers" in note for note in result.notes)
        assert explained or result.mean_utility == pytest.approx(expected, rel=1e-6)
        assert wrappers or not explained


def test_a_limit_on_actions_that_binds_only_the_agent_is_noted():
    def cap(env):
        most = [3, 12] * 2 + [3, 2] * 3
        return gym.wrappers.TransformAction(env, lambda a: np.minimum(a, most), env.action_space)

    policies = {"agent": lambda observation: np.array([0, 12] * 5), "greedy": "greedy"}
    with pytest.warns(UserWarning, match="'greedy' and the ceiling go around.*Problem"):
        agent, greedy = compare(policies, "D2D/Underlay-v0", wrappers=[cap], **SMALL, **BRIEF)
    assert greedy.notes and not agent.notes

    gym.register("Test/Capped-v0", lambda **k: cap(d2d_gym.D2DEnv(preset="underlay", **SMALL | k)))
    with pytest.warns(UserWarning, match="changed by the ID's own wrappers or code"):
        evaluate("greedy", "Test/Capped-v0", **BRIEF)


def test_rescaled_actions_and_changed_observations_need_no_note_on_a_baseline():
    wrappers = [
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: gym.wrappers.FrameStackObservation(env, 2),
    ]
    results = compare([lambda observation: np.ones(6), "paper"], wrappers=wrappers, **BRIEF)
    assert [result.notes for result in results] == [(), ()]


@pytest.mark.parametrize("policy", ["paper", lambda observation: np.array([0, 0, 1, 1, 1, 1.0])])
def test_a_subclasss_own_utility_is_noted(policy):
    class Secret(d2d_gym.D2DEnv):
        def step(self, action):
            *step, info = super().step(action)
            return *step, info | {"utility": max(info["utility"] - 5, 0.0)}

    gym.registry.pop("Test/Secret-v0", None)
    gym.register("Test/Secret-v0", Secret, max_episode_steps=10)
    with pytest.warns(UserWarning, match=r'change info\["utility"\].*Problem'):
        assert evaluate(policy, "Test/Secret-v0", episodes=3).notes


def test_a_wrapper_that_fixes_the_seed_is_noted():
    class FixedSeed(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=7)

    with pytest.warns(UserWarning, match="Every episode had the same blocks"):
        evaluate(lambda observation: np.ones(6), wrappers=[FixedSeed], **BRIEF)


def test_a_wrapper_that_cuts_packets_off_is_noted():
    cut = [lambda env: gym.wrappers.TimeLimit(env, 50)]
    with pytest.warns(UserWarning, match="end episodes early. Packets"):
        evaluate(lambda observation: np.zeros(16, int), "D2D/V2X-v0", episodes=2, wrappers=cut)


def test_search_is_a_rival_only_where_it_is_not_the_ceiling():
    policies = {
        "mine": on_channel(lambda channel, scenario: decide("search", channel, scenario), True),
        "search": "search",
        "random": "random",
    }
    late = {"csi_delay_blocks": 1, "speed_mps": 0.3, "cue_min_sinr_db": None}
    mine = compare(policies, "D2D/Underlay-v0", scenario=late, **SMALL, **BRIEF)[0]
    assert mine.best_baseline == "search" and abs(mine.minus_best_baseline) < 0.015
    assert compare(policies, "D2D/Underlay-v0", **SMALL, **BRIEF)[0].best_baseline == "random"


@pytest.mark.parametrize(
    ("env_id", "policy", "sizes"),
    [
        ("D2D/Underlay-v0", "matching", {"cues": 3, "pairs": 4, "subbands": 4}),
        ("D2D/RandomDrop-v0", "paper", {}),
    ],
)
def test_which_blocks_can_be_served_does_not_depend_on_the_objective(env_id, policy, sizes):
    def per_joule(rates, decision):
        return rates.sum(axis=-1) / (decision.powers.sum(axis=-1) / 0.35 + 0.5)

    keywords = sizes | {"episodes": 8, "max_episode_steps": 3}
    usual = evaluate(policy, env_id, **keywords)
    own = evaluate(policy, env_id, objective=per_joule, **keywords)
    quick = evaluate(policy, env_id, ceiling=False, **keywords)
    assert usual.servable == own.servable == quick.servable > 0.8
    assert own.qos_rate <= 1 and quick.qos_rate == usual.qos_rate


def test_a_networks_servable_blocks_are_those_that_silent_serves():
    result = evaluate(
        "silent", "D2D/Underlay-v0", scenario={"cue_min_sinr_db": 25}, **SMALL, **BRIEF
    )
    assert 0 < result.servable < 1 and result.qos_rate == 1


def test_per_agent_keeps_a_runs_notes():
    agent = per_agent(d2d_agents.load_agent("pretrained", env_id="D2D/Underlay-v0"))
    with pytest.warns(UserWarning, match="trained on other settings.*dtx_power_dbm"):
        evaluate(agent, "D2D/Underlay-v0", scenario={"dtx_power_dbm": 0}, **SMALL, **BRIEF)


def test_actions_that_cannot_reach_the_ceiling_point_to_full():
    with pytest.warns(UserWarning, match="Use actions='full'"):
        agent, paper = compare([lambda o: np.ones(6), "paper"], objective="energy", **BRIEF)
    assert agent.notes and not paper.notes


def test_two_rows_never_share_a_name():
    results = compare([lambda o: np.ones(6), lambda o: np.zeros(6), "paper", "paper"], **BRIEF)
    assert [result.policy for result in results] == [
        "<lambda>",
        "<lambda> (2)",
        "paper",
        "paper (2)",
    ]


def test_a_report_that_cannot_be_written_keeps_the_results(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("d2d_gym.drawing.reports.files.write_report", full_disk)
    with pytest.raises(OSError, match="No space") as raised:
        compare(["paper"], out=tmp_path / "report", **BRIEF)
    assert raised.value.results[0].score == evaluate("paper", **BRIEF).score


def numbered_trace(blocks, labels=None):
    """Return two links' channel, in which the first gain tells the block's number."""
    gains = np.full((blocks, 1, 2, 2), 1e-10)
    gains[:, 0, 0, 0] = 1e-9 * (1 + np.arange(blocks))
    return Trace(NetworkChannel(gains), None, labels)


def number_of(channel):
    return np.rint(channel.gains[..., 0, 0, 0] / 1e-9 - 1).astype(int)


ONE_BAND = {"pairs": 2}
PACKETS = {"pairs": 2, "cues": 0, "subbands": 1, "scenario": {"episode_blocks": 20}}


@pytest.mark.parametrize("labels", [None, np.repeat([4, 5, 4], [45, 7, 33])], ids=["", "labelled"])
@pytest.mark.parametrize(
    ("env_id", "keywords"), [("D2D/Dense-v0", ONE_BAND), ("D2D/Traffic-v0", PACKETS)]
)
def test_every_way_of_playing_a_trace_meets_each_block_once(env_id, keywords, labels):
    keywords = keywords | {"trace": numbered_trace(85, labels)}
    scored = set()

    def note_block(channel):
        scored.add(int(number_of(channel)))
        return Assignment([0, 0])

    result = evaluate(on_channel(note_block), env_id, **keywords)
    assert scored == set(range(85)) and not result.notes

    single = gym.make(env_id, **keywords)
    team = d2d_gym.parallel_env(env_id, **keywords)
    for seeds in (range(result.episodes), [0] + [None] * (result.episodes - 1)):
        met = []
        for seed in seeds:
            single.reset(seed=seed)
            team.reset(seed=seed)
            truncated = False
            while not truncated:
                met.append(number_of(single.unwrapped.channel))
                assert number_of(team.channel) == met[-1]
                truncated = single.step(np.zeros(4, int))[3]
                ended = team.step(dict.fromkeys(team.agents, np.zeros(2, int)))[3]
                assert ended["link_0"] == truncated
        assert met == list(range(85))

    batch = gym.make_vec(env_id, result.episodes, **keywords)
    batch.reset(seed=0)
    running = np.ones(result.episodes, dtype=bool)
    met = []
    while running.any():
        met += number_of(batch.channel)[running].tolist()
        running &= ~batch.step(np.zeros((result.episodes, 4), int))[3]
    assert sorted(met) == list(range(85))


def test_a_table_says_how_much_of_a_trace_it_scored():
    keywords = {"pairs": 2, "trace": numbered_trace(1200), "max_episode_steps": 2, "ceiling": False}
    with pytest.warns(UserWarning, match="1,000 of the trace's 1,200 blocks.*600 episodes"):
        evaluate("random", "D2D/Dense-v0", **keywords)
    results = compare(["random"], "D2D/Dense-v0", episodes=3, **keywords)
    assert "6 of the trace's 1,200 blocks" in str(results)


def test_a_layout_is_called_once_an_episode():
    calls = []

    def layout(rng):
        calls.append(1)
        return {"dtx": rng.uniform(50, 450, (4, 2))}

    compare(["greedy", "random"], "D2D/Dense-v0", pairs=4, episodes=5, scenario={"layout": layout})
    assert len(calls) == 5
