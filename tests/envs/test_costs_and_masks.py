"""What other libraries read: costs, masks for `sample`, `call`, and infos with a dtype."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from d2d_gym import (
    D2DEnv,
    D2DVectorEnv,
    InputError,
    NumPyInfo,
    Problem,
    Step,
    parallel_env,
    parallel_vec_env,
    register,
)
from d2d_gym.envs import BUILT_IN, LinkBatch
from d2d_gym.envs.masks import SampleMasks

UNDERLAY = "D2D/Underlay-v0"
V2X = "D2D/V2X-v0"


@pytest.mark.parametrize("env_id", BUILT_IN)
def test_costs_mark_the_links_under_their_minimum(env_id):
    env = gym.make(env_id)
    batch = gym.make_vec(env_id, 2)
    for info in (env.reset(seed=1)[1], batch.reset(seed=0)[1]):
        assert not np.any(info["cost"]) and not info["costs"].any()
    scenario = env.unwrapped.scenario
    batch.action_space.seed(0)
    for _ in range(8):
        actions = batch.action_space.sample()
        infos = batch.step(actions)[4]
        info = env.step(actions[1])[4]
        np.testing.assert_array_equal(info["costs"], info["rates"] < scenario.min_rate * 0.999999)
        np.testing.assert_array_equal(info["costs"], infos["costs"][1])
        assert info["cost"] == infos["cost"][1] == info["costs"].sum()
        protected_links = getattr(scenario, "cues", scenario.links)
        assert info["qos_met"] == (not info["costs"][:protected_links].any())


def test_every_agent_and_every_row_has_the_costs():
    env = parallel_env(UNDERLAY)
    rows = LinkBatch(UNDERLAY, 1, max_episode_steps=1)
    env.reset(seed=0)
    rows.reset(seed=[0], options=None)
    actions = dict.fromkeys(env.agents, (0, 3))
    infos = env.step(actions)[4]
    row_infos = rows.step(list(actions.values()))[4]
    missed = [info["rate"] for info in infos.values()] < env.scenario.min_rate
    assert missed.any() and not row_infos["costs"].any()  # The rows have been reset.
    for row, info in enumerate(infos.values()):
        assert info["cost"] == row_infos["final_info"]["cost"][row] == missed.sum()
        np.testing.assert_array_equal(info["costs"], missed)
        np.testing.assert_array_equal(row_infos["final_info"]["costs"][row], missed)


@dataclasses.dataclass
class Switches(Problem):
    own_info: tuple = ()
    per_link = True
    observation_space = spaces.Box(0, 1, (1,))
    action_space = spaces.Discrete(2)

    def draw(self, rng, blocks):
        return {"gain": rng.random((blocks, 3))}

    def observe(self, block, state):
        return block["gain"][..., None]

    def step(self, block, state, action):
        own = {"cost": 0.5 * action.sum(axis=1), "costs": 0.5 * action}
        info = {name: own[name] for name in self.own_info}
        return Step(block["gain"] * action, qos_met=action.all(axis=1), info=info)


@pytest.mark.parametrize(
    ("own_info", "action", "costs"),
    [
        ((), [1, 1, 1], [0, 0, 0]),
        ((), [1, 0, 1], [1, 1, 1]),
        (("cost", "costs"), [1, 0, 1], [0.5, 0, 0.5]),
    ],
)
def test_a_users_problem_has_costs_masks_and_a_multi_agent_batch(own_info, action, costs):
    env = D2DEnv(problem=Switches, own_info=own_info)
    env.reset(seed=0)
    assert env.action_space.sample(env.sample_mask()) in env.action_space
    info = env.step(np.array(action))[4]
    assert (info["cost"], info["costs"].tolist()) == (sum(costs), costs)

    register("Test/Switches-v0", problem=Switches, own_info=own_info)
    try:
        batch = parallel_vec_env("Test/Switches-v0", 2, reward="own")
        agents = parallel_env("Test/Switches-v0")
    finally:
        del gym.registry["Test/Switches-v0"]
    assert agents.reset(seed=0)[1]["link_0"]["action_mask"].tolist() == [1, 1]
    assert batch.reset(seed=0)[0].shape == (2, 3, 1)
    _, rewards, _, _, infos = batch.step([action, action])
    np.testing.assert_allclose(rewards[0], info["rates"] / 3)
    assert infos["costs"][0].tolist() == costs


def test_a_users_costs_need_their_total():
    with pytest.raises(InputError, match="their total as 'cost'"):
        D2DEnv(problem=Switches, own_info=("costs",))


def flattened(mask):
    if isinstance(mask, dict):
        return flattened(mask["mode"])
    return np.concatenate(mask) if isinstance(mask, tuple) else mask


@pytest.mark.parametrize(
    ("env_id", "actions"),
    [
        *(("D2D/TwoTier-v0", name) for name in ("levels", "discrete", "mode", "hybrid")),
        ("D2D/MultiPair-v0", "hybrid"),
        (V2X, "levels"),
        (V2X, "discrete"),
    ],
)
def test_the_central_mask_fits_sample(env_id, actions):
    env = gym.make(env_id, actions=actions).unwrapped
    batch = gym.make_vec(env_id, 2, actions=actions)
    batch.reset(seed=0)
    env.reset(seed=1)
    np.testing.assert_array_equal(flattened(batch.sample_mask()[1]), flattened(env.sample_mask()))
    for _ in range(10):
        np.testing.assert_array_equal(flattened(env.sample_mask()), env.action_masks())
        env.step(env.action_space.sample(env.sample_mask()))


@pytest.mark.parametrize(
    "space",
    [spaces.MultiDiscrete([[2, 3], [4, 2], [2, 2]]), spaces.MultiBinary(3), spaces.Box(0, 1)],
)
def test_other_spaces_get_a_mask_that_sample_takes(space):
    assert space.sample(SampleMasks(space)(np.ones(15, dtype=bool))) in space


@pytest.mark.parametrize(
    ("env_id", "actions"), [(V2X, "levels"), (V2X, "discrete"), ("D2D/MultiPair-v0", "levels")]
)
def test_each_agents_info_has_its_mask(env_id, actions):
    env = parallel_env(env_id, actions=actions)
    _, infos = env.reset(seed=0)
    some_are_forbidden = False
    while env.agents:
        for agent, allowed in env.action_masks().items():
            np.testing.assert_array_equal(flattened(infos[agent]["action_mask"]), allowed)
            some_are_forbidden |= not allowed.all()
        chosen = {a: env.action_space(a).sample(infos[a]["action_mask"]) for a in env.agents}
        infos = env.step(chosen)[4]
    assert some_are_forbidden


def test_continuous_agents_have_no_mask():
    assert "action_mask" not in parallel_env().reset(seed=0)[1]["pair_0"]


def test_call_answers_as_gymnasiums_own_vector_environment():
    native = gym.make_vec("D2D/TwoTierDiscrete-v0", 3)
    singles = gym.make_vec("D2D/TwoTierDiscrete-v0", 3, vectorization_mode="sync")
    native.reset(seed=0)
    singles.reset(seed=0)
    for name in ("action_masks", "sample_mask", "positions", "scenario", "action_space"):
        np.testing.assert_equal(native.call(name), singles.call(name))
    assert (native.get_attr("channel")[2].gains == singles.get_attr("channel")[2].gains).all()
    native.set_attr("label", ["a"] * 3)
    assert native.get_attr("label") == ("a",) * 3
    with pytest.raises(InputError, match="one value for all"):
        native.set_attr("label", [1, 2, 3])
    with pytest.raises(InputError, match="is fixed"):
        native.set_attr("objective", "energy")
    with pytest.raises(AttributeError, match="no method 'reset'"):
        native.call("reset")


def test_a_single_choice_may_have_a_trailing_axis():
    steps = []
    for modes in (np.array([1, 0]), np.array([[1], [0]])):
        batch = D2DVectorEnv(2, actions="hybrid")
        batch.reset(seed=0)
        steps.append(batch.step({"mode": modes, "powers": np.zeros((2, 3))}))
    np.testing.assert_equal(*steps)


def test_numpy_info_gives_every_entry_a_dtype():
    env = NumPyInfo(gym.make("D2D/TwoTier-v0"))
    plain = gym.make("D2D/TwoTier-v0")
    action = np.ones(6, dtype=np.float32)
    infos = [env.reset(seed=0)[1], env.step(action)[4]]
    np.testing.assert_equal(infos, [plain.reset(seed=0)[1], plain.step(action)[4]])
    assert all(isinstance(value, np.ndarray) for info in infos for value in info.values())
