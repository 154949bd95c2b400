"""Gains between stations and users, read as a link for each user."""

import numpy as np
import pytest
from scipy.io import savemat

from d2d_gym import InputError, load_gains, load_trace
from d2d_gym.files import limits as file_limits

pytestmark = pytest.mark.filterwarnings("error")

STATIONS = [1, 0, 2, 1]
GAINS = np.random.default_rng(0).uniform(1e-12, 1e-10, (6, 2, 3, 4))
GAINS[:, :, STATIONS, range(4)] *= 1000


def links(gains, stations):
    """Return the downlink's gains, one at a time."""
    result = np.empty((*gains.shape[:2], 4, 4))
    for block, subband, tx, rx in np.ndindex(result.shape):
        result[block, subband, tx, rx] = gains[block, subband, stations[tx], rx]
    return result


@pytest.fixture
def path(tmp_path):
    np.savez(tmp_path / "a.npz", G=GAINS, axes="block,subband,tx,rx")
    return tmp_path / "a.npz"


@pytest.mark.parametrize(
    ("serving", "stations"),
    [
        ("strongest", STATIONS),
        ([0, 0, 1, 2], [0, 0, 1, 2]),
        ("0, 0, 1, 2", [0, 0, 1, 2]),
        (np.array([[0.0], [0], [1], [2]]), [0, 0, 1, 2]),
    ],
)
def test_the_downlink(serving, stations, path):
    np.testing.assert_array_equal(load_gains(path, serving=serving).gains, links(GAINS, stations))


def test_the_uplink(tmp_path):
    savemat(tmp_path / "a.mat", {"G": GAINS, "axes": "block,subband,rx,tx"})
    channel = load_gains(tmp_path / "a.mat", serving=STATIONS)
    np.testing.assert_array_equal(channel.gains, links(GAINS, STATIONS).swapaxes(2, 3))
    with pytest.warns(UserWarning, match="4 transmitters are read as stations"):
        load_gains(tmp_path / "a.mat", serving="strongest")


def test_each_episode_has_its_own_strongest_and_seen_gains_follow(tmp_path):
    true = np.concatenate([GAINS[:2], GAINS[2:, :, ::-1]])
    seen = true[:, :, ::-1]
    np.savez(tmp_path / "a.npz", G=true, seen_G=seen, episode=[0, 0, 1, 1, 1, 1])
    trace = load_trace(tmp_path / "a.npz", axes="block,subband,tx,rx", serving="strongest")
    np.testing.assert_array_equal(trace.channel.gains, links(GAINS, STATIONS))
    np.testing.assert_array_equal(trace.seen.gains, links(GAINS[:, :, ::-1], STATIONS))


def test_a_grid_and_a_long_table(tmp_path):
    np.savetxt(tmp_path / "grid.csv", GAINS[0, 0], delimiter=",")
    rows = np.c_[np.indices((3, 4)).reshape(2, -1).T + 1, GAINS[0, 0].ravel()]
    np.savetxt(tmp_path / "table.csv", rows, header="tx rx gain")
    for name in ("grid.csv", "table.csv"):
        channel = load_gains(tmp_path / name, serving="strongest")
        np.testing.assert_array_equal(channel.gains, links(GAINS[:1, :1], STATIONS))
        with pytest.raises(InputError, match="give serving"):
            load_gains(tmp_path / name)


@pytest.mark.parametrize(
    ("serving", "message"),
    [
        (None, "3 transmitters and 4 receivers.*give serving"),
        ([2, 1, 3, 2], "station 3, but the file has 3 stations. They count from 0"),
        ([0, 1], "a station for 2 users"),
        *((bad, "serving must be") for bad in ("best", [0, -1], [0.5], [], 3, np.eye(2), {})),
    ],
)
def test_a_fault_is_named(serving, message, path):
    with pytest.raises(InputError, match=message):
        load_gains(path, serving=serving)


def test_a_list_that_counts_from_1(tmp_path):
    np.save(tmp_path / "a.npy", np.r_[GAINS[0, 0], np.full((1, 4), 1e-12)])
    with pytest.warns(UserWarning, match="seems to count from 1"):
        load_gains(tmp_path / "a.npy", serving=np.add(STATIONS, 1))


def test_the_limit_counts_the_links(path, monkeypatch):
    monkeypatch.setattr(file_limits, "MAX_CHANNEL_VALUES", GAINS.size)
    with pytest.raises(InputError, match=r"shape \(6, 2, 4, 4\)"):
        load_gains(path, serving="strongest")
