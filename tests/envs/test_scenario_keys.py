"""What the cell's scenarios and the networks' share: noise, lists, copies and subclasses."""

import dataclasses
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

import d2d_gym
from d2d_gym import Assignment, InputError, NetworkChannel, NetworkScenario, Scenario, load_scenario
from d2d_gym.baselines import decide

GAINS = np.array([[0.9, 0.2, 0.1], [0.3, 0.7, 0.05], [0.15, 0.25, 0.8]])
UNIT = {"noise_dbm": 30, "dtx_power_dbm": 30, "sinr_gap_db": 0}


def test_gains_over_a_noise_of_one():
    trace = NetworkChannel(GAINS[None, None])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make("D2D/Dense-v0", pairs=3, trace=trace, scenario=UNIT).unwrapped
        env.reset(seed=0)
    sinr = GAINS.diagonal() / (1 + GAINS.sum(axis=0) - GAINS.diagonal())
    np.testing.assert_allclose(env.step(Assignment([0, 0, 0]))[4]["rates"], np.log2(1 + sinr))


@pytest.mark.parametrize("preset", ["paper", "dense"])
def test_a_noise_power_and_a_density_displace_each_other(preset):
    scenario = load_scenario(preset).replace(noise_density_dbm_hz=-160).replace(noise_dbm=-90)
    assert scenario.noise_w == pytest.approx(1e-12, abs=0)
    again = scenario.replace(noise_density_dbm_hz=-170)
    assert again.noise_w == pytest.approx(1e-20 * scenario.bandwidth_hz, abs=0)
    with pytest.raises(InputError, match="noise_dbm"):
        scenario.replace(noise_dbm=-90, noise_density_dbm_hz=-170)


def test_snrs_that_no_radio_has_get_a_warning():
    with pytest.warns(UserWarning, match="above 110 dB.*noise_dbm"):
        gym.make("D2D/Dense-v0", pairs=3, trace=NetworkChannel(GAINS[None, None]))
    with pytest.warns(UserWarning, match="below -40 dB"):
        gym.make("D2D/Dense-v0", pairs=3, trace=NetworkChannel(1e-9 * GAINS[None]), scenario=UNIT)
    for env_id in ("D2D/TwoTier-v0", "D2D/Underlay-v0"):
        with pytest.warns(UserWarning, match="below -40 dB"):
            gym.make(env_id, scenario={"noise_dbm": 30}).reset(seed=0)


NETWORK_LISTS = {
    "cue_power_dbm": [10, 23],
    "dtx_power_dbm": np.array([0, 10, 20]),
    "cue_min_sinr_db": [20, "none"],
    "drx_min_sinr_db": [30, None, 0],
}
CELL_LISTS = {
    "fap_power_dbm": [10, 20],
    "dtx_power_dbm": [0, 10, 20],
    "fue_min_sinr_db": [0, 10],
    "drx_min_rate": [3, 0, 1],
}


def network():
    keywords = {"cues": 2, "pairs": 3, "subbands": 2, "scenario": NETWORK_LISTS}
    envs = gym.make_vec("D2D/Underlay-v0", 100, **keywords).unwrapped
    envs.reset(seed=0)
    return envs


def cell():
    envs = gym.make_vec("D2D/MultiPair-v0", 40, pairs=3, scenario=CELL_LISTS).unwrapped
    envs.reset(seed=0)
    return envs


def test_lists_give_each_link_its_own_limits():
    scenario = network().scenario
    np.testing.assert_allclose(scenario.max_power_w, [0.01, 10**-0.7, 0.001, 0.01, 0.1])
    np.testing.assert_allclose(scenario.min_sinr, [100, 0, 1000, 0, 1])
    assert NetworkScenario(**json.loads(json.dumps(scenario.to_dict()))) == scenario
    with pytest.raises(InputError, match=r"at most 0\.001 W for link 2"):
        network().step(Assignment(0, 0.005))

    scenario = cell().scenario
    np.testing.assert_allclose(scenario.max_power_w[1:], [0.01, 0.1, 0.001, 0.01, 0.1])
    np.testing.assert_allclose(scenario.min_sinr, [1, 1, 10, 7, 0, 1])
    assert Scenario(**json.loads(json.dumps(scenario.to_dict()))) == scenario

    users = load_scenario("many-cells").replace(cells=1, users_per_cell=2, mbs_power_dbm=[30, 40])
    np.testing.assert_allclose(users.max_power_w, [1, 10])


def test_caps_scale_the_snrs_and_leave_the_gains():
    same_caps = gym.make_vec("D2D/MultiPair-v0", 40, pairs=3).unwrapped
    same_caps.reset(seed=0)
    envs = cell()
    np.testing.assert_allclose(envs.channel.reverse_gains, same_caps.channel.reverse_gains)
    to_mbs = np.s_[:, 36:42]
    change_db = 15 * (envs.reset(seed=0)[0][to_mbs] - same_caps.reset(seed=0)[0][to_mbs])
    np.testing.assert_allclose(np.median(change_db, axis=0), [0, -11, -1, -23, -13, -3], atol=0.02)


def test_matching_holds_each_couple_to_its_own_minimums():
    envs = network()
    matched = decide("matching", envs.channel, envs.scenario)
    met = envs.step(matched)[4]["rates"] >= envs.scenario.min_rate * (1 - 1e-6)
    rows, pairs = np.nonzero(matched.subbands[:, 2:] >= 0)
    assert set(pairs) == {0, 1, 2}
    assert met[rows, 2 + pairs].all()
    assert met[rows, matched.subbands[rows, 2 + pairs]].all()


@pytest.mark.parametrize("name", ["matching", "greedy", "fp", "best-subband"])
def test_network_baselines_do_not_care_how_the_links_are_numbered(name):
    envs = network()
    reversed_lists = {key: values[::-1] for key, values in NETWORK_LISTS.items()}
    if name == "fp":  # It moves the pairs in their order, so only the CUEs are swapped.
        reversed_lists = {key: reversed_lists[key] for key in ("cue_power_dbm", "cue_min_sinr_db")}
    order = [1, 0, 2, 3, 4] if name == "fp" else [1, 0, 4, 3, 2]
    renumbered = NetworkChannel(envs.channel.gains[:, ::-1][:, :, order][..., order])
    utilities = []
    for channel, keys in ((envs.channel, {}), (renumbered, reversed_lists)):
        scenario = envs.scenario.replace(**keys)
        utilities.append(d2d_gym.price(decide(name, channel, scenario), channel, scenario).utility)
    np.testing.assert_allclose(*utilities, rtol=1e-6)


@pytest.mark.slow
def test_the_cells_search_and_shield_meet_each_links_own_minimum():
    envs = cell()
    allocation = decide("mode-search", envs.channel, envs.scenario)
    best = d2d_gym.price(allocation, envs.channel, envs.scenario)
    meets = (best.rates >= np.log2([2, 2, 11, 8, 1, 2]) * (1 - 1e-5)).all(axis=1)
    np.testing.assert_array_equal(best.qos_met, meets)
    assert 0 < meets.mean() < 1  # The weakest pair needs the most, so many blocks cannot be served.

    env = d2d_gym.QoSShield(gym.make("D2D/MultiPair-v0", pairs=3, scenario=CELL_LISTS))
    env.action_space.seed(0)
    served = []
    for seed in np.flatnonzero(meets):
        env.reset(seed=int(seed))
        rates = env.step(env.action_space.sample())[4]["rates"]
        served.append((rates >= np.log2([2, 2, 11, 8, 1, 2]) * (1 - 1e-5)).all())
    assert np.mean(served) > 0.9


@pytest.mark.parametrize("name", ["mode-search", "reuse-first"])
def test_cell_baselines_do_not_care_how_the_pairs_are_numbered(name):
    envs = cell()
    channel = envs.channel
    order = [0, 1, 2, 5, 4, 3]
    renumbered = d2d_gym.Channel(
        channel.gains[:, order][:, :, order],
        channel.reverse_gains[:, order],
        channel.distance_m[:, ::-1],
        channel.orthogonal,
    )
    reversed_lists = {key: CELL_LISTS[key][::-1] for key in ("dtx_power_dbm", "drx_min_rate")}
    utilities = []
    for gains, keys in ((channel, {}), (renumbered, reversed_lists)):
        scenario = envs.scenario.replace(**keys)
        utilities.append(d2d_gym.price(decide(name, gains, scenario), gains, scenario).utility)
    assert utilities[0].any()
    np.testing.assert_allclose(*utilities, rtol=0.01)


def test_a_list_of_the_wrong_length_is_named():
    with pytest.raises(InputError, match=r"dtx_power_dbm lists 2 values, but .* 50 pairs"):
        gym.make("D2D/Dense-v0", scenario={"dtx_power_dbm": [0, 10]})
    with pytest.raises(InputError, match=r"drx_min_rate lists 2 values, but .* 1 pair"):
        Scenario(drx_min_rate=[1, 2])
    with pytest.raises(InputError, match=r"drx_min_sinr_db\[1\]"):
        NetworkScenario(pairs=2, drx_min_sinr_db=[0, "high"])
    with pytest.raises(InputError, match="max_sinr_db"):
        NetworkScenario(pairs=2, drx_min_sinr_db=[None, 40], max_sinr_db=30)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("underlay", {"pairs": 4}),
        ("underlay", {"geometry": "hexagons"}),
        ("dense", {"noise_dbm": -90}),
        ("many-cells", {"cells": 7}),
        ("v2x", {"packet_bytes": None}),
        ("traffic", {}),
    ],
)
def test_dataclasses_replace_is_replace(preset, changes):
    scenario = load_scenario(preset)
    assert dataclasses.replace(scenario, **changes) == scenario.replace(**changes)


def test_dataclasses_replace_refuses_a_key_without_effect():
    for key in ("pairs", "side_m", "no_such_key"):
        with pytest.raises(InputError, match=key):
            dataclasses.replace(load_scenario("many-cells"), **{key: 4})


def test_a_pickle_from_before_a_key_has_its_default():
    scenario = load_scenario("v2x")
    old = pickle.loads(pickle.dumps(scenario))
    for key in ("noise_dbm", "receivers_per_vehicle", "cue_power_control"):
        vars(old).pop(key, None)
    assert old.replace(pairs=5) == scenario.replace(pairs=5)


@pytest.mark.parametrize(
    ("base", "env_id", "name"),
    [(Scenario, "D2D/TwoTier-v0", "paper"), (NetworkScenario, "D2D/Underlay-v0", "greedy")],
)
def test_a_subclass_is_played_as_it_is_or_refused(base, env_id, name):
    class Noisy(base):
        def __init__(self, level_w):
            super().__init__(shadowing_db=4)
            object.__setattr__(self, "level_w", level_w)

        noise_w = property(lambda self: self.level_w)

    utilities = []
    for scenario in (Noisy(1e-12), base(shadowing_db=4, noise_dbm=-90)):
        env = gym.make(env_id, scenario=scenario).unwrapped
        env.reset(seed=0)
        utilities.append(env.step(decide(name, env.channel, scenario))[4]["utility"])
    assert utilities[0] == pytest.approx(utilities[1])
    assert utilities[0] > 0

    class Strict(base):
        min_rate = property(lambda self: np.full(self.links, 2.0))

    with pytest.raises(InputError, match="Strict overrides min_rate"):
        gym.make(env_id, scenario=Strict())
