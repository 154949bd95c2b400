"""Pictures show what was played, in every environment, and leave the environment as it was."""

import copy
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from PIL import ImageColor

from d2d_gym import Allocation, Mode
from d2d_gym.cell.nodes import path_ends
from d2d_gym.cell.packed import MODE, POWER, SHARE
from d2d_gym.drawing.canvas import RED, Canvas, role_colour
from d2d_gym.envs.frames import frame_of
from independent import CELL_IDS

TRACE = str(Path(__file__).parents[1] / "cases" / "paper-cell.csv")
TWO_TIER, MULTI_PAIR = "D2D/TwoTier-v0", "D2D/MultiPair-v0"
UPLINK = {"scenario": {"reuse": "uplink"}}
MAP, AGENT_BAND = np.s_[44:492, 16:464], np.s_[54:102, 488:944]


@pytest.fixture
def texts(monkeypatch):
    """The texts that are drawn."""
    drawn, write = [], Canvas.text

    def spy(self, at, text, *args, **keywords):
        drawn.append(text)
        write(self, at, text, *args, **keywords)

    monkeypatch.setattr(Canvas, "text", spy)
    return drawn


def started(env_id=TWO_TIER, render_mode="rgb_array", **keywords):
    env = gym.make(env_id, render_mode=render_mode, **keywords)
    env.reset(seed=1)
    env.action_space.seed(1)
    return env


def covered(pixels, colour):
    return (pixels == ImageColor.getrgb(colour)).all(axis=2).mean()


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((env_id, {}) for env_id in CELL_IDS),
        (TWO_TIER, UPLINK),
        (TWO_TIER, {"reference": None}),
        (TWO_TIER, {"reference": "optimal"}),
        (TWO_TIER, {"trace": TRACE}),
        (TWO_TIER, {"scenario": {"pair_distance_m": 0, "drx_distance_m": 0}}),
        (MULTI_PAIR, {"pairs": 32, "femtocells": 8}),
        (MULTI_PAIR, {"femtocells": 0, **UPLINK}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_environment_shows_its_outcome(env_id, keywords, texts):
    env = started(env_id, **keywords)
    first = env.render()
    assert (first.shape, first.dtype) == ((544, 960, 3), np.uint8)
    assert {"MBS", "CUE", "nothing decided yet"} <= set(texts)
    for block in (1, 2, 3):
        texts.clear()
        info = env.step(env.action_space.sample())[-1]
        assert env.render().shape == first.shape
        assert f"Block {block}" in texts
        outcomes = [text for text in texts if "utility" in text]
        utilities = [info["utility"], info["reference_utility"]]
        utilities = utilities[: 2 if keywords.get("reference", "paper") else 1]
        for outcome, utility in zip(outcomes, utilities, strict=True):
            assert outcome.startswith(f"utility {utility:.2f}" if utility else "minimum missed")
        if len(info["rates"]) < 8:
            assert {f"{rate:.1f}" for rate in info["rates"]} <= set(texts)
    assert any(text.startswith("Schematic") for text in texts) == ("trace" in keywords)


def test_the_band_is_painted_in_proportion():
    env = started(scenario={"orthogonal_probability": 1})
    env.step(Allocation(Mode.DEDICATED, shares=[0.2, 0.3, 0.5]))
    painted = [
        covered(env.render()[AGENT_BAND], role_colour(r)) for r in ("macro", "femto", "dedicated")
    ]
    assert painted == pytest.approx([0.2, 0.3, 0.5], rel=0.2)  # Less the labels and edges.


def test_only_reuse_shows_interference():
    env = started(scenario={"orthogonal_probability": 1})
    for mode in Mode:
        env.step(Allocation(mode))
        picture = env.render()[MAP]
        assert (covered(picture, RED) > 0) == (mode == Mode.REUSE)
        for other in Mode:
            assert (covered(picture, role_colour(other.name.lower())) > 0) == (other == mode)


@pytest.mark.parametrize("keywords", [{}, UPLINK])
@pytest.mark.parametrize("env_id", [TWO_TIER, MULTI_PAIR])
def test_what_is_drawn_agrees_with_the_physics(env_id, keywords):
    env, checked = started(env_id, actions="full", **keywords), 0
    for _ in range(20):
        rates = env.step(env.action_space.sample())[-1]["rates"]
        engine, scenario = env.unwrapped._engine, env.unwrapped.scenario
        play, plan, block = (
            frame_of(engine, 0)[2]["Agent"],
            engine.buffers.plans[0],
            engine.last_block(0)[0],
        )
        parts = play.slices
        assert sum(np.ptp(part.band) * np.ptp(part.time) for part in parts) == pytest.approx(1)
        assert {link for part in parts for link in part.links} == set(range(scenario.links))
        paths = play.interference
        for link in parts[0].links[1:]:
            receiver, share = path_ends(scenario)[1][link, link], plan[SHARE, link]
            heard = sum(path.over_noise for path in paths if path.sink == receiver)
            signal = block[link, link] * plan[POWER, link] / share
            assert share * np.log2(1 + signal / (1 + heard)) == pytest.approx(rates[link])
            checked += 1
        last = scenario.links - 1
        route = [(hop.source, hop.sink) for hop in play.hops if hop.link == last]
        relayed = plan[MODE, last] == Mode.CELLULAR
        assert route == ([(last, 0), (0, 2 * last + 1)] if relayed else [(last, 2 * last + 1)])
    assert checked


def test_copies_draw_the_same_and_drawing_changes_nothing():
    env, undrawn = started("D2D/Mobile-v0"), started("D2D/Mobile-v0")
    action = env.action_space.sample()
    for one in (env, undrawn):
        one.step(action)
    picture = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert np.array_equal(twin.render(), picture)
    assert env.step(action)[1] == undrawn.step(action)[1]


def test_a_vector_draws_each_sub_environment():
    envs = gym.make_vec(TWO_TIER, 2, render_mode="rgb_array")
    envs.reset(seed=0)
    first, second = envs.render()
    assert np.array_equal(second, started().render())
    assert not np.array_equal(first, second)


def test_rendering_too_early_or_without_a_mode():
    with pytest.raises(ResetNeeded):
        gym.make(TWO_TIER, render_mode="rgb_array").render()
    with pytest.warns(UserWarning, match="render_mode='rgb_array'"):
        assert started(render_mode=None).render() is None


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.filterwarnings("error")
def test_without_a_display_human_mode_says_so_once(monkeypatch, caplog):
    monkeypatch.delenv("DISPLAY", raising=False)
    env = started(render_mode="human")
    env.step(env.action_space.sample())
    assert env.render() is None
    env.close()
    (message,) = caplog.messages
    assert "cannot open a window" in message


def run_python(script, *before):
    command = [*before, sys.executable, "-W", "error", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr


def test_nothing_is_imported_before_the_first_picture():
    run_python("""
import sys, gymnasium
env = gymnasium.make("d2d_gym:D2D/TwoTier-v0", render_mode="rgb_array")
env.reset(seed=0)
assert not {"matplotlib", "PIL", "tkinter"} & set(sys.modules)
env.render()
assert not {"matplotlib.pyplot", "tkinter"} & set(sys.modules)
""")


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_the_window_shows_the_picture():
    pytest.importorskip("tkinter")
    script = """
import pickle, gymnasium, numpy
from PIL import ImageGrab
envs = [gymnasium.make("d2d_gym:D2D/TwoTier-v0", render_mode=m) for m in ("human", "rgb_array")]
for env in envs:
    env.reset(seed=0)
    env.step(numpy.ones(6))
envs[0].render()
window = envs[0].unwrapped._window
x, y = window._root.winfo_rootx(), window._root.winfo_rooty()
screen = numpy.array(ImageGrab.grab((x, y, x + 960, y + 544)))
assert numpy.array_equal(screen, envs[1].render())
pickle.loads(pickle.dumps(envs[0]))
window.close()  # As the user would. The episode goes on.
envs[0].step(numpy.ones(6))
envs[0].close()
"""
    run_python(script, "xvfb-run", "-a", "-s", "-screen 0 1280x800x24")
