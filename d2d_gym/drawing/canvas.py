"""Draw smooth shapes and text with Pillow, for the frames that an environment renders.

Sizes are in pixels. A point is the complex number x + iy, with y downward.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..core.scene import SUBBAND
from .reports.charts import MODE_COLOURS

WHITE = "#ffffff"
INK = "#1f2933"
GREY = "#66717d"
FAINT = "#f1f3f6"
RED = "#d62728"
_ROLE_COLOURS = {"macro": "#0072b2", "femto": "#56b4e9", "pair": GREY, **MODE_COLOURS}
_SUBBAND_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#7b52ab",
    "#56b4e9",
    "#8c564b",
    "#e377c2",
    "#9fae1b",
    "#1b3a4b",
    "#d55e00",
)

_ZOOM = 2  # Pillow does not smooth edges, so shapes are drawn large and then reduced.
_DASH_LENGTH = 5


def role_colour(role: str) -> str:
    """Return the colour of a link's role, such as "reuse" or "sub-band 3".

    The colours of sub-bands repeat after ten.
    """
    if role.startswith(SUBBAND):
        return _SUBBAND_COLOURS[int(role.split()[-1]) % len(_SUBBAND_COLOURS)]
    return _ROLE_COLOURS[role]


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Return matplotlib's own copy of DejaVu Sans, which is the same on every system."""
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def text_width(text: str, size: int = 12) -> float:
    """Return how many pixels wide a text is at this font size."""
    return _font(size).getlength(text)


def _zoomed(points: Sequence[complex]) -> list[tuple[float, float]]:
    return [(_ZOOM * point.real, _ZOOM * point.imag) for point in points]


class _Text(NamedTuple):
    """The arguments of a call of `Canvas.text`."""

    at: complex
    text: str
    size: int
    colour: str
    anchor: str
    halo: bool


class Canvas:
    """A white picture. Text always lies above the shapes."""

    def __init__(self, width: int, height: int) -> None:
        self.width = width
        self._image = Image.new("RGB", (_ZOOM * width, _ZOOM * height), WHITE)
        self._pen = ImageDraw.Draw(self._image)
        self._texts: list[_Text] = []

    def box(self, start: complex, end: complex, fill: str | None, edge: str | None = None) -> None:
        """Draw a rectangle from its top left to its bottom right corner."""
        self._pen.rectangle(_zoomed([start, end]), fill, edge, _ZOOM)

    def disc(self, centre: complex, radius: float, fill: str, edge: str) -> None:
        """Draw a circle."""
        corner = radius * (1 + 1j)
        self._pen.ellipse(_zoomed([centre - corner, centre + corner]), fill, edge, 2 * _ZOOM)

    def polygon(self, points: Sequence[complex], fill: str) -> None:
        """Draw a filled polygon."""
        self._pen.polygon(_zoomed(points), fill)

    def line(self, start: complex, end: complex, colour: str, width: float = 1) -> None:
        """Draw a straight line."""
        self._pen.line(_zoomed([start, end]), colour, round(_ZOOM * width))

    def dashes(self, start: complex, end: complex, colour: str, width: float = 1) -> None:
        """Draw a dashed line."""
        dash_count = int(abs(end - start) / _DASH_LENGTH / 2) + 1
        ends = np.linspace(start, end, 2 * dash_count).tolist()
        for first, second in zip(ends[::2], ends[1::2], strict=True):
            self.line(first, second, colour, width)

    def arrow(self, start: complex, end: complex, colour: str, width: float, gap: float) -> None:
        """Draw an arrow that stops `gap` pixels short of its end."""
        if abs(end - start) <= gap:
            return
        direction = (end - start) / abs(end - start)
        head_length = 3 + 2.5 * width
        tip = end - gap * direction
        base = tip - head_length * direction
        sideways = 0.45j * head_length * direction
        self.line(start, base, colour, width)
        self.polygon([tip, base + sideways, base - sideways], colour)

    def text(
        self,
        at: complex,
        text: str,
        size: int = 12,
        colour: str = INK,
        anchor: str = "lm",
        halo: bool = False,
    ) -> None:
        """Write a line of text. `anchor` is Pillow's: "lm" is left and middle.

        A halo keeps it legible where lines of the map pass behind it.
        """
        self._texts.append(_Text(at, text, size, colour, anchor, halo))

    def pixels(self) -> NDArray[np.uint8]:
        """Return the picture as RGB, (height, width, 3)."""
        image = self._image.reduce(_ZOOM)
        pen = ImageDraw.Draw(image)
        for at, text, size, colour, anchor, halo in self._texts:
            pen.text(
                (round(at.real), round(at.imag)),
                text,
                colour,
                _font(size),
                anchor,
                stroke_width=2 if halo else 0,
                stroke_fill=FAINT,
            )
        return np.array(image)
