"""Draw the picture of each built-in ID's page: python docs/pictures.py.

The pictures are committed, so that the pages also show them in the repository, and so that
building the site compiles nothing. Run this again when the drawing or an ID changes.
"""

from __future__ import annotations

from pathlib import Path

import gymnasium as gym
from PIL import Image

import d2d_gym
from d2d_gym.baselines import decide

FOLDER = Path(__file__).resolve().parent / "ids"

# For each ID: the baseline that plays, and the seed of the episode.
SCENES = {
    "TwoTier": ("optimal", 3),
    "TwoTierDiscrete": ("optimal", 5),
    "ModeSelection": ("best-mode", 1),
    "FullControl": ("always-cellular", 2),
    "RandomDrop": ("optimal", 0),
    "Mobile": ("best-mode-margin", 4),
    "Energy": ("target-search", 0),
    "MultiPair": ("reuse-first", 0),
    "Underlay": ("greedy", 0),
    "Dense": ("fplinq", 0),
    "ManyCells": ("fp", 0),
    "V2X": ("best-subband", 0),
    "Traffic": ("greedy", 0),
    "HetNet": ("paper", 0),
    "Fair": ("fplinq", 0),
}


def draw(name: str, baseline: str, seed: int) -> Image.Image:
    """Return the picture of an episode's first block, as a baseline plays it."""
    env = gym.make(f"D2D/{name}-v0", render_mode="rgb_array")
    env.reset(seed=seed)
    bare = env.unwrapped
    assert isinstance(bare, d2d_gym.D2DEnv)
    objective = "energy" if name == "Energy" else "sum-rate"
    env.step(decide(baseline, bare.seen_channel, bare.scenario, objective))
    return Image.fromarray(env.render())


if __name__ == "__main__":
    for name, (baseline, seed) in SCENES.items():
        # A small palette takes a picture to a third of its size.
        picture = draw(name, baseline, seed).quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(FOLDER / f"{name}.png", optimize=True)
