"""What every ID promises: the built-in ones, and those of the example problems."""

import copy
import json
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import d2d_gym
from example_problems import EXAMPLE_IDS
from independent import IDS, NETWORK_IDS, assert_same, rollout

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore:max_episode_steps=.* Packets still queued"),
]
every_id = pytest.mark.parametrize("env_id", IDS + EXAMPLE_IDS)
built_in_ids = pytest.mark.parametrize("env_id", IDS)
LENGTHS = {"D2D/Underlay-v0": 50, "D2D/Dense-v0": 10, "D2D/ManyCells-v0": 50, "D2D/HetNet-v0": 50}
LENGTHS |= dict.fromkeys(EXAMPLE_IDS, 50)


@every_id
def test_gymnasiums_checker(env_id):
    check_env(gym.make(env_id).unwrapped)


@every_id
def test_stable_baselines_checker(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        if env_id == "Lab/Battery-v0":  # Its actions run from 0 to 1.
            warnings.filterwarnings("ignore", "We recommend you to use a symmetric")
        checker.check_env(gym.make(env_id))


@every_id
def test_the_spec_is_json(env_id):
    assert json.loads(gym.spec(env_id).to_json())["max_episode_steps"] == LENGTHS.get(env_id, 100)


@every_id
def test_a_seed_decides_everything_and_touches_no_global_state(env_id):
    def play(seed, noise):
        random.seed(noise)
        np.random.seed(noise)  # noqa: NPY002
        before = random.getstate(), np.random.get_state()  # noqa: NPY002
        env = gym.make(env_id)
        history = [env.reset(seed=seed), *rollout(env, 210)]
        assert_same(before, (random.getstate(), np.random.get_state()))  # noqa: NPY002
        return history

    first = play(2**63 + 5, noise=1)
    assert_same(first, play(2**63 + 5, noise=2))
    assert not np.array_equal(first[0][0], play(6, noise=1)[0][0])
    assert not np.array_equal(first[0][0], first[1 + LENGTHS.get(env_id, 100)][0])


@built_in_ids
def test_the_channel_does_not_depend_on_the_actions(env_id):
    envs = [gym.make(env_id), gym.make(env_id)]
    for i, env in enumerate(envs):
        env.reset(seed=1)
        rollout(env, 150, action_seed=i)
    assert_same(envs[0].unwrapped.channel.gains, envs[1].unwrapped.channel.gains)


@every_id
def test_episodes_are_truncated_with_fixed_types(env_id):
    env, length = gym.make(env_id), LENGTHS.get(env_id, 100)
    _, first = env.reset(seed=0)
    for step, (_, reward, terminated, truncated, info) in enumerate(rollout(env, 100)[:length], 1):
        assert (type(reward), terminated, truncated) == (float, False, step == length)
        assert type(truncated) is bool
        assert {k: type(v) for k, v in info.items()} == {k: type(v) for k, v in first.items()}
    own = ["subbands"] if env_id in NETWORK_IDS else ["mode"]
    own = [] if env_id in EXAMPLE_IDS else own
    own += ["delivered", "expired", "backlog_bytes"] * (env_id in NETWORK_IDS[3:5])
    own += ["relayed"] * (env_id == "D2D/HetNet-v0")
    figures = ["rates", "sum_rate", "qos_met", "utility", "reference_utility", "cost", "costs"]
    assert list(first) == [*figures, *own]
    assert type(first["qos_met"]) is bool and type(first["utility"]) is float


@pytest.mark.parametrize(
    "scenario",
    [{}, {"wall_loss_db": 200, "shadowing_db": 30}, {"noise_density_dbm_hz": -250}],
    ids=["long", "deep fades", "no noise"],
)
@built_in_ids
def test_observations_stay_in_bounds(env_id, scenario):
    if env_id in NETWORK_IDS and "wall_loss_db" in scenario:
        scenario = {"noise_figure_db": 100, "shadowing_db": 30}
    env = gym.make(env_id, scenario=scenario, max_episode_steps=400)
    for observation, *rest in [env.reset(seed=0), *rollout(env, 450)]:
        assert observation.dtype == np.float32 and observation in env.observation_space
        assert np.isfinite(rest[-1]["rates"]).all() and np.isfinite(rest[-1]["reference_utility"])


@pytest.mark.parametrize("vector", [False, True])
@every_id
def test_returned_arrays_are_the_callers_own(env_id, vector):
    env, twin = (gym.make_vec(env_id, 2) if vector else gym.make(env_id) for _ in range(2))
    kept = [env.reset(seed=0), *rollout(env, 3)]
    copies = copy.deepcopy(kept)
    if env_id in IDS:
        env.unwrapped.channel.gains[:] = 0
    expected = rollout(env, 110)
    assert_same(kept, copies)
    twin.reset(seed=0)
    for observation, *_, info in rollout(twin, 3):
        observation[:], info["rates"][:] = 0, 0
    assert_same(rollout(twin, 110), expected)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("vector", [False, True])
@every_id
def test_a_copy_continues_alike(env_id, vector, clone):
    env = gym.make_vec(env_id, 2) if vector else gym.make(env_id)
    env.reset(seed=0)
    rollout(env, 37)
    twin = clone(env)
    assert_same(rollout(twin, 170), rollout(env, 170))


@pytest.mark.parametrize("mode", AutoresetMode)
@every_id
def test_the_vector_env_equals_single_envs(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, max_episode_steps=7)
    singles = gym.make_vec(
        env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, max_episode_steps=7
    )
    assert isinstance(native, d2d_gym.D2DVectorEnv) and native.metadata["autoreset_mode"] == mode
    assert native.action_space == singles.action_space
    assert_same(native.reset(seed=11), singles.reset(seed=11))
    native.action_space.seed(0)
    for step in range(30):
        actions = native.action_space.sample()
        answer = native.step(actions)
        assert_same(answer, singles.step(actions))
        assert_same(native.action_masks(), np.array(singles.call("action_masks")))
        # One early reset puts the sub-environments out of step.
        mask = (answer[3] & (mode == AutoresetMode.DISABLED)) | [False, step == 2, False]
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (native, singles)))


@every_id
def test_the_vector_env_equals_single_envs_in_long_episodes(env_id):
    envs = [gym.make_vec(env_id, 2, how, max_episode_steps=230) for how in (None, "sync")]
    histories = [[env.reset(seed=4), *rollout(env, 240)] for env in envs]
    assert_same(*histories)


@pytest.mark.parametrize("vector", [False, True])
@every_id
def test_a_bad_action_changes_nothing(env_id, vector):
    env, twin = (gym.make_vec(env_id, 2) if vector else gym.make(env_id) for _ in range(2))
    for one in (env, twin):
        one.reset(seed=0)
        rollout(one, 3)
    nan = np.array(env.action_space.sample(), dtype=float)
    nan.flat[-1] = np.nan
    for action, message in (
        (nan, "nan"),
        (np.zeros(51), r"\(51,\)"),
        ("up", "'up'"),
        (None, "None"),
    ):
        with pytest.raises(d2d_gym.InputError, match=message):
            env.step(action)
    assert_same(rollout(env, 100), rollout(twin, 100))


@every_id
def test_a_list_is_the_same_action_as_an_array(env_id):
    env, twin = gym.make(env_id), gym.make(env_id)
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    env.action_space.seed(0)
    for _ in range(100):
        action = env.action_space.sample()
        assert_same(env.step(action), twin.step(action.tolist()))


@built_in_ids
def test_it_renders(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    rollout(env, 1)
    assert first.dtype == np.uint8 and first.shape[2] == 3
    assert not np.array_equal(first, env.render())


@built_in_ids
@pytest.mark.slow
def test_some_allocation_serves_most_blocks(env_id):
    few = {"episodes": 2} if env_id in NETWORK_IDS else {"episodes": 750, "max_episode_steps": 1}
    result = d2d_gym.evaluate("random", env_id, **few)
    assert result.servable >= 0.85
