"""What `save_trace` writes replays to the same rewards, today and in later releases."""

import dataclasses
import os
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym import Channel, InputError, Trace
from d2d_gym.radio import load_trace, save_trace
from independent import CELL_IDS

STORED = Path(__file__).parents[1] / "stored"
SUFFIXES = [".csv", ".npz", ".mat"]
CELLS = {
    **{env_id: (env_id, {}) for env_id in CELL_IDS},
    "uplink": ("D2D/TwoTier-v0", {"reuse": "uplink"}),
    "many, uplink, late": ("D2D/MultiPair-v0", {"reuse": "uplink", "csi_delay_blocks": 2}),
    "no femtocell": ("D2D/MultiPair-v0", {"pairs": 1, "femtocells": 0}),
    "eleven pairs": ("D2D/MultiPair-v0", {"pairs": 11, "femtocells": 1}),
}


def blocks(*shape):
    rng = np.random.default_rng(0)
    return Channel(
        1e-9 * rng.random((*shape, 3, 3)),
        1e-9 * rng.random((*shape, 3)),
        100 * rng.random(shape),
        rng.random(shape) < 0.5,
    )


def assert_same(found, wanted):
    for field in dataclasses.fields(Channel):
        a = getattr(found, field.name)
        b = getattr(wanted, field.name)
        np.testing.assert_allclose(np.ravel(a), np.ravel(b), rtol=1e-13, atol=0)


def play(env, steps):
    observation, _ = env.reset(seed=5)
    env.action_space.seed(1)
    results = [env.step(env.action_space.sample()) for _ in range(steps)]
    return [observation] + [step[0] for step in results[:-1]], [step[1] for step in results]


@pytest.mark.parametrize("cell", CELLS)
def test_a_saved_episode_replays_to_the_same_rewards(cell, tmp_path):
    env_id, scenario = CELLS[cell]
    env = gym.make(env_id, scenario=scenario)
    observations, rewards = play(env, 100)
    trace = env.unwrapped.episode_trace()
    assert np.std(rewards) > 0
    for suffix in SUFFIXES:
        path = tmp_path / f"episode{suffix}"
        save_trace(path, trace, env.unwrapped.scenario)
        observed_again, rewards_again = play(gym.make(env_id, scenario=scenario, trace=path), 100)
        np.testing.assert_allclose(rewards_again, rewards, atol=1e-7)
        np.testing.assert_allclose(observed_again, observations, atol=1e-6)
        assert_same(load_trace(path).channel, trace.channel)


def test_an_episode_that_shadowing_lifts_above_0_db_comes_back(tmp_path):
    env = gym.make("D2D/RandomDrop-v0", scenario={"pair_distance_m": 1, "shadowing_db": 20})
    for seed in range(200):
        env.reset(seed=seed)
        if env.unwrapped.channel.gains.max() > 1:
            break
    trace = env.unwrapped.episode_trace()
    assert trace.channel.gains.max() > 1
    save_trace(tmp_path / "a.csv", trace)
    assert_same(load_trace(tmp_path / "a.csv").channel, trace.channel)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_zero_gains_and_gains_above_0_db_come_back(suffix, tmp_path):
    channel = blocks(4)
    channel.gains[:, 2, 2] = 250.0
    channel.gains[1, 0, 1], channel.gains[2, 1, 1], channel.reverse_gains[3, 0] = 0, 1, 1.0001
    save_trace(tmp_path / f"a{suffix}", Trace(blocks(4), seen=channel))
    assert_same(load_trace(tmp_path / f"a{suffix}").seen, channel)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("shape", "episodes"), [((), None), ((3,), None), ((2, 3), [0, 0, 0, 1, 1, 1])]
)
def test_a_channel_of_any_batch_shape(shape, episodes, suffix, tmp_path):
    save_trace(tmp_path / f"a{suffix}", blocks(*shape))
    trace = load_trace(tmp_path / f"a{suffix}")
    assert_same(trace.channel, blocks(*shape))
    assert np.array(trace.episode).tolist() == episodes


def test_uplink_columns_are_named_by_their_nodes(tmp_path):
    save_trace(tmp_path / "a.csv", blocks(1), {"reuse": "uplink"})
    assert (tmp_path / "a.csv").read_text().split()[0] == (
        "cue_mbs_db,cue_fue_db,cue_drx_db,fap_mbs_db,fap_fue_db,fap_drx_db,dtx_mbs_db,dtx_fue_db,"
        "dtx_drx_db,mbs_cue_db,mbs_fue_db,mbs_drx_db,distance_m,orthogonal"
    )
    with pytest.raises(InputError, match=r"cell with .*'uplink', but the scenario .*'downlink'"):
        load_trace(tmp_path / "a.csv", "paper")


def test_a_file_with_more_pairs_than_the_scenario_is_refused(tmp_path):
    env = gym.make("D2D/MultiPair-v0")
    env.reset(seed=0)
    save_trace(tmp_path / "a.npz", env.unwrapped.channel)
    with pytest.raises(InputError, match=r"cell with pairs=4, .* the scenario has pairs=3"):
        gym.make("D2D/MultiPair-v0", pairs=3, trace=tmp_path / "a.npz")


def test_a_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        save_trace(path, blocks(2))
    assert path.read_text() == "mine"
    save_trace(path, blocks(2), overwrite=True)
    assert_same(load_trace(path).channel, blocks(2))
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_appears_during_the_save_is_kept(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("theirs"))
    with pytest.raises(InputError, match="exists"):
        save_trace(path, blocks(2))
    assert path.read_text() == "theirs"


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.npz"
    path.write_text("mine")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_trace(path, blocks(2), overwrite=True)
    assert path.read_text() == "mine"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "trace", "scenario", "message"),
    [
        ("a.xlsx", blocks(2), None, "must end in one of"),
        ("a.csv", np.ones(3), None, "Trace or a Channel"),
        ("a.csv", blocks(0), None, "one or more blocks"),
        ("a.csv", blocks(2), "multi-pair", "scenario has 7 links"),
        ("nowhere/a.csv", blocks(2), None, "Cannot save"),
    ],
)
def test_what_cannot_be_saved(name, trace, scenario, message, tmp_path):
    with pytest.raises(InputError, match=message):
        save_trace(tmp_path / name, trace, scenario)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_version_1_still_open(suffix):
    """These files are never written again: users have files like them."""
    trace = load_trace(STORED / f"channels-v1{suffix}")
    gains_db = -60.0 - np.arange(60).reshape(3, 5, 4)
    gains_db[0, 0, 1], gains_db[2, 3, 3] = -np.inf, 2.5
    for channel, scale in ((trace.channel, 1), (trace.seen, 0.5)):
        np.testing.assert_allclose(channel.gains, scale * 10 ** (gains_db[:, :4] / 10))
        np.testing.assert_allclose(channel.reverse_gains, scale * 10 ** (gains_db[:, 4] / 10))
        assert channel.distance_m.tolist() == [[10, 20], [30, 40], [50, 1]]
        assert channel.orthogonal.tolist() == [0, 2, 1]
    assert trace.episode.tolist() == [4, 4, 9]
