"""The built-in environment IDs."""

from __future__ import annotations

from typing import Any

DEFAULT_ID = "D2D/TwoTier-v0"

# For each ID: a line that describes it, and the keywords that it is registered with.
BUILT_IN: dict[str, tuple[str, dict[str, Any]]] = {
    DEFAULT_ID: ("the paper's cell; mode scores and reuse powers", {"actions": "powers"}),
    "D2D/TwoTierDiscrete-v0": ("the paper's cell; mode and power levels", {"actions": "levels"}),
    "D2D/ModeSelection-v0": ("the paper's cell; the mode alone", {"actions": "mode"}),
    "D2D/FullControl-v0": ("the paper's cell; no solver helps", {"actions": "full"}),
    "D2D/RandomDrop-v0": (
        "nodes dropped in a 500 m cell, with walls and shadowing",
        {"preset": "random-drop", "actions": "powers"},
    ),
    "D2D/Mobile-v0": (
        "walking users, late and noisy CSI, a switching cost",
        {"preset": "mobile", "actions": "full"},
    ),
    "D2D/Energy-v0": ("bits per joule", {"objective": "energy", "actions": "full"}),
    "D2D/MultiPair-v0": (
        "4 pairs and 2 femtocells",
        {"preset": "multi-pair", "actions": "powers"},
    ),
    "D2D/Underlay-v0": (
        "8 CUEs and 16 pairs on 10 sub-bands",
        {"preset": "underlay", "actions": "levels", "max_episode_steps": 50},
    ),
    "D2D/Dense-v0": (
        "50 pairs on one band",
        {"preset": "dense", "actions": "levels", "max_episode_steps": 10},
    ),
    "D2D/ManyCells-v0": (
        "the downlinks of 5 cells on 4 sub-bands",
        {"preset": "many-cells", "actions": "levels", "max_episode_steps": 50},
    ),
    "D2D/V2X-v0": (
        "4 vehicles, each with a packet and a deadline",
        {"preset": "v2x", "actions": "levels"},
    ),
    "D2D/Traffic-v0": (
        "Underlay with Poisson packets and deadlines",
        {"preset": "traffic", "actions": "levels"},
    ),
    "D2D/HetNet-v0": (
        "6 CUEs, 4 femtocells and 10 pairs; modes, sub-bands and powers",
        {"preset": "het-net", "actions": "levels", "reference": "paper", "max_episode_steps": 50},
    ),
    "D2D/Fair-v0": (
        "20 pairs on one band; proportional fairness over an episode",
        {"preset": "fair", "actions": "levels", "objective": "fair", "max_episode_steps": 100},
    ),
}
