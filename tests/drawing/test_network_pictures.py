"""A network's picture."""

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageColor

from d2d_gym import Assignment
from d2d_gym.drawing.canvas import role_colour
from independent import NETWORK_IDS

MAP, BACKLOG = np.s_[44:492, 16:464], np.s_[150:222, 512:944]


def shows(pixels, role):
    return (pixels == ImageColor.getrgb(role_colour(role))).all(axis=2).any()


def test_links_have_their_sub_bands_colours():
    env = gym.make("D2D/ManyCells-v0", render_mode="rgb_array")
    env.reset(seed=0)
    env.step(Assignment(np.arange(20) % 2 * 3))
    assert [shows(env.render()[MAP], f"sub-band {k}") for k in range(4)] == [1, 0, 0, 1]


def test_the_backlog_shows_until_it_is_sent():
    env = gym.make("D2D/V2X-v0", render_mode="rgb_array", scenario={"packet_bytes": 1})
    env.reset(seed=0)
    env.step(Assignment(-1))
    assert shows(env.render()[BACKLOG], "silent")
    while env.step(env.action_space.sample())[4]["backlog_bytes"].any():
        pass
    env.step(Assignment(-1))
    assert not shows(env.render()[BACKLOG], "silent")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", NETWORK_IDS)
@pytest.mark.parametrize("replay", [False, True])
def test_odd_sizes_and_traces_are_drawn(env_id, replay):
    sizes = {"cells": 1} if "Cells" in env_id else {"cues": 2, "pairs": 5}
    keywords = {"subbands": 14, "reference": "greedy", "render_mode": "rgb_array", **sizes}
    env = gym.make(env_id, **keywords)
    env.reset(seed=0)
    if replay:
        env = gym.make(env_id, trace=env.unwrapped.episode_trace(), **keywords)
        env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.sample())
    assert not np.array_equal(first, env.render())
