import json
import pickle
import tomllib

import numpy as np
import pytest
from network_episodes import PRESETS

from d2d_gym import load_scenario
from d2d_gym.errors import InputError
from d2d_gym.models import preset_file
from d2d_gym.network import Assignment, NetworkChannel, NetworkScenario
from d2d_gym.network.assignment import pack_assignment, unpack_assignment
from d2d_gym.network.channel import pack_channel, unpack_channel
from d2d_gym.network.problem import NetworkProblem


@pytest.mark.parametrize("name", PRESETS)
def test_a_scenario_survives_json_over_any_preset_and_pickle(name):
    scenario = load_scenario(name)
    settings = json.loads(json.dumps(scenario.to_dict()))
    assert NetworkScenario(**settings) == scenario
    assert all(load_scenario(other).replace(**settings) == scenario for other in PRESETS)
    assert pickle.loads(pickle.dumps(NetworkProblem(scenario))).net[0].links == scenario.links


def test_the_underlay_file_lists_every_default():
    assert load_scenario("underlay") == NetworkScenario()
    assert (
        tomllib.loads(preset_file("underlay").read_text()).keys()
        == load_scenario("underlay").to_dict().keys()
    )


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("underlay", "pairs", 0),
        ("underlay", "pairs", 1020),
        ("underlay", "cues", 11),
        ("underlay", "subband", 3),
        ("underlay", "cells", 5),
        ("underlay", "deadline_blocks", 5),
        ("underlay", "rician_k_db", 3),
        ("underlay", "layout", "square"),
        ("underlay", "d2d_path_loss", "winner"),
        ("underlay", "power_backoffs_db", [23, 15, 5]),
        ("dense", "cell_radius_m", 500),
        ("dense", "cue_power_dbm", 20),
        ("dense", "speed_mps", 3),
        ("dense", "effective_height_m", 0.5),
        ("dense", "pair_distance_m", [400, 500]),
        ("many-cells", "pairs", 20),
        ("many-cells", "users_per_cell", 1000),
        ("many-cells", "min_user_distance_m", 500),
        ("v2x", "pair_distance_m", 30),
        ("v2x", "arrival_rate", 1),
        ("traffic", "arrival_rate", -1),
        ("traffic", "deadline_blocks", 0),
        ("traffic", "deadline_blocks", 101),
        ("traffic", "packet_bytes", float("nan")),
        ("traffic", "cue_min_sinr_db", 0),
    ],
)
def test_a_bad_or_idle_key_is_named(name, key, value):
    with pytest.raises(InputError, match=key):
        load_scenario(name).replace(**{key: value})


def test_a_size_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match="subbands x"):
        NetworkScenario(pairs=1000, subbands=200)


def test_queues_come_and_go_with_one_key():
    queued = load_scenario("underlay").replace(packet_bytes=1500, subbands=8)
    assert queued.episode_blocks == 50
    assert queued.replace(episode_blocks=100) == load_scenario("traffic")
    assert not queued.min_sinr.any()
    assert queued.replace(packet_bytes=None, subbands=10) == load_scenario("underlay")


def test_channels_and_assignments_pack_and_unpack():
    scenario = NetworkScenario(cues=1, pairs=2, subbands=2, cue_power_dbm=20, dtx_power_dbm=30)
    channel = NetworkChannel(np.random.default_rng(0).random((4, 5, 2, 3, 3)))
    again = unpack_channel(pack_channel(channel, scenario), scenario)
    assert again[1, 2:].shape == (3,)
    np.testing.assert_allclose(again.gains, channel.gains)
    plans = pack_assignment(Assignment([-1, 1, 0], [0.05, 0.5, 0]), scenario, (4,))
    played = unpack_assignment(plans, scenario)
    assert played.subbands.tolist() == [[0, 1, -1]] * 4
    np.testing.assert_allclose(played.powers[0], [0.05, 0.5, 0])
    for bad, word in (
        (Assignment([0, 2, 0]), "subbands"),
        (Assignment([0, 0.5, 0]), "subbands"),
        (Assignment([0, 1]), "shape"),
        (Assignment(0, [0.2, 1, 1]), "powers"),
        (Assignment(0, -1), "powers"),
    ):
        with pytest.raises(InputError, match=word):
            pack_assignment(bad, scenario)
    with pytest.raises(InputError, match="10 sub-band"):
        pack_channel(channel, NetworkScenario())
