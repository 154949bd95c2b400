"""`observation=f` and `reward=f` on the built-in problems."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_gym import InputError
from d2d_gym.envs import BUILT_IN, LinkBatch, make_env
from d2d_gym.envs.registry import bare_task


def direct_gains(channel):
    gains = channel.gains.diagonal(0, -2, -1)
    return gains if gains.ndim == 2 else gains.max(axis=1)


def gain_and_rate(channel, state):
    return np.stack([np.log10(direct_gains(channel)), state["rates"]], axis=-1)


def block_number(state):
    return state["block"][:, None]


def log_rates(rates):
    return np.log1p(rates)


def least_rate(rates):
    return rates.min(axis=1)


FUNCTIONS = {"observation": gain_and_rate, "reward": log_rates}


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_every_id_uses_the_functions_and_plays_as_before(env_id):
    env = gym.make(env_id, **FUNCTIONS)
    plain = gym.make(env_id)
    env.reset(seed=3)
    plain.reset(seed=3)
    env.action_space.seed(0)
    for _ in range(3):
        action = env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        rates = plain.step(action)[4]["rates"]
        gains = direct_gains(plain.unwrapped.seen_channel[None])[0]
        assert observation in env.observation_space
        np.testing.assert_allclose(observation[::2], np.log10(gains), rtol=1e-6)
        np.testing.assert_allclose(observation[1::2], rates, rtol=1e-6)
        np.testing.assert_allclose(info["rates"], rates)
        assert reward == pytest.approx(np.log1p(rates).sum())


def test_the_observation_gets_late_csi_and_the_reward_the_truth():
    env = gym.make(
        "D2D/Mobile-v0",
        observation=lambda channel: np.log10(direct_gains(channel)),
        reward=lambda channel: np.log10(channel.gains[:, 0, 0]),
    )
    observation, _ = env.reset(seed=0)
    true = env.unwrapped.channel.gains
    seen = env.unwrapped.seen_channel.gains
    assert not np.allclose(true, seen, atol=0)
    np.testing.assert_allclose(observation, np.log10(seen.diagonal()), rtol=1e-6)
    assert env.step(env.action_space.sample())[1] == pytest.approx(np.log10(true[0, 0]))


def test_the_reward_gets_the_decision_and_the_state_on_both_sides():
    calls = []

    def reward(decision, state, next_state, scenario):
        calls.append((decision, state, next_state, scenario))
        return next_state["delivered"]

    env = gym.make("D2D/Traffic-v0", reward=reward)
    _, info = env.reset(seed=0)
    env.action_space.seed(0)
    for block in range(30):
        last_rates = info["rates"]
        _, earned, _, _, info = env.step(env.action_space.sample())
        decision, state, next_state, scenario = calls[-1]
        assert scenario == env.unwrapped.scenario
        assert (state["block"], next_state["block"]) == (block, block + 1)
        assert earned == info["delivered"].sum()
        np.testing.assert_array_equal(decision.subbands[0], info["subbands"])
        np.testing.assert_array_equal(state["rates"][0], last_rates)
        np.testing.assert_allclose(next_state["backlog_bytes"][0], info["backlog_bytes"], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*ends episodes before")
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", ["D2D/Mobile-v0", "D2D/V2X-v0"])
def test_the_native_batch_equals_single_environments(env_id, mode):
    keywords = FUNCTIONS | {"max_episode_steps": 3}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **keywords)
    singles = gym.vector.SyncVectorEnv(
        [lambda: gym.make(env_id, **keywords)] * 3, autoreset_mode=mode
    )
    np.testing.assert_array_equal(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    native.action_space.seed(0)
    for _ in range(8):
        actions = native.action_space.sample()
        ours = native.step(actions)
        theirs = singles.step(actions)
        np.testing.assert_array_equal(ours[0], theirs[0])
        np.testing.assert_allclose(ours[1], theirs[1])
        if "final_obs" in theirs[4]:
            np.testing.assert_array_equal(ours[4]["final_obs"][2], theirs[4]["final_obs"][2])


@pytest.mark.parametrize("env_id", ["D2D/Mobile-v0", "D2D/Traffic-v0"])
def test_preview_gives_the_functions_rewards(env_id):
    def reward(rates, decision, state, next_state):
        return rates + decision.powers + state["rates"] + next_state["block"][:, None]

    env = gym.make_vec(env_id, 2, reward=reward)
    env.reset(seed=0)
    for _ in range(3):
        tries = np.array([env.action_space.sample() for _ in range(3)])
        np.testing.assert_allclose(env.preview(tries)[1], env.step(tries[1])[1])


@pytest.mark.parametrize("env_id", ["D2D/MultiPair-v0", "D2D/V2X-v0"])
def test_each_agent_gets_its_links_part(env_id):
    env = d2d_gym.parallel_env(env_id, same_spaces=True, **FUNCTIONS)
    rows = LinkBatch(env_id, 1, **FUNCTIONS)
    env.reset(seed=0)
    rows.reset(seed=[0], options=None)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    observations, rewards, _, _, infos = env.step(actions)
    for agent in env.agents:
        assert observations[agent] in env.observation_space(agent)
        assert observations[agent][1] == pytest.approx(infos[agent]["rate"])
        assert rewards[agent] == pytest.approx(np.log1p(infos[agent]["rate"]))
    np.testing.assert_array_equal(env.state(), np.concatenate(list(observations.values())))

    row_observations, row_rewards, *_ = rows.step(np.array(list(actions.values())))
    np.testing.assert_array_equal(row_observations, list(observations.values()))
    np.testing.assert_allclose(row_rewards, list(rewards.values()))


def test_one_reward_goes_to_every_agent():
    env = d2d_gym.parallel_env("D2D/V2X-v0", reward=lambda rates: rates.max(axis=1))
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step({a: env.action_space(a).sample() for a in env.agents})
    assert set(rewards.values()) == {max(info["rate"] for info in infos.values())}


def test_a_central_observation_is_refused_where_links_act_alone():
    with pytest.raises(InputError, match=r"block_number.*\(rows, links, size\)"):
        d2d_gym.parallel_env("D2D/V2X-v0", observation=block_number)


def test_a_registered_id_keeps_the_functions_and_their_names():
    name = f"{__name__}:gain_and_rate"
    d2d_gym.register("Test/OwnFunctions-v0", like="D2D/V2X-v0", observation=name, reward=least_rate)
    try:
        env = pickle.loads(pickle.dumps(make_env("Test/OwnFunctions-v0")))
        settings = bare_task(env).settings()
        assert (settings["observation"], settings["reward"]) == (name, f"{__name__}:least_rate")
        assert env.reset(seed=0)[0].shape == (16,)
        assert LinkBatch("Test/OwnFunctions-v0", 1).single_observation_space.shape == (2,)
        assert d2d_gym.parallel_env("Test/OwnFunctions-v0", reward="own").state_space.shape == (16,)
    finally:
        del gym.registry["Test/OwnFunctions-v0"]


def test_scoring_shows_policies_the_observation_and_leaves_baselines_alone():
    shapes = set()

    def central(observations):
        shapes.add(observations.shape)
        return np.zeros((len(observations), 16), dtype=int)

    def one_link(observations):
        shapes.add(observations.shape)
        return np.zeros((len(observations), 2), dtype=int)

    compare = functools.partial(d2d_gym.compare, env_id="D2D/V2X-v0", episodes=2, batched=True)
    policies = ["random", central, d2d_gym.per_agent(one_link)]
    own = compare(policies, observation=gain_and_rate, reward=lambda: 1 / 0)
    assert shapes == {(2, 16), (16, 2)}
    assert [row.score for row in own] == [row.score for row in compare(policies)]


def fails_later(state):
    return np.ones((len(state["block"]), 1 + state["block"][0]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"observation": lambda csi: csi},
            "observation function .*lambda.*Unknown parameter 'csi'",
        ),
        ({"observation": lambda rates: rates}, "Choose from: channel, state, scenario"),
        ({"observation": lambda channel: channel.gains[0]}, r"returned shape \(3, 3\) for 2 row"),
        ({"observation": lambda channel: channel.distance_m}, r"returned shape \(2,\)"),
        ({"observation": lambda channel: channel.snr}, "observation function .* AttributeError"),
        ({"observation": lambda channel: channel.gains * np.nan}, "lambda.*not finite"),
        ({"observation": lambda channel: channel.gains + 1e60}, "lambda.*not finite"),
        ({"observation": lambda channel: None}, "lambda.*real numbers"),
        ({"observation": fails_later}, r"fails_later.*always return \(rows, 1\)"),
        ({"observation": "gains"}, "In the cell, it must be a function"),
        ({"observation": "no_such_module:f"}, "observation names 'no_such_module:f'"),
        ({"reward": lambda rates: rates.sum()}, r"reward function .*lambda.* shape \(\)"),
        ({"reward": lambda rates: rates * np.inf}, "reward function .*not finite"),
        ({"reward": lambda rates: rates[5]}, "reward function .* raised IndexError"),
        ({"reward": "own"}, "each link is an agent"),
    ],
)
def test_a_faulty_function_is_named(keywords, message):
    def play():
        env = gym.make("D2D/TwoTier-v0", **keywords)
        env.reset(seed=0)
        env.step(np.ones(6, dtype=np.float32))

    with pytest.raises(InputError, match=message):
        play()
