"""A window that shows pictures at a steady pace, with the standard library's Tk."""

from __future__ import annotations

import logging
import time

import numpy as np
from numpy.typing import NDArray

_log = logging.getLogger("d2d_gym")


class Window:
    """Opens at once. If it cannot, it says why, once; then, as after closing, it shows nothing."""

    def __init__(self, fps: float) -> None:
        self.is_open = False
        self._period_s, self._due = 1 / fps, 0.0
        try:
            import tkinter
        except ImportError as error:
            _explain(f"this Python has no tkinter ({error})")
            return
        try:
            self._root = tkinter.Tk(className="d2d-gym")
        except tkinter.TclError as error:
            _explain(str(error))
            return
        self._root.title("d2d-gym")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._photo = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._photo, borderwidth=0).pack()
        self.is_open = True

    def show(self, pixels: NDArray[np.uint8]) -> None:
        """Wait until the last picture has had its time, then show this one."""
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self._period_s
        height, width, _ = pixels.shape
        header = f"P6 {width} {height} 255\n".encode()
        self._photo.configure(data=header + pixels.tobytes(), format="ppm")
        self._root.update()

    def close(self) -> None:
        """Close the window, if it is open."""
        if self.is_open:
            self.is_open = False
            self._root.destroy()


def _explain(reason: str) -> None:
    # Logged, not warned: env checkers open every render mode, often with warnings as errors.
    _log.warning(
        "render_mode='human' cannot open a window, so nothing is shown: %s. "
        "Use render_mode='rgb_array' or `d2d-gym record`, which need no display.",
        reason,
    )
