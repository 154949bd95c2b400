"""The CUEs' powers with packets, vehicles with several receivers, and places that do not fit."""

import warnings

import gymnasium as gym
import numpy as np
import plain_network
import pytest

import d2d_gym
from d2d_gym import Assignment, InputError

V2X = "D2D/V2X-v0"
STILL = {"shadowing_db": 0, "macro_shadowing_db": 0, "fading": "none"}


@pytest.mark.parametrize("control", [False, True])
def test_an_assignments_cue_powers_are_played_exactly(control):
    env = gym.make(V2X, scenario={"cue_power_control": control}).unwrapped
    env.reset(seed=0)
    played = Assignment([0, 1, 2, 3, 0, 1, -1, 1], [0.002, 0.1, 0, 0.19, 0.01, 0.1, 0, 0.05])
    wanted = plain_network.rates(env.scenario, env.channel.gains, played.subbands, played.powers)[0]
    np.testing.assert_allclose(d2d_gym.price(played, env.channel, env.scenario).rates, wanted)
    np.testing.assert_allclose(env.step(played)[4]["rates"], wanted)


@pytest.mark.parametrize("actions", ["levels", "discrete", "powers"])
@pytest.mark.parametrize("control", [False, True])
def test_actions_choose_a_cues_power_only_behind_the_key(control, actions):
    env = gym.make(V2X, actions=actions, scenario={"cue_power_control": control}).unwrapped
    env.reset(seed=0)
    free = gym.make(V2X, actions=actions, scenario={"cue_power_control": True}).unwrapped
    low_w = 10**0.5 / 1000
    action = free.encode(Assignment([0, 1, 2, 3, -1, -1, -1, -1], low_w))
    power_w = low_w if control else env.scenario.max_power_w[0]
    snr = power_w * env.channel.gains[range(4), range(4), range(4)] / env.scenario.noise_w
    if actions == "levels":
        assert env.action_masks()[5:8].tolist() == [control, control, True]
    np.testing.assert_allclose(env.step(action)[4]["rates"][:4], np.log2(1 + snr), rtol=1e-5)


@pytest.mark.parametrize("control", [False, True])
def test_previews_of_a_cues_levels_are_what_it_would_get(control):
    envs = gym.make_vec(V2X, 1, actions="discrete", scenario={"cue_power_control": control})
    envs.reset(seed=0)
    actions = np.array([[0, 5, 8, 11, 2, 5, 8, 12]])
    rates = envs.unwrapped.preview_links(actions)[1][0, 0, :3]
    assert (len(set(rates)) == 3) == control
    assert rates[0] == pytest.approx(envs.step(actions)[4]["rates"][0, 0])


@pytest.mark.parametrize("name", ["random", "max-weight", "search", "fp"])
def test_baselines_lower_a_cues_power_only_behind_the_key(name):
    keys = {"packet_value": 1000, "episode_blocks": 5, "cues": 2, "subbands": 2, "pairs": 6}
    for control in (False, True):
        scenario = d2d_gym.load_scenario("traffic").replace(cue_power_control=control, **keys)
        envs = gym.make_vec("D2D/Traffic-v0", 20, scenario=scenario).unwrapped
        envs.reset(seed=0)
        powers = d2d_gym.baselines.decide(name, envs.channel, scenario).powers[:, :2]
        assert (powers < 0.99 * scenario.max_power_w[:2]).any() == control


def test_a_vehicle_sends_to_its_nearest_neighbours_in_order():
    env = gym.make(V2X, pairs=12, scenario=STILL | {"receivers_per_vehicle": 3}).unwrapped
    along_m = [10, 40, 90, 160]
    env.reset(seed=0, options={"positions": {"vehicle": [[1, y] for y in along_m]}})
    gains_db = 10 * np.log10(env.channel.gains[0, 4:, 4:])
    distances_m = [30, 80, 150, 30, 50, 120, 50, 70, 80, 70, 120, 150]
    wanted_db = [6 - 9 - plain_network.street_loss_db(0, d, 1.5) for d in distances_m]
    np.testing.assert_allclose(gains_db.diagonal(), wanted_db)
    np.testing.assert_array_equal(gains_db[0], gains_db[2])  # One transmitter.


def test_pairs_must_be_a_multiple_of_a_vehicles_receivers():
    with pytest.raises(InputError, match="set pairs=12"):
        gym.make(V2X, scenario={"receivers_per_vehicle": 3})
    alone = gym.make(V2X, cues=0, pairs=3, scenario={"receivers_per_vehicle": 3}).unwrapped
    alone.reset(seed=0)
    assert len(alone.positions["vehicle"]) == 4


SLANTED = 100 + np.outer([0, 40, 200, 240], [0.5**0.5] * 2)
WIDE_ROAD = [[10, 100], [50, 112], [90, 100], [130, 112]]


@pytest.mark.parametrize("places", [SLANTED, WIDE_ROAD])
def test_vehicles_off_the_streets_get_a_warning_however_they_are_given(places):
    placement = {"vehicle": places}
    with pytest.warns(UserWarning, match="streets"):
        gym.make(V2X).reset(options={"positions": placement})
    for layout in ([placement], lambda rng: placement):
        with pytest.warns(UserWarning, match="streets"):
            gym.make(V2X, scenario={"layout": layout}).reset()


def test_vehicles_on_the_streets_or_all_in_sight_get_none():
    env = gym.make(V2X, pairs=30).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env.reset(seed=0)
        env.reset(options={"positions": env.positions})
        env.reset(options={"positions": {"vehicle": [[50, 9 * i] for i in range(30)]}})
        gym.make(V2X, scenario={"d2d_path_loss": "itu-1411"}).reset(
            options={"positions": {"vehicle": SLANTED}}
        )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"side_m": 10, "pair_distance_m": [1, 2]}, "crowd the square"),
        ({"side_m": 100, "pair_distance_m": [50, 1e6]}, "outside the square"),
    ],
)
def test_a_drop_with_no_room_gives_up_and_names_the_cause(keys, cause, monkeypatch):
    monkeypatch.setattr("d2d_gym.network.layouts._MAX_COMPARISONS", 10**6)
    with pytest.raises(InputError, match=cause):
        gym.make("D2D/Dense-v0", pairs=400, scenario=keys, observation="links").reset(seed=0)
