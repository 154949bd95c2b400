"""A user's `Problem` in the environments, against plain loops over its own methods."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete
from pettingzoo.test import parallel_api_test

import d2d_gym
from d2d_gym import D2DEnv, D2DVectorEnv, InputError, Step
from d2d_gym.seeds import TUNING_SEED, training_seed
from example_problems import Battery, Surface
from independent import IDS, assert_same, rollout

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore:max_episode_steps=.* Packets still queued"),
]


@dataclasses.dataclass
class Counter(d2d_gym.Problem):
    """Two links whose rates are their draws times the action. The state counts the blocks."""

    scale: float = 1.0
    observation_space = Box(-np.inf, np.inf, (3,))
    action_space = Box(0, 1, (2,))

    def draw(self, rng, blocks):
        return {"x": self.scale * rng.random((blocks, 2))}

    def first_state(self):
        return {"count": 0}

    def observe(self, block, state):
        return np.column_stack([block["x"], state["count"]])

    def step(self, block, state, action):
        return Step(block["x"] * action, state={"count": state["count"] + 1})


def variant(**members):
    return type("Mine", (Counter,), members)


def step_with(**fields):
    """Return a `step` whose `Step` has these fields, each given as a function of the rows."""

    def step(self, block, state, action):
        given = {name: make(len(action)) for name, make in fields.items()}
        return Step(**{"rates": block["x"]} | given)

    return step


def play(problem, steps=3):
    env = D2DEnv(problem=problem)
    env.reset(seed=0)
    return rollout(env, steps)


@pytest.mark.parametrize(
    ("env_id", "problem", "shape"),
    [("Lab/Battery-v0", Battery(), (1, 4, 1)), ("Lab/Surface-v0", Surface(), (1, 8))],
)
def test_an_env_equals_a_loop_over_the_problems_methods(env_id, problem, shape):
    env = gym.make(env_id)
    observation, _ = env.reset(seed=7)
    episode = problem.draw(np.random.default_rng(7), 50)
    state = {name: array[None] for name, array in problem.first_state().items()}
    for time in range(50):
        block = {name: array[time][None] for name, array in episode.items()}
        assert_same(observation, problem.observe(block, state).astype(np.float32).ravel())
        action = env.action_space.sample()
        expected = problem.step(block, state, action.astype(float).reshape(shape))
        state = expected.state or state
        observation, reward, _, truncated, info = env.step(action)
        np.testing.assert_allclose(info["rates"], expected.rates[0], rtol=1e-12)
        assert info["utility"] == pytest.approx(expected.rates.sum(), rel=1e-12)
        assert reward == pytest.approx(expected.rates.mean(), rel=1e-12)
        assert truncated == (time == 49)


@pytest.mark.parametrize("env_id", IDS)
def test_a_built_in_problems_plain_methods_equal_its_compiled_step(env_id):
    compiled = gym.make(env_id, reference=None, max_episode_steps=12)
    problem = compiled.unwrapped.problem

    class WithoutParts(d2d_gym.Problem):
        observation_space = problem.observation_space
        action_space = problem.action_space
        draw = staticmethod(problem.draw)
        first_state = staticmethod(problem.first_state)
        observe = staticmethod(problem.observe)
        step = staticmethod(problem.step)

    plain = D2DEnv(problem=WithoutParts, max_episode_steps=12)
    assert_same(plain.reset(seed=3)[0], compiled.reset(seed=3)[0])
    for ours, theirs in zip(rollout(plain, 11), rollout(compiled, 11), strict=True):
        assert_same(ours[:4], theirs[:4])
        assert_same(ours[4]["rates"], theirs[4]["rates"])
        assert_same(ours[4]["qos_met"], theirs[4]["qos_met"])


def test_draw_is_asked_for_the_episodes_own_length():
    asked = []

    def draw(self, rng, blocks):
        asked.append(blocks)
        return Counter.draw(self, rng, blocks)

    d2d_gym.register("Test/Lengths-v0", problem=variant(draw=draw), max_episode_steps=7)
    for make, length in [
        (lambda: gym.make("Test/Lengths-v0"), 7),
        (lambda: gym.make("Test/Lengths-v0", max_episode_steps=130), 130),
        (lambda: gym.make_vec("Test/Lengths-v0", 1, max_episode_steps=9), 9),
    ]:
        asked.clear()
        env = make()
        env.reset(seed=0)
        ends = [bool(env.step(env.action_space.sample())[3]) for _ in range(length)]
        assert set(asked) == {length} and ends.index(True) == length - 1


def test_fields_are_keywords_even_under_the_names_of_ours():
    @dataclasses.dataclass
    class Named(Counter):
        pairs: int = 1
        objective: str = "mine"

    d2d_gym.register("Test/Named-v0", problem=Named, pairs=2)
    d2d_gym.register("Test/Named-v1", like="Test/Named-v0", scale=3.0)
    env = gym.make("Test/Named-v1", objective="other")
    assert env.unwrapped.problem == Named(3.0, 2, "other")
    with pytest.raises(InputError, match="Did you mean 'scale'"):
        d2d_gym.register("Test/Named-v2", problem=Named, scael=1)
    with pytest.raises(InputError, match="'scale' is fixed"):
        env.set_wrapper_attr("scale", 2)


@pytest.mark.parametrize("problem", [Counter(2.0), "example_problems:Battery"])
def test_a_problem_may_be_an_instance_or_a_name(problem):
    assert len(play(problem)) == 3


def test_state_keeps_fractions_and_changes_made_in_place():
    def halves(self, block, state, action):
        return Step(block["x"], state={"count": state["count"] + 0.5})

    def in_place(self, block, state, action):
        state["count"] += 2
        block["x"][:] = 9
        return Step(block["x"])

    assert [step[0][2] for step in play(variant(step=halves))] == [0.5, 1, 1.5]
    assert [step[0][2] for step in play(variant(step=in_place))] == [2, 4, 6]


def test_fractions_that_come_later_are_refused_and_not_cut():
    def step(self, block, state, action):
        more = 0.5 if state["count"].any() else 1
        return Step(block["x"], state={"count": state["count"] + more})

    with pytest.raises(InputError, match=r"'count' in the state of Mine.step holds float64"):
        play(variant(step=step))


def test_a_steps_own_fields_reach_the_agent():
    step = step_with(
        utility=lambda rows: np.full(rows, -2.0),
        reward=lambda rows: [0.25] * rows,
        qos_met=lambda rows: np.zeros(rows, bool),
        info=lambda rows: {"queue": np.full((rows, 2), 3), "late": np.ones(rows, bool)},
    )
    _, reward, _, _, info = play(variant(step=step))[0]
    assert (reward, info["utility"], info["qos_met"], info["late"]) == (0.25, -2, False, True)
    assert_same(info["queue"], np.array([3, 3]))
    assert D2DEnv(problem=variant(step=step)).reset()[1].keys() == info.keys()


def test_actions_outside_a_box_are_clipped():
    env = D2DEnv(problem=Counter)
    for action in (np.array([-1.0, 5.0]), [-1, 5]):
        x = env.reset(seed=0)[0][:2]
        np.testing.assert_allclose(env.step(action)[4]["rates"], [0, x[1]], rtol=1e-6)


@pytest.mark.parametrize(
    ("space", "central"),
    [
        (Discrete(3), MultiDiscrete([3, 3])),
        (MultiDiscrete([2, 5]), MultiDiscrete([2, 5, 2, 5])),
        (MultiBinary(2), MultiBinary(4)),
    ],
)
def test_discrete_actions_arrive_whole_with_a_links_axis(space, central):
    def step(self, block, state, action):
        assert action.dtype == np.int64 and action.shape[1:] == (2, *space.shape)
        return Step(action.reshape(len(action), 2, -1).sum(axis=2))

    problem = variant(
        per_link=True,
        action_space=space,
        observation_space=Box(0, 1, (1,)),
        observe=lambda self, block, state: block["x"][..., None],
        step=step,
    )
    env = D2DEnv(problem=problem)
    env.reset(seed=0)
    assert env.action_space == central and env.action_masks().all()
    action = central.sample()
    assert env.step(action)[4]["rates"].tolist() == action.reshape(2, -1).sum(axis=1).tolist()
    with pytest.raises(InputError, match="whole, at least 0 and below"):
        env.step(action + 5)


def test_a_batch_never_steps_an_episode_that_has_ended():
    def step(self, block, state, action):
        assert (state["count"] < 4).all()
        return Counter.step(self, block, state, action)

    batch = D2DVectorEnv(3, problem=variant(step=step), max_episode_steps=4)
    batch.reset(seed=0)
    rollout(batch, 2)
    batch.reset(options={"reset_mask": np.array([True, False, False])})
    assert sum(step[3].sum() for step in rollout(batch, 12)) >= 6


def test_each_link_is_an_agent():
    parallel_api_test(d2d_gym.parallel_env("Lab/Battery-v0"), num_cycles=60)
    team = d2d_gym.parallel_env("Lab/Battery-v0", reward="own")
    central = gym.make("Lab/Battery-v0")
    observations, _ = team.reset(seed=2)
    assert_same(np.concatenate(list(observations.values())), central.reset(seed=2)[0])
    action = central.action_space.sample()
    rewards = team.step(dict(zip(team.agents, action[:, None], strict=True)))[1]
    assert sum(rewards.values()) == pytest.approx(central.step(action)[1])


def nan_from_block_2(self, block, state, action):
    rates = np.where(state["count"][:, None] < 2, block["x"], np.nan)
    return Step(rates, state={"count": state["count"] + 1})


def observe_nan_later(self, block, state):
    return np.where(state["count"][:, None] < 2, np.zeros(3), np.nan)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"draw": lambda s, rng, n: np.zeros(n)}, r"Mine.draw must be a dict"),
        ({"draw": lambda s, rng, n: {"x": np.zeros(2)}}, r"Mine.draw has shape \(2,\).*100 blocks"),
        ({"draw": lambda s, rng, n: {"x": np.full((n, 2), np.nan)}}, r"Mine.draw holds NaN"),
        ({"draw": lambda s, rng, n: {"x": ["a"] * n}}, r"Mine.draw must be an array of numbers"),
        (
            {"draw": lambda s, rng, n: 1 / 0},
            r"Mine.draw raised ZeroDivisionError.*test_own_problem",
        ),
        ({"first_state": lambda s: {"count": np.nan}}, r"Mine.first_state holds NaN"),
        (
            {"observe": lambda s, b, state: b["x"]},
            r"Mine.observe returned shape \(1, 2\).*\(1, 3\)",
        ),
        ({"observe": observe_nan_later}, r"Mine.observe's result must be finite"),
        ({"per_link": True}, r"Mine.observe returned shape \(2, 3\).*\(2, links, 3\)"),
        ({"step": lambda s, b, state, a: b["x"]}, r"Mine.step must return a d2d_gym.Step"),
        ({"step": step_with(rates=np.ones)}, r"Mine.step returned rates of shape \(2,\)"),
        ({"step": step_with(rates=lambda n: -np.ones((n, 2)))}, r"Mine.step's rates must be"),
        ({"step": nan_from_block_2}, r"Mine.step's rates must be finite.*nan"),
        ({"step": step_with(utility=lambda n: 1.0)}, r"utility of shape \(\), but \(1,\)"),
        ({"step": step_with(reward=lambda n: [np.inf] * n)}, r"Mine.step's reward must be finite"),
        ({"step": step_with(qos_met=lambda n: [0.5] * n)}, r"qos_met must be true or false"),
        ({"step": step_with(state=lambda n: {"cuont": np.ones(n)})}, r"'cuont'.*first_state lacks"),
        ({"step": step_with(state=lambda n: {"count": 1})}, r"'count'.*has shape \(\), but \(1,\)"),
        ({"step": step_with(state=lambda n: {"count": [np.nan] * n})}, r"Mine.step holds NaN"),
        ({"step": step_with(info=lambda n: {"rates": np.ones(n)})}, r"'rates', a name that"),
        ({"action_space": Dict()}, r"Mine.action_space must be a Box, Discrete"),
        ({"action_space": Discrete(3, start=1)}, r"must start at 0"),
        ({"observation_space": Discrete(3)}, r"Mine.observation_space must be a Box"),
    ],
)
def test_a_faulty_method_is_named(members, message):
    with pytest.raises(InputError, match=message):
        play(variant(**members))


def test_an_episode_does_not_go_on_after_its_observe_has_failed():
    env = D2DEnv(problem=variant(observe=observe_nan_later))
    env.reset(seed=0)
    with pytest.raises(InputError, match="observe"):
        rollout(env, 2)
    with pytest.raises(gym.error.ResetNeeded):
        rollout(env, 1)
    env.reset()
    assert len(rollout(env, 1)) == 1


def test_what_is_no_problem_is_refused():
    class Unfinished(d2d_gym.Problem):
        def draw(self, rng, blocks):
            return {}

    with pytest.raises(InputError, match="Unfinished has no observe or step"):
        d2d_gym.register("Test/Unfinished-v0", problem=Unfinished)
    with pytest.raises(InputError, match=r"must be a subclass of d2d_gym\.Problem"):
        D2DEnv(problem=dict)


@pytest.mark.parametrize(
    ("use", "part"),
    [
        (lambda name: gym.make(name, render_mode="rgb_array"), "pictures"),
        (lambda name: gym.make(name, trace="gains.npz"), "channels"),
        (lambda name: gym.make(name).unwrapped.channel, "channels"),
        (lambda name: gym.make(name).unwrapped.encode(None), "decisions"),
        (lambda name: d2d_gym.QoSShield(gym.make(name)), "shield"),
        (d2d_gym.parallel_env, "team"),
        (d2d_gym.sample_channels, "channels"),
        (lambda name: d2d_gym.evaluate(d2d_gym.on_channel(print), name), "channels"),
    ],
)
def test_a_feature_names_the_part_that_it_needs(use, part):
    with pytest.raises(InputError, match=f"needs the part `{part}`, which Surface lacks"):
        use("Lab/Surface-v0")


@pytest.mark.parametrize("env_id", ["D2D/Mobile-v0", "D2D/Dense-v0", "D2D/Traffic-v0"])
def test_sampled_channels_are_those_of_training_episodes(env_id):
    channels = d2d_gym.sample_channels(env_id, episodes=2, blocks=8, seed=5)
    assert channels.shape == (2, 8)
    env = gym.make(env_id)
    env.reset(seed=training_seed(5) + 1)
    for block in range(8):
        assert_same(env.unwrapped.channel.gains, channels.gains[1, block])
        env.step(env.action_space.sample())


def test_sampling_takes_keywords_and_a_generator():
    def sample(seed):
        return d2d_gym.sample_channels("D2D/Dense-v0", seed=np.random.default_rng(seed), pairs=3)

    assert sample(0).gains.shape == (1, 10, 1, 3, 3)
    assert_same(sample(0).gains, sample(0).gains)
    assert not np.array_equal(sample(0).gains, sample(1).gains)
    assert training_seed(2**32 - 1) + 2**24 < TUNING_SEED
    with pytest.raises(InputError, match="GB"):
        d2d_gym.sample_channels("D2D/Dense-v0", episodes=10**6)
