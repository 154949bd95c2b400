"""`parallel_vec_env`: a batch of multi-agent episodes as arrays."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym import InputError, baselines, parallel_env, parallel_vec_env

V2X = "D2D/V2X-v0"
MULTI_PAIR = "D2D/MultiPair-v0"


def last_rates(state):
    return state["rates"][..., None]


def root_rates(rates):
    return np.sqrt(rates)


@pytest.mark.filterwarnings("ignore:.*ends episodes before")
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (V2X, {}),
        (V2X, {"reward": "difference", "actions": "discrete"}),
        (V2X, {"reward": root_rates, "observation": last_rates}),
        ("D2D/Underlay-v0", {"reward": "own", "actions": "powers"}),
        (MULTI_PAIR, {"reward": "own"}),
        (MULTI_PAIR, {"actions": "levels"}),
    ],
)
def test_rows_equal_single_environments(env_id, keywords, mode):
    batch = parallel_vec_env(env_id, 3, max_episode_steps=3, autoreset_mode=mode, **keywords)
    single = parallel_env(env_id, same_spaces=True, max_episode_steps=3, **keywords)
    agents = batch.possible_agents
    assert agents == single.possible_agents
    assert batch.single_action_space == single.action_space(agents[0])
    assert batch.single_observation_space == single.observation_space(agents[0])
    assert batch.state_space == single.state_space

    def by_agent(values):
        return np.array([values[agent] for agent in agents])

    observations, _ = batch.reset(seed=10)
    expected, _ = single.reset(seed=12)
    batch.action_space.seed(0)
    for _ in range(9):
        assert observations in batch.observation_space
        np.testing.assert_array_equal(observations[2], by_agent(expected))
        np.testing.assert_array_equal(batch.state()[2], single.state())
        np.testing.assert_array_equal(batch.action_masks()[2], by_agent(single.action_masks()))
        actions = batch.action_space.sample()
        observations, rewards, terminated, truncated, info = batch.step(actions)
        assert not terminated.any()
        if not single.agents:
            expected, _ = single.reset()
            assert not rewards.any()
            continue
        expected, earned, _, ended, infos = single.step(dict(zip(agents, actions[2], strict=True)))
        np.testing.assert_allclose(rewards[2], by_agent(earned))
        assert truncated[2] == ended[agents[0]]
        if truncated[2] and mode == "SameStep":
            np.testing.assert_array_equal(info["final_obs"][2], by_agent(expected))
            np.testing.assert_array_equal(info["final_state"][2], single.state())
            info = info["final_info"]
            expected, _ = single.reset()
        np.testing.assert_array_equal(info["costs"][2], infos[agents[0]]["costs"])
        np.testing.assert_allclose(info["rates"][2], [infos[agent]["rate"] for agent in agents])


@pytest.mark.parametrize(("env_id", "name"), [(V2X, "greedy"), (MULTI_PAIR, "paper")])
def test_it_encodes_and_previews_as_the_central_batch_does(env_id, name):
    batch = pickle.loads(pickle.dumps(parallel_vec_env(env_id, 2)))
    central = gym.make_vec(env_id, 2)
    batch.reset(seed=0)
    central.reset(seed=0)
    decision = baselines.decide(name, batch.channel, batch.scenario)
    actions = batch.encode(decision)
    assert actions in batch.action_space
    expected = central.step(central.encode(decision))[1]
    np.testing.assert_allclose(batch.preview(actions[None])[0], expected)
    np.testing.assert_allclose(batch.step(actions)[1][:, 0], expected)


@pytest.mark.parametrize(
    ("env_id", "keywords", "agent", "value"),
    [
        (V2X, {}, "link_5", 99),
        (V2X, {}, "link_0", 0.5),
        (MULTI_PAIR, {}, "pair_1", np.nan),
        (MULTI_PAIR, {}, "mbs", np.nan),
        (MULTI_PAIR, {"actions": "levels"}, "fap_0", 3),
    ],
)
def test_a_bad_action_names_its_agent_and_changes_nothing(env_id, keywords, agent, value):
    batch = parallel_vec_env(env_id, 2, **keywords)
    batch.reset(seed=0)
    state = batch.state()
    actions = np.zeros(batch.action_space.shape)
    actions[1, batch.possible_agents.index(agent), 0] = value
    with pytest.raises(InputError, match=agent):
        batch.step(actions)
    with pytest.raises(InputError, match="actions has shape"):
        batch.step(actions[0])
    np.testing.assert_array_equal(batch.state(), state)


def test_it_needs_a_reset_and_the_same_spaces():
    batch = parallel_vec_env(V2X, 2, reward="own")
    with pytest.raises(gym.error.ResetNeeded):
        batch.step(batch.action_space.sample())
    with pytest.raises(InputError, match="same_spaces"):
        parallel_vec_env(MULTI_PAIR, 2, same_spaces=False)
