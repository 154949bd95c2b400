"""An objective that names `channel`, `scenario` or `positions`."""

import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_gym import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*(Episodes stop after|ends episodes before)")

# Small enough for the ceiling's search on an objective in Python.
SETTINGS = {
    "D2D/RandomDrop-v0": {},
    "D2D/Mobile-v0": {},
    "D2D/MultiPair-v0": {"pairs": 2, "femtocells": 1},
    "D2D/Underlay-v0": {"cues": 1, "pairs": 2, "subbands": 2, "scenario": {"csi_delay_blocks": 1}},
    "D2D/HetNet-v0": {"cues": 1, "pairs": 2, "subbands": 2, "femtocells": 1},
    "D2D/V2X-v0": {},
}


def by_place(rates, decision, positions):
    """Weigh the rates by where the first pair's receiver, or the first vehicle, is."""
    points = positions.get("drx", positions.get("vehicle")).reshape(len(rates), -1)
    return rates.sum(axis=1) * np.hypot(points[:, 0], points[:, 1] + 1)


def by_gain(rates, decision, *, scenario, channel):
    snr = channel.gains.reshape(len(rates), -1)[:, 0] / scenario.noise_w
    return rates.sum(axis=1) * np.log1p(snr)


def sum_rate(rates, decision):
    return rates.sum(axis=1)


def sum_rate_with_all_arguments(rates, decision, channel, scenario, positions):
    assert channel.shape == (len(rates),) == positions["mbs"].shape[:1]
    return rates.sum(axis=1)


@pytest.mark.parametrize("env_id", SETTINGS)
def test_it_gets_the_true_channel_and_the_positions_of_its_block(env_id):
    keywords = SETTINGS[env_id] | {"reference": None, "max_episode_steps": 40}
    plain, placed, weighted = (
        pickle.loads(pickle.dumps(gym.make_vec(env_id, 2, objective=objective, **keywords)))
        for objective in (sum_rate, by_place, by_gain)
    )
    for env in (plain, placed, weighted):
        env.reset(seed=0)
    scenario = plain.scenario
    served_blocks = 0
    for block in range(60):
        distances = by_place(np.ones((2, 1)), None, plain.positions)
        weights = by_gain(np.ones((2, 1)), None, scenario=scenario, channel=plain.channel)
        np.testing.assert_array_equal(placed.seen_channel.gains, plain.seen_channel.gains)
        name = plain.problem.published_baseline if block % 2 else "random"
        decision = d2d_gym.baselines.decide(name, plain.seen_channel, scenario, seed=block)
        observations, _, _, _, info = plain.step(decision)
        packets = getattr(scenario, "packet_value", 0) * np.sum(info.get("delivered", [0]), axis=-1)
        of_rates = info["utility"] - packets
        placed_step = placed.step(decision)
        np.testing.assert_array_equal(placed_step[0], observations)
        np.testing.assert_allclose(placed_step[4]["utility"], of_rates * distances + packets)
        np.testing.assert_allclose(
            weighted.step(decision)[4]["utility"], of_rates * weights + packets
        )
        served_blocks += np.count_nonzero(of_rates)
    assert served_blocks > 5


@pytest.mark.parametrize("env_id", SETTINGS)
def test_baselines_and_the_ceiling_play_alike_with_the_further_arguments(env_id):
    keywords = SETTINGS[env_id] | {"max_episode_steps": 2, "objective": sum_rate}
    names = gym.make(env_id, **keywords).unwrapped.problem.default_baselines
    plain = d2d_gym.compare(names, env_id, episodes=2, **keywords)
    keywords["objective"] = sum_rate_with_all_arguments
    named = d2d_gym.compare(names, env_id, episodes=2, **keywords)
    for ours, theirs in zip(named, plain, strict=True):
        assert (ours.mean_utility, ours.score) == (theirs.mean_utility, theirs.score)


def test_a_difference_reward_gives_every_case_its_blocks_positions():
    keywords = SETTINGS["D2D/Underlay-v0"] | {"reward": "difference"}
    plain = d2d_gym.parallel_vec_env("D2D/Underlay-v0", 3, **keywords)
    placed = d2d_gym.parallel_vec_env("D2D/Underlay-v0", 3, objective=by_place, **keywords)
    plain.reset(seed=0)
    placed.reset(seed=0)
    distances = by_place(np.ones((3, 1)), None, plain.positions)
    actions = np.tile([1, 12], (3, 3, 1))
    np.testing.assert_allclose(placed.step(actions)[1], plain.step(actions)[1] * distances[:, None])


def test_positions_are_refused_where_there_are_only_gains():
    env = gym.make("D2D/Dense-v0", pairs=3, objective=by_place).unwrapped
    env.reset(seed=0)
    decision = d2d_gym.Assignment([0, 0, 0])
    with pytest.raises(InputError, match="names `positions`"):
        gym.make("D2D/Dense-v0", pairs=3, objective=by_place, trace=env.episode_trace())
    with pytest.raises(InputError, match="names `positions`"):
        d2d_gym.price(decision, env.channel, env.scenario, by_place)
    assert d2d_gym.price(decision, env.channel, env.scenario, by_gain).utility > 0


def test_a_default_of_the_users_own_is_kept():
    def scaled(rates, decision, scenario):
        return rates.sum(axis=1) * scenario

    env = gym.make("D2D/Dense-v0", pairs=3, objective=functools.partial(scaled, scenario=2))
    env.reset(seed=0)
    info = env.step(d2d_gym.Assignment([0, 0, 0]))[4]
    assert info["utility"] == pytest.approx(2 * info["sum_rate"])


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (lambda rates, decision, gains: 1, "Unknown parameter 'gains'"),
        (lambda rates, decision, positions: positions["eve"], "raised KeyError"),
        (lambda rates, decision, channel: channel.gains, "returned shape"),
        (lambda rates, decision, scenario: rates[:, 0] * np.nan, "finite"),
    ],
)
def test_a_faulty_objective_is_named(objective, message):
    def play():
        env = gym.make("D2D/Dense-v0", pairs=3, objective=objective)
        env.reset(seed=0)
        env.step(env.action_space.sample())

    with pytest.raises(InputError, match=f"The objective '.*<lambda>'.*{message}"):
        play()
