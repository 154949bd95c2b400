"""The cell's observations, rewards and kinds of action, as an agent meets them."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import independent as model
from d2d_gym import Allocation, InputError, Mode
from d2d_gym.baselines import decide

ACTION_KINDS = ["powers", "levels", "discrete", "mode", "hybrid", "full"]


def make(actions="powers", **keywords):
    env = gym.make("D2D/TwoTier-v0", actions=actions, **keywords)
    env.reset(seed=0)
    return env


def test_the_observation_has_its_documented_scaling():
    env = gym.make_vec("D2D/RandomDrop-v0", 500)
    observations, _ = env.reset(seed=0)
    channel = env.channel
    to_mbs_w = np.r_[model.CUE_POWER, model.MAX_POWER[1:]]
    received = np.c_[
        (channel.gains * model.MAX_POWER[:, None]).reshape(-1, 9), channel.reverse_gains * to_mbs_w
    ]
    snr = (10 * np.log10(received / model.NOISE) - 25) / 15
    expected = np.c_[snr.clip(-7, 7), 4 * np.log10(channel.distance_m / 50), channel.orthogonal]
    np.testing.assert_allclose(observations, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("reference", ["paper", "optimal", None])
def test_the_reward_is_credit_less_the_references(reference):
    def credit(rates):
        return model.utility(rates) or np.minimum(rates, model.MIN_RATE).sum()

    env = make(reference=reference)
    rng = np.random.default_rng(0)
    for _ in range(100):
        channel = env.unwrapped.channel
        levels = rng.uniform(-1, 1, 3)
        _, reward, _, _, info = env.step(np.r_[0, 1, 0, levels])
        powers = model.MAX_POWER * 10 ** (3 * (levels - 1))
        rates = model.rates(1, channel.gains, None, powers, None, None)
        theirs = np.zeros(3)
        if reference:
            a = decide(reference, channel)
            theirs = model.rates(
                a.mode, channel.gains, channel.reverse_gains, a.powers, a.shares, a.uplink_time
            )
        np.testing.assert_allclose(info["rates"], rates, atol=1e-9)
        assert info["reference_utility"] == pytest.approx(model.utility(theirs), abs=2e-4)
        assert reward == pytest.approx((credit(rates) - credit(theirs)) / 10, abs=2e-5)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"objective": "energy"},
        {"objective": lambda rates, _: 0.01 * rates.min(axis=-1)},
        {"scenario": {"switching_cost": 0.9}},
    ],
)
def test_missing_a_minimum_never_pays_more_than_meeting_them(keywords):
    env = gym.make_vec("D2D/TwoTier-v0", 200, actions="full", reference=None, **keywords)
    env.reset(seed=0)
    steps = model.rollout(env, 50)
    rewards = np.array([step[1] for step in steps])
    met = np.array([step[4]["qos_met"] for step in steps])
    assert rewards[~met].max() <= rewards[met].min()
    assert len(set(rewards[~met])) > 1000  # Failures differ, so the reward still guides.


def test_the_highest_allowed_score_wins_and_ties_go_to_the_first():
    env = make()
    cases = [((0, 0.5, 1), 2, 1), ((0.5, 0, 1), 2, 0), ((1, 1, 1), 0, 0), ((-1, 3, 9), 1, 1)]
    for scores, with_resources, without in cases * 15:
        expected = with_resources if env.unwrapped.channel.orthogonal else without
        assert env.step(np.r_[scores, 0, 0, 0])[4]["mode"] == expected


def test_finite_actions_outside_the_box_are_clipped_and_not_changed():
    wild = np.array([-5, 7, -2, 1e30, -1e30, 0.5])
    model.assert_same(make().step(wild), make().step(wild.clip(-1, 1)))
    assert wild[1] == 7
    with pytest.raises(InputError, match=r"action\[3\] is inf"):
        make().step([0, 0, 0, np.inf, 0, 0])


@pytest.mark.parametrize("actions", ["powers", "mode", "hybrid", "full"])
def test_encoding_the_papers_allocation_earns_the_papers_utility(actions):
    env = gym.make_vec("D2D/TwoTier-v0", 1000, actions=actions)
    env.reset(seed=0)
    allocation = decide("paper", env.channel)
    action = env.encode(allocation)
    assert action in env.action_space
    reachable = (allocation.powers >= 1e-6 * model.MAX_POWER).all(axis=1)
    infos = env.step(action)[4]
    assert reachable.mean() > 0.99
    np.testing.assert_allclose(
        infos["utility"][reachable], infos["reference_utility"][reachable], atol=1e-4
    )


@pytest.mark.parametrize("actions", ACTION_KINDS)
def test_helpers_work_through_wrappers(actions):
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.NormalizeObservation(make(actions)))
    env.reset(seed=0)
    for _ in range(20):
        channel = env.get_wrapper_attr("channel")
        masks = env.get_wrapper_attr("action_masks")()
        assert (~masks).sum() == (not channel.orthogonal)
        assert masks[-1 if actions == "discrete" else 2] == channel.orthogonal
        action = env.get_wrapper_attr("encode")(Allocation(Mode.DEDICATED))
        assert action in env.action_space
        assert env.step(action)[4]["mode"] == (2 if channel.orthogonal else 0)


def test_levels_and_their_flat_form_are_the_same_actions_without_duplicates():
    keywords = {"power_levels": 4, "scenario": {"orthogonal_probability": 1}}
    envs = [gym.make_vec("D2D/TwoTier-v0", 1, actions=a, **keywords) for a in ACTION_KINDS[:3]]
    for env in envs:
        env.reset(seed=3)
    choices = np.array([(0, 3, 3, 3), *itertools.product([1], *[range(4)] * 3), (2, 3, 3, 3)])
    assert envs[2].single_action_space.n == len(choices) == 66
    continuous = np.c_[np.eye(3)[choices[:, 0]], choices[:, 1:] * 2 / 3 - 1]
    stacks = (continuous, choices, np.arange(66))
    rewards = [env.preview(stack[:, None]) for env, stack in zip(envs, stacks, strict=True)]
    np.testing.assert_allclose(rewards[1], rewards[0], atol=1e-12)
    np.testing.assert_array_equal(rewards[2], rewards[1])
    near = Allocation(1, model.MAX_POWER * 10 ** np.array([-0.9, -3.1, -9]))
    assert envs[1].encode(near).tolist() == choices[envs[2].encode(near)].tolist() == [1, 3, 1, 0]


@pytest.mark.parametrize("actions", ACTION_KINDS)
@pytest.mark.parametrize("scenario", ["mobile", "multi-pair"])
def test_every_kind_of_action_works_in_other_scenarios(actions, scenario):
    keywords = {"actions": actions, "scenario": scenario, "max_episode_steps": 5}
    if (actions, scenario) == ("discrete", "multi-pair"):
        with pytest.raises(InputError, match="use 'levels'"):
            gym.make("D2D/TwoTier-v0", **keywords)
        return
    envs = [gym.make_vec("D2D/TwoTier-v0", 2, how, **keywords) for how in (None, "sync")]
    model.assert_same(*([env.reset(seed=0), *model.rollout(env, 12)] for env in envs))


@pytest.mark.parametrize("env_id", model.CELL_IDS)
def test_a_preview_is_the_reward_that_a_step_would_give(env_id):
    env = gym.make_vec(env_id, 5)
    env.reset(seed=0)
    model.rollout(env, 2)
    tries = np.array([env.action_space.sample() for _ in range(3)])
    np.testing.assert_array_equal(env.preview(tries)[1], env.step(tries[1])[1])


@pytest.mark.parametrize(
    ("actions", "action", "message"),
    [
        ("mode", 3, "below 3"),
        ("mode", 0.5, "0.5"),
        ("levels", [1, 0, 13, 0], r"action\[2\] is 13"),
        ("hybrid", {"mode": 1}, "'mode' and 'powers'"),
        ("hybrid", {"mode": 1, "powers": [0, np.nan, 0]}, r"powers\[1\] is nan"),
    ],
)
def test_a_bad_discrete_action_is_named(actions, action, message):
    with pytest.raises(InputError, match=message):
        make(actions).step(action)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"refrence": None}, "Did you mean 'reference'"),
        ({"actions": "power"}, "Did you mean 'powers'"),
        ({"objective": "energi"}, "Did you mean 'energy'"),
        ({"reference": "optimum"}, "Did you mean 'optimal'"),
        ({"scenario": "mobil"}, "Did you mean 'mobile'"),
        ({"mbs_power_dbm": 40}, "is a scenario key"),
        ({"trace": 5}, "trace must be"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    for maker in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match=message):
            maker("D2D/TwoTier-v0", **keywords)


def test_limits_and_order_are_enforced():
    with pytest.raises(InputError, match="num_envs"):
        gym.make_vec("D2D/TwoTier-v0", 10**6)
    with pytest.raises(InputError, match="with 41 links"):
        gym.make_vec("D2D/MultiPair-v0", 60_000, pairs=32, femtocells=8)
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("D2D/TwoTier-v0").step(np.zeros(6))
