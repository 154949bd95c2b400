"""Render modes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..errors import one_of
from .engine import Engine
from .task import RENDER_MODES

RENDER_FPS = 4


class Renderer:
    """Shows an engine's episodes in a render mode. Nothing is imported until it draws."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)

    def render(self, engine: Engine, row: int) -> NDArray[np.uint8] | None:
        """Return a picture in `rgb_array` mode; update the window in `human` mode."""
        raise NotImplementedError

    def close(self) -> None:
        """Close the window, if there is one."""
