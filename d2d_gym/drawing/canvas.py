"""Smooth shapes and text on a Pillow image. A point is the complex number x + iy, y downward."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..core.scene import SUBBAND

WHITE, INK, GREY, FAINT, RED = "#ffffff", "#1f2933", "#66717d", "#f1f3f6", "#d62728"
_ROLE_COLOURS = {
    "macro": "#0072b2",
    "femto": "#56b4e9",
    "pair": GREY,
    "cellular": "#7b52ab",
    "reuse": "#e69f00",
    "dedicated": "#009e73",
    "silent": "#c9cfd6",
}
_SUBBAND_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#7b52ab", "#56b4e9"),
    *("#8c564b", "#e377c2", "#9fae1b", "#1b3a4b", "#d55e00"),
)

_ZOOM = 2  # Pillow does not smooth edges, so shapes are drawn large and then reduced.
_DASH = 5


def role_colour(role: str) -> str:
    """Return a role's colour. Those of sub-bands repeat after ten."""
    if role.startswith(SUBBAND):
        return _SUBBAND_COLOURS[int(role.split()[-1]) % len(_SUBBAND_COLOURS)]
    return _ROLE_COLOURS[role]


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """Return matplotlib's own copy of DejaVu Sans, which is the same on every system."""
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def text_width(text: str, size: int = 12) -> float:
    """Return how many pixels a text takes."""
    return _font(size).getlength(text)


def _zoomed(points: Sequence[complex]) -> list[tuple[float, float]]:
    return [(_ZOOM * point.real, _ZOOM * point.imag) for point in points]


class Canvas:
    """A white picture. Text always lies above the shapes."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (_ZOOM * width, _ZOOM * height), WHITE)
        self._pen = ImageDraw.Draw(self._image)
        self._texts: list[tuple[complex, str, int, str, str, bool]] = []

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
        ends = np.linspace(start, end, 2 * int(abs(end - start) / _DASH / 2) + 2).tolist()
        for first, second in zip(ends[::2], ends[1::2], strict=True):
            self.line(first, second, colour, width)

    def arrow(self, start: complex, end: complex, colour: str, width: float, gap: float) -> None:
        """Draw an arrow that stops `gap` pixels short of its end."""
        if abs(end - start) <= gap:
            return
        along, head = (end - start) / abs(end - start), 3 + 2.5 * width
        tip = end - gap * along
        base = tip - head * along
        self.line(start, base, colour, width)
        self.polygon([tip, base + 0.45j * head * along, base - 0.45j * head * along], colour)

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
        self._texts.append((at, text, size, colour, anchor, halo))

    def pixels(self) -> NDArray[np.uint8]:
        """Return the picture, (height, width, 3)."""
        image = self._image.reduce(_ZOOM)
        pen = ImageDraw.Draw(image)
        for at, text, size, colour, anchor, halo in self._texts:
            pen.text(
                (round(at.real), round(at.imag)),
                text,
                colour,
                _font(size),
                anchor,
                stroke_width=2 * halo,
                stroke_fill=FAINT,
            )
        return np.array(image)
