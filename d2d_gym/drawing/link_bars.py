"""The bars at the lower right of a picture: each link's rate, and its backlog if it has a queue.

Positions are in pixels. A point is the complex number x + iy, with y downward.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.outcomes import RATES
from ..core.scene import Play, Scene
from ..physics.links import QOS_TOLERANCE
from .canvas import FAINT, GREY, INK, RED, Canvas, role_colour, text_width

# The edges of the picture's right half.
LEFT = 488
RIGHT = 944
BACKLOG_HEIGHT = 112

_BARS_LEFT = LEFT + 24  # This leaves room for the scale's numbers.
_RATES_FLOOR = 508
_REFERENCE_COLOUR = "#b8c0c9"


def draw_backlog(canvas: Canvas, scene: Scene, play: Play | None, top: float) -> None:
    """Draw how many packets each of the agent's links still has to send."""
    links = len(scene.roles)
    packet_bytes = scene.packet_bytes or 1
    packets = np.zeros(links)
    if play is not None and play.backlog_bytes is not None:
        packets = play.backlog_bytes / packet_bytes
    full_scale = _full_scale(packets.max(), least=1)
    floor = top + BACKLOG_HEIGHT - 24
    height = BACKLOG_HEIGHT - 48

    canvas.text(complex(LEFT, top), f"Backlog, in packets of {packet_bytes:,.0f} bytes", 15)
    _draw_grid_line(canvas, floor, 0)
    _draw_grid_line(canvas, floor - height, full_scale)
    pitch = (RIGHT - _BARS_LEFT) / links
    half_width = min(0.4 * pitch, 48)
    roles = (play or scene).roles
    for link in np.flatnonzero(packets > 0):
        middle = _BARS_LEFT + (link + 0.5) * pitch
        top_left = complex(middle - half_width, floor - height * packets[link] / full_scale)
        canvas.box(top_left, complex(middle + half_width, floor), role_colour(roles[link]))


def draw_rates_key(canvas: Canvas, computes_reward: bool, with_minimums: bool, top: float) -> None:
    """Draw the heading of the rates, and a key to the marks that they have."""
    canvas.text(complex(LEFT, top), "Rates, bit/s/Hz", 15)
    at = complex(RIGHT, top)
    if with_minimums:
        at -= 150
        canvas.line(at, at + 14, INK, 2)
        canvas.text(at + 19, "minimum", 11)
        canvas.box(at + 88 - 5j, at + 98 + 5j, None, RED)
        canvas.text(at + 104, "shortfall", 11)
    if computes_reward:
        canvas.box(at - 84 - 5j, at - 74 + 5j, _REFERENCE_COLOUR)
        canvas.text(at - 68, "reference", 11)


def draw_rates(canvas: Canvas, scene: Scene, plays: list[Play], top: float) -> None:
    """Draw each link's rate, with the reference's beside it and its minimum across both.

    Args:
        canvas: the picture.
        scene: the links and their minimum rates.
        plays: the agent's play and then any reference's. It is empty before the first block.
        top: the y of the heading.
    """
    links = len(scene.roles)
    highest = max(scene.minimums.max(), 1)
    for play in plays:
        highest = max(highest, play.outcome[RATES : RATES + links].max())
    full_scale = _full_scale(highest, least=scene.rate_scale)
    pixels_per_rate = (_RATES_FLOOR - top - 36) / full_scale
    for rate in np.linspace(0, full_scale, 5):
        _draw_grid_line(canvas, _RATES_FLOOR - rate * pixels_per_rate, rate)

    pitch = (RIGHT - _BARS_LEFT) / links
    free_from = 0.0  # A name that would start left of this would overlap the last one.
    for link, name in enumerate(scene.link_names):
        middle = _BARS_LEFT + (link + 0.5) * pitch
        _draw_link_rates(canvas, scene, plays, link, middle, min(0.8 * pitch, 96), pixels_per_rate)
        half_name = text_width(name, 11) / 2
        if free_from <= middle - half_name and middle + half_name < canvas.width:
            canvas.text(complex(middle, _RATES_FLOOR + 14), name, 11, anchor="mm")
            free_from = middle + half_name + 8


def _draw_link_rates(
    canvas: Canvas,
    scene: Scene,
    plays: list[Play],
    link: int,
    middle: float,
    width: float,
    pixels_per_rate: float,
) -> None:
    """Draw one link's bars side by side, `width` pixels wide in all, around the x `middle`."""
    minimum = scene.minimums[link]
    minimum_y = _RATES_FLOOR - minimum * pixels_per_rate
    left = middle - width / 2
    for index, play in enumerate(plays):
        rate = play.outcome[RATES + link]
        missed = rate < minimum * (1 - QOS_TOLERANCE)
        bar_width = width / len(plays)
        x = left + index * bar_width
        y = _RATES_FLOOR - rate * pixels_per_rate
        colour = role_colour(play.roles[link]) if index == 0 else _REFERENCE_COLOUR
        canvas.box(complex(x, y), complex(x + bar_width, _RATES_FLOOR), colour)
        if missed and play.roles[link] != "silent":
            canvas.box(complex(x, minimum_y), complex(x + bar_width, y), None, RED)
        if bar_width >= 22:  # The number fits over the bar.
            above = complex(x + bar_width / 2, min(y, minimum_y) - 8)
            canvas.text(above, f"{rate:.1f}", 11, RED if missed else INK, "mm")
    if minimum:
        canvas.line(complex(left, minimum_y), complex(middle + width / 2, minimum_y), INK, 2)


def _full_scale(highest: float, least: float) -> float:
    """Double `least` until it holds `highest`. With few scales, bars compare between frames."""
    doublings = math.ceil(math.log2(max(highest / least, 1)))
    return least * 2.0**doublings


def _draw_grid_line(canvas: Canvas, y: float, value: float) -> None:
    canvas.line(complex(_BARS_LEFT, y), complex(RIGHT, y), FAINT if value else GREY)
    canvas.text(complex(_BARS_LEFT - 6, y), f"{value:g}", 11, GREY, "rm")
