"""Render modes."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.logger import warn
from numpy.typing import NDArray

from ..drawing.window import Window
from ..errors import one_of
from ..interface.scene import frame_of
from .engine import Engine
from .task import RENDER_MODES

RENDER_FPS = 4


class Renderer:
    """Shows an engine's episodes in a render mode. Nothing is imported until it draws."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else one_of("render_mode", mode, RENDER_MODES)
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}  # A copy opens a window of its own.

    def render(self, engine: Engine, row: int) -> NDArray[np.uint8] | None:
        """Return a picture in `rgb_array` mode; update the window in `human` mode."""
        if self.mode is None:
            warn("render() draws nothing without a render mode. Pass render_mode='rgb_array'.")
            return None
        if self._window is not None and not self._window.is_open:
            return None
        from ..drawing.picture import draw_frame

        pixels = draw_frame(frame_of(engine, row))
        if self.mode == "rgb_array":
            return pixels
        self._window = self._window or Window(RENDER_FPS)
        if self._window.is_open:
            self._window.show(pixels)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None
