"""The ways in: functions of the channel, local policies, wrappers, and errors in users' code."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, RescaleAction, TimeLimit

import d2d_gym
from d2d_gym import Assignment, InputError, compare, evaluate, on_channel, per_agent
from d2d_gym.baselines import decide
from d2d_gym.seeds import evaluation_seed

MULTI, UNDERLAY, TRAFFIC = "D2D/MultiPair-v0", "D2D/Underlay-v0", "D2D/Traffic-v0"
SHORT = {"episodes": 3, "max_episode_steps": 6}


def replayed(env, act, episodes=3):
    """Return the mean utility of a plain loop over the evaluation episodes."""
    utilities = []
    for episode in range(episodes):
        observation, _ = env.reset(seed=evaluation_seed(0) + episode)
        done = False
        while not done:
            observation, _, _, done, info = env.step(act(observation))
            if isinstance(done, dict):
                done, info = all(done.values()), next(iter(info.values()))
            utilities.append(info["utility"])
    return np.mean(utilities)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("env_id", "name", "keywords"),
    [
        ("D2D/ModeSelection-v0", "best-mode", {}),
        ("D2D/Mobile-v0", "paper", {}),
        (MULTI, "paper", {}),
        (UNDERLAY, "greedy", {"scenario": {"csi_delay_blocks": 2, "csi_error_variance": 0.3}}),
    ],
)
def test_a_baseline_on_the_channel_scores_as_itself(env_id, name, keywords, batched):
    def mine(channel, scenario):
        assert len(channel.shape) == batched
        return decide(name, channel, scenario)

    own, theirs = compare([on_channel(mine, batched), name], env_id, **SHORT, **keywords)
    assert own.policy == "mine" and own.score == pytest.approx(theirs.score, rel=1e-6)
    assert own.mode_shares == theirs.mode_shares


def test_it_gets_the_seen_channel_and_cannot_change_the_blocks():
    got = []

    def vandal(channel):
        got.append(channel.gains.copy())
        allocation, channel.gains[:] = gentle(channel), 0
        return allocation

    def gentle(channel):
        return decide("paper", channel, "mobile")

    results = compare([on_channel(vandal), on_channel(gentle)], "D2D/Mobile-v0", episodes=1)
    env = gym.make("D2D/Mobile-v0").unwrapped
    env.reset(seed=evaluation_seed(0))
    np.testing.assert_array_equal(got[0], env.seen_channel.gains)
    assert not np.allclose(got[0], env.channel.gains, atol=0)
    assert results[0].score == results[1].score > 0


def test_the_state_shows_the_queues_and_the_last_block():
    states = []

    def only_when_urgent(channel, scenario, state):
        states.append(state)
        return Assignment(np.where(state["blocks_left"] == 2, np.arange(scenario.links) % 8, -1))

    result = evaluate(on_channel(only_when_urgent), TRAFFIC, episodes=1)
    env = gym.make(TRAFFIC)
    _, info = env.reset(seed=evaluation_seed(0))
    utility = 0
    for block, state in enumerate(states.copy()):
        assert state["block"] == block
        np.testing.assert_array_equal(state["rates"], info["rates"])
        np.testing.assert_array_equal(state["subbands"], info["subbands"])
        new = (state["backlog_bytes"] - info["backlog_bytes"]) / 1500
        np.testing.assert_allclose(new, np.abs(new.round()), atol=1e-9)
        *_, info = env.step(only_when_urgent(None, env.unwrapped.scenario, state))
        utility += info["utility"] / 100
    assert result.mean_utility == pytest.approx(utility) and result.mode_shares["reuse"] > 0


def local_rule(observation):
    """A network's link takes its best sub-band, at a level that depends on its kind."""
    return [observation[0:50:5].argmax(), 12 - 3 * int(observation[-1] == 0)]


def test_local_policies_score_as_in_the_parallel_env():
    env = d2d_gym.parallel_env(UNDERLAY, max_episode_steps=6)
    expected = replayed(env, lambda seen: {agent: local_rule(o) for agent, o in seen.items()})
    for policy in (local_rule, {"cue": local_rule, "pair": local_rule}):
        assert evaluate(per_agent(policy), UNDERLAY, **SHORT).mean_utility == pytest.approx(
            expected
        )


@pytest.mark.parametrize("actions", ["powers", "levels"])
def test_the_cells_agents_go_by_name_or_kind_in_either_space(actions):
    scored, easy = actions == "powers", {f"{user}_min_rate": 0 for user in ("cue", "fue", "drx")}
    keywords = {"actions": actions, "scenario": easy}

    def pair(observation):
        return [1, observation[0], -1, -0.2] if scored else [int(observation[0] > 0), 7]

    def quiet(observation):
        return [1, -1, -1, -1] if scored else [0, 0]

    def station(observation):
        return [-0.2] if scored else 7

    def act(seen):
        rules = {a: quiet if a == "pair_1" else pair if "pair" in a else station for a in seen}
        return {agent: rules[agent](own) for agent, own in seen.items()}

    expected = replayed(d2d_gym.parallel_env(**keywords, max_episode_steps=6), act)
    assert expected > 0
    for stations in (station, pair):  # The second as with same_spaces=True.
        policy = per_agent({"mbs": stations, "fap": stations, "pair": pair, "pair_1": quiet})
        result = evaluate(policy, MULTI, **keywords, **SHORT)
        assert result.mean_utility == pytest.approx(expected)


def test_a_model_from_per_link_rows_is_scored_with_its_statistics():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from d2d_agents import make_sb3_env

    rows = VecNormalize(make_sb3_env(UNDERLAY, 2, seed=0, per_link=True))
    model = PPO("MlpPolicy", rows, n_steps=8, batch_size=96, n_epochs=1, seed=0).learn(384)

    def act(seen):
        actions = model.predict(rows.normalize_obs(np.array([*seen.values()])), deterministic=True)
        return dict(zip(seen, actions[0], strict=True))

    expected = replayed(d2d_gym.parallel_env(UNDERLAY, max_episode_steps=6), act)
    assert evaluate(per_agent(model), UNDERLAY, **SHORT).mean_utility == pytest.approx(expected)


def test_wrappers_are_for_agents_and_baselines_play_without_them():
    wrappers = [lambda env: FrameStackObservation(env, 3), lambda env: RescaleAction(env, 0, 4)]

    def stacking(frames):
        assert frames.shape == (3, 14)
        return np.clip(2 + frames[0, :6] - frames[2, 3:9], 0, 4).astype(np.float32)

    own, paper = compare([stacking, "paper"], wrappers=wrappers, **SHORT)
    env = wrappers[1](wrappers[0](gym.make("D2D/TwoTier-v0", max_episode_steps=6)))
    assert own.mean_utility == pytest.approx(replayed(env, stacking))
    assert paper.score == evaluate("paper", **SHORT).score
    assert own.minus(paper)[0] == own.score - paper.score


def test_a_wrapper_that_cuts_episodes_leaves_the_baselines_whole():
    policies = {"mine": lambda observation: np.zeros(6), "paper": "paper"}
    with pytest.warns(UserWarning, match="met different blocks"):
        _, paper = compare(policies, wrappers=[lambda env: TimeLimit(env, 2)], **SHORT)
    assert paper.score == evaluate("paper", **SHORT).score


def fails(_):
    return {}["gain"]


@pytest.mark.parametrize(
    ("policy", "env_id", "message"),
    [
        (fails, MULTI, r"raised KeyError: 'gain' \(.*test_own_methods.py, line \d+\).*Box"),
        (on_channel(fails), UNDERLAY, "raised KeyError.*must return an Assignment"),
        (per_agent(fails), UNDERLAY, "raised KeyError.*MultiDiscrete"),
        (on_channel(lambda channel: None), MULTI, "returned None. It must return an Allocation"),
        (on_channel(lambda channel: Assignment([0, 1])), UNDERLAY, r"\(2,\), not \(24,\)"),
        (on_channel(lambda channel: Assignment(0, np.nan)), UNDERLAY, "powers.*nan"),
        (per_agent(lambda observation: [0, 1, 2]), UNDERLAY, r"'link_0' takes shape \(2,\)"),
        (per_agent(lambda observation: [0, np.nan]), UNDERLAY, "link_0.*nan"),
        (per_agent({"pair": fails}), MULTI, "no policy for 'mbs'"),
        (per_agent({"pairs": fails}), MULTI, "Did you mean 'pair'"),
    ],
)
def test_an_error_names_the_policy_and_what_was_expected(policy, env_id, message):
    with pytest.raises(InputError, match=f"'mine'.*{message}"):
        compare({"mine": policy}, env_id, episodes=2, max_episode_steps=1)


def test_a_policys_error_keeps_its_type():
    with pytest.raises(KeyError) as raised:
        evaluate(fails, episodes=1)
    assert raised.value.args == ("gain",)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


@pytest.mark.parametrize("wrapper", ["stack", FrameStackObservation, lambda env: None])
def test_a_bad_wrapper_is_named(wrapper):
    with pytest.raises(InputError, match="wrappers"):
        evaluate("paper", wrappers=[wrapper], episodes=1)
