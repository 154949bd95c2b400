"""A window that shows pictures at a steady pace, with the standard library's Tk."""

from __future__ import annotations

import logging
import time

import numpy as np
from numpy.typing import NDArray

_log = logging.getLogger("d2d_gym")


class Window:
    """A window that opens when it is made. If it cannot open, it logs the reason.

    Args:
        fps: the most pictures to show in a second.

    Attributes:
        is_open: whether `show` may be called. It is False once the user has closed the window.
    """

    def __init__(self, fps: float) -> None:
        self.is_open = False
        self._period_s = 1 / fps
        self._next_picture_s = 0.0
        try:
            import tkinter
        except ImportError as error:
            _log_no_window(f"this Python has no tkinter ({error})")
            return
        try:
            self._root = tkinter.Tk(className="d2d-gym")
        except tkinter.TclError as error:
            _log_no_window(str(error))
            return
        self._root.title("d2d-gym")
        self._root.resizable(False, False)
        self._root.protocol("WM_DELETE_WINDOW", self.close)
        self._photo = tkinter.PhotoImage(master=self._root)
        tkinter.Label(self._root, image=self._photo, borderwidth=0).pack()
        self.is_open = True

    def show(self, pixels: NDArray[np.uint8]) -> None:
        """Wait until the last picture has had its time, then show these (height, width, 3)."""
        time.sleep(max(self._next_picture_s - time.monotonic(), 0))
        self._next_picture_s = time.monotonic() + self._period_s
        height, width, _ = pixels.shape
        header = f"P6 {width} {height} 255\n".encode()  # That of a binary PPM image.
        self._photo.configure(data=header + pixels.tobytes(), format="ppm")
        self._root.update()

    def close(self) -> None:
        """Close the window, if it is open."""
        if self.is_open:
            self.is_open = False
            self._root.destroy()


def _log_no_window(reason: str) -> None:
    # This is no warning, because env checkers try every render mode, often with warnings as errors.
    _log.warning(
        "render_mode='human' cannot open a window, so nothing is shown: %s. "
        "Use render_mode='rgb_array' or `d2d-gym record`, which need no display.",
        reason,
    )
