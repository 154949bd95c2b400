"""Femtocells, cellular mode and the objectives, against a plain implementation."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import plain_het_net as plain
import pytest

import d2d_gym
from d2d_gym import Assignment, InputError, NetworkChannel, load_scenario, price

HET_NET, FAIR = "D2D/HetNet-v0", "D2D/Fair-v0"
SMALL = {"cues": 2, "femtocells": 1, "pairs": 3, "subbands": 4}
OBJECTIVES = ["sum-rate", "energy", "fair"]


def random_assignment(scenario, rng):
    """It also relays on the CUEs' sub-bands, and has CUEs at 0 W, as no action does."""
    n = scenario.links
    bands = np.r_[: scenario.cues, rng.integers(-1, scenario.subbands, n - scenario.cues)]
    powers = scenario.max_power_w * 10 ** rng.uniform(-3, 0, n) * (bands >= 0)
    powers[: scenario.cues] *= rng.random(scenario.cues) > 0.1
    relayed = (rng.random(n) < 0.4) & (np.arange(n) >= scenario.first_pair) & (bands >= 0)
    return Assignment(bands, powers, relayed if scenario.cellular_mode else None)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("env_id", "keys"),
    [
        (HET_NET, {}),
        (HET_NET, {"sinr_gap_db": 3, "max_sinr_db": 20, "scale_by_service": False}),
        (HET_NET, {**SMALL, "geometry": "square", "side_m": 1000, "subbands": 9}),
        ("D2D/ManyCells-v0", {"femtocells": 3, "scale_by_service": True}),
        (FAIR, {}),
    ],
)
def test_episodes_are_priced_as_a_plain_model_does(env_id, keys, objective):
    env = gym.make(env_id, scenario=keys, objective=objective, reference=None).unwrapped
    scenario, rng, totals = env.scenario, np.random.default_rng(0), 0.0
    env.reset(seed=0)
    for _ in range(12):
        channel, chosen = env.channel, random_assignment(scenario, rng)
        rates, counted, watts = plain.play(scenario, channel, chosen)
        _, reward, _, _, info = env.step(chosen)
        np.testing.assert_allclose(info["rates"], rates, atol=1e-9)
        expected = plain.utility(scenario, objective, counted, watts, totals)
        assert reward * scenario.links == pytest.approx(expected)
        alone = plain.utility(scenario, objective, counted, watts)
        assert price(chosen, channel, scenario, objective).utility == pytest.approx(alone)
        assert info["subbands"].tolist() == chosen.subbands.tolist()
        np.testing.assert_array_equal(info.get("relayed"), chosen.relayed)
        totals += counted


@pytest.mark.parametrize("geometry", ["disc", "square", "streets", "hexagons"])
def test_paths_follow_their_laws_and_walls(geometry):
    keys = {"geometry": geometry, "femtocells": 2, "shadowing_db": 0, "fading": "none"}
    if geometry == "hexagons":
        keys |= {"cells": 2, "users_per_cell": 1}
    else:
        keys |= {"cues": 2, "pairs": 2, "cellular_mode": True}
    if geometry == "streets":
        keys["mbs_height_m"] = 1.5
    env = gym.make("D2D/Underlay-v0", scenario=keys).unwrapped
    env.reset(seed=1)
    scenario, channel = env.scenario, env.channel
    where = {kind: np.atleast_2d(points) for kind, points in env.positions.items()}
    femtos = [(("fap", i), ("fue", i)) for i in range(2)]
    if geometry == "hexagons":
        ends = femtos + [(("mbs", i), ("user", i)) for i in range(2)]
    elif geometry == "streets":
        ends = [(("vehicle", i), ("mbs", 0)) for i in range(2)] + femtos
        ends += [(("vehicle", i), ("vehicle", 1 - i)) for i in range(2)]
    else:
        ends = [(("cue", i), ("mbs", 0)) for i in range(2)] + femtos
        ends += [(("dtx", i), ("drx", i)) for i in range(2)]

    def expected_db(sender, receiver):
        offset = where[sender[0]][sender[1]] - where[receiver[0]][receiver[1]]
        gain_db = plain.mean_gain_db(scenario, sender, receiver, np.hypot(*offset))
        return pytest.approx(-50 if sender == receiver else gain_db)

    for (t, (sender, _)), (r, (_, receiver)) in itertools.product(enumerate(ends), repeat=2):
        assert 10 * np.log10(channel.gains[1, t, r]) == expected_db(sender, receiver)
    for r in range(scenario.first_pair, scenario.links if scenario.cellular_mode else 0):
        assert 10 * np.log10(channel.relay_gains[1, r]) == expected_db(("mbs", 0), ends[r][1])
    assert all(5 <= length <= 20 for length in np.hypot(*(where["fap"] - where["fue"]).T))


def test_the_downlink_has_fading_and_shadowing_of_its_own():
    points = {"dtx": [[100, 0]] * 3, "drx": [[300, 0]] * 3}
    keys = {**SMALL, "layout": lambda rng: points, "speed_mps": None}
    gains = d2d_gym.sample_channels(HET_NET, 200, 20, scenario=keys).relay_gains[..., 3:]
    means = gains.mean(axis=(1, 2), keepdims=True)
    assert np.mean(10 * np.log10(means)) == pytest.approx(-15.3 - 37.6 * np.log10(300), abs=0.7)
    assert np.std(10 * np.log10(means)) == pytest.approx(6, abs=0.6)
    assert np.std(gains / means, axis=2, ddof=1).mean() > 0.8


@pytest.mark.parametrize("actions", ["levels", "discrete", "powers"])
def test_actions_relay_only_pairs_and_only_on_unowned_subbands(actions):
    env = gym.make(HET_NET, actions=actions, **SMALL).unwrapped
    env.reset(seed=0)
    ways = np.array([5, 1, 4, 4, 5, 6])  # 4 and 5 relay on sub-bands 2 and 3, and 6 is silence.
    action = {
        "levels": np.column_stack([ways, np.full(6, 12)]).ravel(),
        "discrete": np.minimum(13 * ways + 12, 78),
        "powers": np.column_stack([np.eye(7)[ways], np.ones(6)]).ravel(),
    }[actions]
    info = env.step(action)[-1]
    assert info["subbands"].tolist() == [0, 1, 2, 2, 3, -1]
    assert info["relayed"].tolist() == [False, False, False, True, True, False]

    masks = env.action_masks().reshape(6, -1)
    allowed = masks[:, ::13] if actions == "discrete" else masks[:, :7]
    if actions != "powers":
        assert allowed[2].tolist() == [1, 1, 1, 1, 0, 0, 1] and allowed[3:].all()

    problem = env._task.problem
    chosen = Assignment(info["subbands"], None, info["relayed"])
    plans = problem.decisions.pack(chosen)
    np.testing.assert_allclose(problem.actions.decode(problem.actions.encode(plans))[0], plans)


def test_a_link_observes_both_hops_and_what_the_base_station_heard():
    env = gym.make(HET_NET, **SMALL).unwrapped
    env.reset(seed=0)
    scenario, before = env.scenario, env.channel
    chosen = Assignment([0, 1, 2, 2, 3, 3], scenario.max_power_w, np.arange(6) == 3)
    views = env.step(chosen)[0].reshape(6, -1)
    now = env.channel

    def scaled(snr):
        return pytest.approx((10 * np.log10(snr) - 25) / 15, abs=1e-5)

    assert views[:, 23].tolist() == [0, 0, 1, 0, 0, 0] and views[:, 24].tolist() == [
        *chosen.relayed
    ]
    assert views[3, 3:20:5].tolist() == [0, 0, 1, 0]
    for link, band in itertools.product(range(3, 6), range(4)):
        up, down, heard = views[link, 25:].reshape(4, 3)[band]
        assert up == scaled(chosen.powers[link] * now.gains[band, link, 0] / scenario.noise_w)
        assert down == scaled(10**1.3 / 4 * now.relay_gains[band, link] / scenario.noise_w)
        others = (np.array(chosen.subbands) == band) & (np.arange(6) != link)
        watts = chosen.powers[others] @ before.gains[band, others, 0]
        assert heard == scaled(1 + watts / scenario.noise_w)

    # What link 5 would have cost the relayed pair and the femto link on sub-band 2.
    bands = np.array([0, 1, 2, 2, 3, 2])
    there = plain.play(scenario, before, Assignment(bands, chosen.powers, chosen.relayed))[1]
    away = plain.play(scenario, before, chosen)[1]
    assert 10 * views[5, 12] == pytest.approx((away - there)[2:4].sum(), abs=1e-4)


@pytest.mark.parametrize("blocks", [100, 8])
def test_a_link_observes_its_share_and_the_time_left(blocks):
    env, totals = gym.make(FAIR, max_episode_steps=blocks, observation="links"), 0.01
    env.action_space.seed(0), env.reset(seed=0)
    for played in range(1, 6):
        observation, *_, info = env.step(env.action_space.sample())
        totals += info["rates"]
        logs, left = observation.reshape(20, 10)[:, 8:].T
        np.testing.assert_allclose(logs, np.log(totals) - np.log(totals).mean(), atol=1e-5)
        np.testing.assert_allclose(left, 1 - played / blocks, atol=1e-6)
    problem = env.unwrapped._task.problem
    history = problem.decisions.history(env.unwrapped._engine.buffers)
    np.testing.assert_allclose(history["total_rates"][0], totals - 0.01, atol=1e-12)
    assert pickle.loads(pickle.dumps(problem)).horizon == blocks


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_own_rewards_add_up_and_differences_are_what_a_link_adds(objective):
    keywords = {"objective": objective, "reference": None, **SMALL}
    own, difference = (
        d2d_gym.parallel_env(HET_NET, reward=kind, **keywords) for kind in ("own", "difference")
    )
    central, totals = gym.make(HET_NET, **keywords).unwrapped, 0.0
    scenario = central.scenario
    for env in (own, difference, central):
        env.reset(seed=2)
    central.action_space.seed(0)
    for _ in range(6):
        channel, action = central.channel, central.action_space.sample()
        _, reward, _, _, info = central.step(action)
        powers = scenario.max_power_w * 10 ** ((action[1::2] - 12) / 2)
        chosen = Assignment(info["subbands"], powers, info["relayed"])
        by_link = dict(zip(own.possible_agents, action.reshape(6, 2), strict=True))
        assert sum(own.step(by_link)[1].values()) == pytest.approx(reward)
        for link, added in enumerate(difference.step(by_link)[1].values()):
            without = plain.play(scenario, channel, chosen, absent=link)[1:]
            expected = reward - plain.utility(scenario, objective, *without, totals) / 6
            assert added == pytest.approx(expected, abs=1e-9)
        totals += plain.play(scenario, channel, chosen)[1]


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("keys", [{}, {"packet_bytes": 300}], ids=["full buffers", "packets"])
def test_previews_of_a_links_choices_are_those_of_whole_actions(objective, keys):
    keywords = {"scenario": keys, "objective": objective, "reference": None, **SMALL}
    envs = gym.make_vec(HET_NET, 2, actions="discrete", power_levels=3, **keywords).unwrapped
    envs.action_space.seed(0), envs.reset(seed=0)
    for _ in range(3):
        envs.step(envs.action_space.sample())
    actions = envs.action_space.sample()
    by_choice, _ = envs.preview_links(actions)
    for link in range(6):
        tries = np.repeat(actions[None], 19, axis=0)
        tries[:, :, link] = np.arange(19)[:, None]
        rewards = envs.preview(tries).T
        own = by_choice[:, link]
        np.testing.assert_allclose(own - own[:, -1:], rewards - rewards[:, -1:], atol=1e-8)


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
@pytest.mark.parametrize("subbands", [3, 6])
def test_channel_files_keep_the_relay_gains(tmp_path, suffix, subbands):
    sizes, path = SMALL | {"subbands": subbands}, tmp_path / f"channels{suffix}"
    true, seen = (d2d_gym.sample_channels(HET_NET, 1, 4, seed, **sizes)[0] for seed in (0, 1))
    d2d_gym.save_trace(path, d2d_gym.Trace(true, seen))
    loaded = d2d_gym.load_trace(path)
    np.testing.assert_array_equal(loaded.channel.relay_gains, true.relay_gains)
    np.testing.assert_array_equal(loaded.seen.relay_gains, seen.relay_gains)
    env = gym.make(HET_NET, trace=path, **sizes).unwrapped
    env.reset(seed=0)
    chosen = Assignment([0, 1, 2, -1, -1, 2], env.scenario.max_power_w, np.arange(6) == 5)
    expected = plain.play(env.scenario, true[0], chosen)[0]
    np.testing.assert_allclose(env.step(chosen)[-1]["rates"], expected)


def test_relay_gains_share_the_axes_and_the_unit_of_the_gains(tmp_path):
    channel, path = d2d_gym.sample_channels(HET_NET, 1, 2, **SMALL)[0], tmp_path / "losses.npz"
    relay_gains = channel.relay_gains + 1e-15
    losses = {"loss_db": channel.gains.T, "relay_loss_db": relay_gains.T}
    losses = {name: -10 * np.log10(gains) for name, gains in losses.items()}
    np.savez(path, **losses)
    loaded = d2d_gym.load_gains(path, axes="rx,tx,subband,block")
    np.testing.assert_allclose(loaded.relay_gains, relay_gains)
    np.savez(path, **losses | {"relay_loss_db": losses["relay_loss_db"].T})
    with pytest.raises(InputError, match=r"not \(6, 4, 2\)"):
        d2d_gym.load_gains(path, axes="rx,tx,subband,block")


def test_what_cannot_be_relayed_is_refused():
    scenario = load_scenario(SMALL, "het-net")
    channel = d2d_gym.sample_channels(HET_NET, 1, 1, **SMALL)[0, 0]
    bands, direct = [0, 1, 2, 2, 3, 3], scenario.replace(cellular_mode=False)
    for message, relayed, its_channel, its_scenario in [
        ("link 2, but only the pairs", np.arange(6) == 2, channel, scenario),
        ("true or false", np.full(6, 0.5), channel, scenario),
        ("relayed has shape", [True, False], channel, scenario),
        ("needs a scenario with cellular_mode", np.arange(6) == 5, channel, direct),
        ("no relay_gains", None, NetworkChannel(channel.gains), scenario),
    ]:
        with pytest.raises(InputError, match=message):
            price(Assignment(bands, None, relayed), its_channel, its_scenario)
    with pytest.raises(InputError, match="relay_gains must have shape"):
        NetworkChannel(channel.gains, channel.relay_gains.T)


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("dense", {"femtocells": 1}),
        ("dense", {"cellular_mode": True}),
        ("many-cells", {"cellular_mode": True}),
        ("underlay", {"wall_loss_db": 5}),
        ("underlay", {"relay_power_dbm": 40}),
        ("traffic", {"scale_by_service": True}),
    ],
)
def test_a_key_without_effect_is_refused(preset, keys):
    with pytest.raises(InputError, match="has no effect"):
        load_scenario(keys, preset)
