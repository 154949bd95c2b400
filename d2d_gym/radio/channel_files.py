"""Channel files."""

from __future__ import annotations

import os

import numpy as np

from .channel import Channel
from .scenario_files import ScenarioLike
from .trace import Trace


def load_trace(path: str | os.PathLike[str], scenario: ScenarioLike = None) -> Trace:
    """Read a channel file."""
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    gains = 10 ** (table[:, :12] / 10)
    return Trace(
        Channel(gains[:, :9].reshape(-1, 3, 3), gains[:, 9:], table[:, 12], table[:, 13] > 0)
    )
