"""A network's traces: saved, loaded and replayed."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from d2d_gym import InputError, NetworkChannel, Trace, load_trace, save_trace
from d2d_gym.models import load_gains

TESTS = Path(__file__).parents[1]
CELL = TESTS / "cases" / "paper-cell.csv"
SUFFIXES = [".csv", ".npz", ".mat"]
SMALL = {"cues": 1, "pairs": 2, "subbands": 2}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("shape", [(3, 3, 2, 2), (3, 1, 1, 1), (1, 1, 1, 1)])
def test_a_trace_comes_back_exactly(shape, suffix, tmp_path):
    true, seen = np.random.default_rng(0).uniform(0, 3, (2, *shape))
    episode = np.array([7, 2, 7])[: shape[0]]
    save_trace(tmp_path / f"a{suffix}", Trace(NetworkChannel(true), NetworkChannel(seen), episode))
    trace = load_trace(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(trace.channel.gains, true, strict=True)
    np.testing.assert_array_equal(trace.seen.gains, seen, strict=True)
    np.testing.assert_array_equal(trace.episode, episode, strict=True)
    with pytest.warns(UserWarning, match="load_gains leaves out"):
        channel = load_gains(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(channel.gains, true, strict=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_files_of_version_1_keep_opening(suffix):
    trace = load_trace(TESTS / "stored" / f"gains-v1{suffix}")
    gains = np.arange(1, 55).reshape(3, 2, 3, 3) * 2.0**-30
    np.testing.assert_array_equal(trace.channel.gains, gains)
    np.testing.assert_array_equal(trace.seen.gains, gains / 2)
    assert trace.episode.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("env_id", "suffix"), [("D2D/Underlay-v0", ".csv"), ("D2D/Traffic-v0", ".mat")]
)
def test_a_saved_episode_plays_the_same(env_id, suffix, tmp_path):
    scenario = SMALL | {"csi_delay_blocks": 2}
    env = gym.make(env_id, scenario=scenario)
    first, _ = env.reset(seed=3)
    save_trace(tmp_path / f"a{suffix}", env.unwrapped.episode_trace(), env.unwrapped.scenario)
    replay = gym.make(env_id, scenario=scenario, trace=str(tmp_path / f"a{suffix}"))
    np.testing.assert_allclose(replay.reset(seed=3)[0], first, atol=1e-6)
    env.action_space.seed(0)
    for action in (env.action_space.sample() for _ in range(20)):
        (shown, reward, *_), (again, earned, *_) = env.step(action), replay.step(action)
        np.testing.assert_allclose(again, shown, atol=1e-6)
        assert earned == pytest.approx(reward)


def test_a_trace_says_how_to_pass_what_is_missing(tmp_path):
    np.save(tmp_path / "a.npy", np.full((5, 3, 3), 1e-9))
    with pytest.raises(InputError, match=r"Give axes.*trace=\{'path': path, 'axes'.*--axes"):
        gym.make("D2D/Dense-v0", trace=tmp_path / "a.npy")


def test_a_trace_must_fit_its_scenario(tmp_path):
    channel = NetworkChannel(np.full((5, 4, 8, 8), 1e-9))
    save_trace(tmp_path / "a.npz", channel)
    with pytest.raises(InputError, match=r"a\.npz: .*4 sub-bands and 20 links"):
        load_trace(tmp_path / "a.npz", "many-cells")
    with pytest.raises(InputError, match="5 blocks, but deadline_blocks is 100"):
        load_trace(tmp_path / "a.npz", "v2x")
    with pytest.raises(InputError, match="4 sub-bands and 20 links"):
        save_trace(tmp_path / "b.npz", channel, "many-cells")
    for given, scenario in ((channel, "paper"), (load_trace(CELL), "dense")):
        with pytest.raises(InputError, match="only one is a network's"):
            save_trace(tmp_path / "b.npz", given, scenario)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_model_knows_the_files_of_the_other(suffix):
    with pytest.raises(InputError, match="channel file of the two-tier cell"):
        gym.make("D2D/Dense-v0", trace=TESTS / "stored" / f"channels-v1{suffix}")
    with pytest.raises(InputError, match="for a network, not the two-tier cell"):
        gym.make("D2D/TwoTier-v0", trace=TESTS / "stored" / f"gains-v1{suffix}")


@pytest.mark.parametrize(("save", "name"), [(np.save, "a.npy"), (np.savez, "a.npz")])
def test_a_bare_matrix_is_not_for_the_cell(save, name, tmp_path):
    save(tmp_path / name, np.full((3, 3), 1e-9))
    with pytest.raises(InputError, match="for a network, not the two-tier cell"):
        load_trace(tmp_path / name, "paper")
