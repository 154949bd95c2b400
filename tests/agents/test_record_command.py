"""`d2d-gym record` films what the policy plays, and never harms a file."""

import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image, ImageSequence

from d2d_agents.cli import main
from d2d_gym.baselines import decide
from d2d_gym.drawing.films import write_film

TRACE = Path(__file__).parents[1] / "cases" / "paper-cell.csv"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def played(policy, seed, steps):
    env = gym.make("D2D/TwoTier-v0", render_mode="rgb_array")
    env.unwrapped._player_title = policy
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(decide(policy, env.unwrapped.channel))
        yield env.render()


def gif_frames(path):
    with Image.open(path) as film:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)]


def assert_same_film(frames, expected):
    for frame, picture in zip(frames, expected, strict=True):
        assert (np.abs(frame.astype(int) - picture).max(axis=2) > 90).mean() < 0.001


def test_a_gif_shows_the_policy(capsys):
    assert (
        main(["record", "--policy", "best-mode", "--steps", "3", "--seed", "5", "--fps", "5"]) == 0
    )
    assert capsys.readouterr().out == "cell.gif\n"
    assert_same_film(gif_frames("cell.gif"), played("best-mode", 5, 3))
    with Image.open("cell.gif") as film:
        assert film.info["duration"] == 200


def test_an_mp4_shows_the_policy():
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    assert main(["record", "--steps", "3", "--out", "new/a b.MP4"]) == 0
    _, *frames = ffmpeg.read_frames("new/a b.MP4")
    pictures = [np.frombuffer(frame, np.uint8).reshape(544, 960, 3) for frame in frames]
    assert_same_film(pictures, played("paper", 0, 3))


def test_a_film_goes_on_after_an_episode_ends():
    Path("two.csv").write_text("\n".join(TRACE.read_text().splitlines()[:3]) + "\n")
    assert main(["record", "--policy", "paper+shield", "--trace", "two.csv", "--steps", "3"]) == 0
    first, second, third = gif_frames("cell.gif")
    assert_same_film([first], [third])
    assert not np.array_equal(first, second)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "mine.gif"], "never overwritten"),
        (["--out", "a.avi"], ".gif or .mp4"),
        (["--out", "a.mp4"], "'video' extra"),
        (["--steps", "0"], "--steps"),
        (["--steps", "5000"], "Write an .mp4"),
        (["--seed", "-1"], "--seed"),
        (["--fps", "0"], "--fps"),
        (["--policy", "papr"], "'paper'"),
        (["--policy", "mode-search"], "many pairs"),
    ],
)
def test_bad_input_is_named_and_harms_nothing(flags, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    Path("mine.gif").write_text("mine")
    assert main(["record", *flags]) == 2
    assert words in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["a.gif", "a.mp4"])
def test_an_interrupted_film_leaves_no_file(name, tmp_path):
    pytest.importorskip("imageio_ffmpeg")

    def frames():
        yield np.zeros((16, 16, 3), np.uint8)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_film(tmp_path / name, frames(), 2)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("false"), reason="needs a program that fails")
def test_a_failing_encoder_is_an_error(tmp_path, capsys, monkeypatch):
    pytest.importorskip("imageio_ffmpeg")
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", shutil.which("false"))
    assert main(["record", "--steps", "2", "--out", "a.mp4"]) == 2
    assert "ffmpeg could not write" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
