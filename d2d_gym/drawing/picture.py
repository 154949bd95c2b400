"""Draw one block as a picture: the map on the left, and the band and the rates on the right.

Positions are in pixels. A point is the complex number x + iy, with y downward.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..core.outcomes import QOS_MET, UTILITY
from ..core.scene import Play, Scene, Slice
from .canvas import FAINT, GREY, INK, RED, WHITE, Canvas, role_colour, text_width
from .link_bars import BACKLOG_HEIGHT, LEFT, RIGHT, draw_backlog, draw_rates, draw_rates_key
from .link_map import draw_map

# These are multiples of 16, which every video codec takes.
WIDTH = 960
HEIGHT = 544

_PLAY_HEIGHT = 106
_BAND_WIDTH = RIGHT - LEFT
_BAND_HEIGHT = 48
_LIGHT_ROLES = ("femto", "reuse")  # White text cannot be read on their colours.


def draw_frame(played: int, scene: Scene, plays: Mapping[str, Play | None]) -> NDArray[np.uint8]:
    """Draw the block that was played last.

    Args:
        played: how many blocks of the episode have been played.
        scene: the nodes and links of that block.
        plays: the agent's play and then any reference's, by the names to show. A play is None
            before the first block.

    Returns:
        RGB pixels, (HEIGHT, WIDTH, 3).
    """
    canvas = Canvas(WIDTH, HEIGHT)
    canvas.text(16 + 22j, f"Block {played}" if played else "Before the first block", 17)
    canvas.text(464 + 24j, scene.note, 12, GREY, "rm")
    agent_play = next(iter(plays.values()))
    draw_map(canvas, scene, agent_play)

    for index, (name, play) in enumerate(plays.items()):
        _draw_play(canvas, scene, name, play, top=22 + index * _PLAY_HEIGHT)
    top = 26 + len(plays) * _PLAY_HEIGHT
    if scene.packet_bytes is not None:
        draw_backlog(canvas, scene, agent_play, top)
        top += BACKLOG_HEIGHT
    draw_rates_key(canvas, len(plays) > 1, bool(scene.minimums.any()), top)
    draw_rates(canvas, scene, [play for play in plays.values() if play], top)
    return canvas.pixels()


def _draw_play(canvas: Canvas, scene: Scene, name: str, play: Play | None, top: float) -> None:
    """Draw a play's utility, and how it splits the band (across) and the block's time (down)."""
    corner = complex(LEFT, top + 32)
    canvas.text(complex(LEFT, top), name, 15)
    canvas.box(corner, corner + complex(_BAND_WIDTH, _BAND_HEIGHT), FAINT)
    if play is None:
        canvas.text(complex(LEFT, top + 20), "nothing decided yet", 12, GREY)
        return

    utility = play.outcome[UTILITY]
    if play.outcome[QOS_MET]:
        canvas.text(complex(RIGHT, top), f"utility {utility:.2f}{scene.unit}", 14, INK, "rm")
    else:
        canvas.text(complex(RIGHT, top), f"minimum missed: utility {utility:.4g}", 14, RED, "rm")
    canvas.text(complex(LEFT, top + 20), play.summary)
    canvas.text(complex(RIGHT, top + 20), "band →   time ↓", 11, GREY, "rm")
    for part in play.slices:
        _draw_slice(canvas, corner, part, play.roles[part.links[-1]], scene.link_names)


def _draw_slice(
    canvas: Canvas, corner: complex, part: Slice, role: str, link_names: list[str]
) -> None:
    """Draw a slice in the band whose top left is `corner`, with the longest label that fits."""
    start = corner + complex(_BAND_WIDTH * part.band[0], _BAND_HEIGHT * part.time[0])
    end = corner + complex(_BAND_WIDTH * part.band[1], _BAND_HEIGHT * part.time[1])
    size = end - start
    edge = WHITE if min(size.real, size.imag) > 4 else None  # An edge would hide a thin slice.
    canvas.box(start, end, role_colour(role), edge)
    if size.imag < 13:
        return
    for label in _slice_labels(part, link_names):
        if text_width(label, 11) + 4 <= size.real:
            colour = INK if role in _LIGHT_ROLES else WHITE
            canvas.text((start + end) / 2, label, 11, colour, "mm")
            return


def _slice_labels(part: Slice, link_names: list[str]) -> tuple[str, str]:
    """Return a long and a short label for a slice."""
    if part.label:
        return part.label, part.label.split()[0]
    if len(part.links) > 1:
        label = f"{len(part.links)} links share"
    else:
        label = f"{link_names[part.links[0]]} {part.direction}".strip()
        if part.direction == "up":  # A pair is named after its receiver, but here its DTx sends.
            label = label.replace("DRx", "DTx")
    return f"{label} {part.band[1] - part.band[0]:.0%}", label
