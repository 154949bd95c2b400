"""A fixed set of drops as the layout."""

import json

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_gym import Assignment, InputError, load_scenario

DENSE = "D2D/Dense-v0"
SENDERS = np.random.default_rng(0).uniform(50, 450, (5, 4, 2))
DROPS = [{"dtx": xy, "drx": xy + 5 * (1 + i)} for i, xy in enumerate(SENDERS)]
KEYWORDS = {"pairs": 4, "scenario": {"layout": DROPS}}


def drop_of(positions):
    return int(np.abs(SENDERS - positions).max(axis=(1, 2)).argmin())


@pytest.mark.parametrize("env_id", [DENSE, "D2D/Traffic-v0", "D2D/MultiPair-v0"])
def test_a_seed_picks_a_drop_and_a_reset_takes_the_next(env_id):
    keys = {"csi_delay_blocks": 3, "fading": "rayleigh", "speed_mps": 20}
    env = gym.make(env_id, pairs=4, scenario=keys | {"layout": DROPS}).unwrapped
    pinned = gym.make(env_id, pairs=4, scenario=keys).unwrapped
    observation = env.reset(seed=13)[0]
    np.testing.assert_array_equal(
        observation, pinned.reset(seed=13, options={"positions": DROPS[3]})[0]
    )
    for drop in (4, 0, 1):
        env.reset()
        np.testing.assert_allclose(env.positions["drx"], DROPS[drop]["drx"])
        np.testing.assert_array_equal(env.episode_trace(2).channel.gains[0], env.channel.gains)


def test_rows_of_a_batch_take_different_drops():
    envs = gym.make_vec(DENSE, 3, **KEYWORDS).unwrapped
    for seed, wanted in ((None, [0, 1, 2]), (4, [4, 0, 1]), (None, [0, 1, 2])):
        envs.reset(seed=seed)
        assert [drop_of(xy) for xy in envs.positions["dtx"]] == wanted


@pytest.mark.parametrize("wrappers", [[], [gym.Wrapper]])
def test_scoring_plays_each_drop_once(wrappers):
    env = gym.make(DENSE, pairs=4)
    wanted = []
    for drop in DROPS:
        env.reset(seed=0, options={"positions": drop})
        wanted.append(env.step(Assignment([0] * 4))[4]["utility"])
    all_on = lambda observation: np.array([0, 12] * 4)  # noqa: E731
    scored = d2d_gym.evaluate(all_on, DENSE, wrappers=wrappers, **KEYWORDS)
    assert scored.episodes == 5
    assert scored.mean_utility == pytest.approx(np.mean(wanted))


def test_drops_survive_json_and_later_changes_to_the_users_arrays():
    given = [{"dtx": xy.copy()} for xy in SENDERS]
    scenario = load_scenario({"layout": given, "pairs": 4}, "dense")
    given[0]["dtx"][:] = 0
    again = load_scenario(json.loads(json.dumps(scenario.to_dict())))
    assert again == scenario
    assert hash(again) == hash(scenario)
    np.testing.assert_array_equal(again.layout.points["dtx"], SENDERS)


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ([], "from 1 to"),
        (DROPS[0], "a list of placements"),
        ([SENDERS[0]], r"layout\[0\] must be a dict"),
        ([DROPS[0], {"dtx": SENDERS[1]}], r"layout\[1\] places 4 dtx, but"),
        ([{"dtx": SENDERS[0].T}], r"not \(nodes, 2\)"),
        ([{"dtx": SENDERS[0, :3]}], "3 points for dtx, but the scenario has 4"),
        ([{"car": SENDERS[0]}], "Unknown node in layout 'car'"),
        ([{"dtx": SENDERS[0] * np.nan}], "finite"),
        ("drops.xlsx", ".csv or .npz"),
        ("missing.csv", "no such file"),
    ],
)
def test_a_bad_set_is_named(layout, words):
    with pytest.raises(InputError, match=words):
        gym.make(DENSE, pairs=4, scenario={"layout": layout})
