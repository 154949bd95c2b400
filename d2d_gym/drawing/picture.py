"""A frame as pixels: the map on the left; the band's split and the rates on the right."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..core.outcomes import QOS_MET, RATES, UTILITY
from ..core.scene import Play, Scene
from ..physics.links import QOS_TOLERANCE
from .canvas import FAINT, GREY, INK, RED, WHITE, Canvas, role_colour, text_width
from .link_map import draw_map

WIDTH, HEIGHT = 960, 544  # Multiples of 16, which every video codec takes.

_LEFT, _RIGHT = 488, 944
_PLAY_HEIGHT, _BAND_HEIGHT = 106, 48
_BACKLOG_HEIGHT, _RATES_FLOOR = 112, 508
_REFERENCE_COLOUR = "#b8c0c9"


def draw_frame(played: int, scene: Scene, plays: Mapping[str, Play | None]) -> NDArray[np.uint8]:
    """Return the picture, (HEIGHT, WIDTH, 3), of the agent's play and perhaps the reference's."""
    canvas = Canvas(WIDTH, HEIGHT)
    canvas.text(16 + 22j, f"Block {played}" if played else "Before the first block", 17)
    canvas.text(464 + 24j, scene.note, 12, GREY, "rm")
    draw_map(canvas, scene, next(iter(plays.values())))
    for index, (name, play) in enumerate(plays.items()):
        _draw_play(canvas, scene, name, play, 22 + index * _PLAY_HEIGHT)
    top = 26 + len(plays) * _PLAY_HEIGHT
    if scene.packet_bytes is not None:
        _draw_backlog(canvas, scene, next(iter(plays.values())), top)
        top += _BACKLOG_HEIGHT
    _draw_rates_key(canvas, len(plays) > 1, bool(scene.minimums.any()), top)
    _draw_rates(canvas, scene, [play for play in plays.values() if play], top)
    return canvas.pixels()


def _draw_play(canvas: Canvas, scene: Scene, name: str, play: Play | None, top: float) -> None:
    """Draw a play's outcome, and its split of the band (across) and of time (down)."""
    corner, width = complex(_LEFT, top + 32), _RIGHT - _LEFT
    canvas.text(complex(_LEFT, top), name, 15)
    canvas.box(corner, corner + complex(width, _BAND_HEIGHT), FAINT)
    if play is None:
        canvas.text(complex(_LEFT, top + 20), "nothing decided yet", 12, GREY)
        return
    outcome = f"utility {play.outcome[UTILITY]:.2f}{scene.unit}"
    colour = INK if play.outcome[QOS_MET] else RED
    if not play.outcome[QOS_MET]:
        outcome = f"minimum missed: utility {play.outcome[UTILITY]:.4g}"
    canvas.text(complex(_RIGHT, top), outcome, 14, colour, "rm")
    roles, names = play.roles, scene.link_names
    canvas.text(complex(_LEFT, top + 20), play.summary)
    canvas.text(complex(_RIGHT, top + 20), "band →   time ↓", 11, GREY, "rm")
    for part in play.slices:
        start, end = (
            corner + complex(width * band, _BAND_HEIGHT * time)
            for band, time in zip(part.band, part.time, strict=True)
        )
        role, size = roles[part.links[-1]], end - start
        canvas.box(start, end, role_colour(role), WHITE if min(size.real, size.imag) > 4 else None)
        label = f"{names[part.links[0]]} {part.direction}".strip()
        if part.direction == "up":
            label = label.replace("DRx", "DTx")
        if len(part.links) > 1:
            label = f"{len(part.links)} links share"
        texts = (f"{label} {part.band[1] - part.band[0]:.0%}", label)
        for text in (part.label, part.label.split()[0]) if part.label else texts:
            if size.imag >= 13 and text_width(text, 11) + 4 <= size.real:
                colour = INK if role in ("femto", "reuse") else WHITE
                canvas.text((start + end) / 2, text, 11, colour, "mm")
                break


def _draw_backlog(canvas: Canvas, scene: Scene, play: Play | None, top: float) -> None:
    """Draw what the agent's links still have to send, above their rates."""
    n, size, left = len(scene.roles), scene.packet_bytes or 1, _LEFT + 24
    packets = (
        np.zeros(n) if play is None or play.backlog_bytes is None else play.backlog_bytes / size
    )
    most = 2 ** math.ceil(math.log2(max(packets.max(), 1)))
    floor, height, pitch = top + _BACKLOG_HEIGHT - 24, _BACKLOG_HEIGHT - 48, (_RIGHT - left) / n
    canvas.text(complex(_LEFT, top), f"Backlog, in packets of {size:,.0f} bytes", 15)
    for y, value in ((floor, 0), (floor - height, most)):
        canvas.line(complex(left, y), complex(_RIGHT, y), FAINT if value else GREY)
        canvas.text(complex(left - 6, y), f"{value:g}", 11, GREY, "rm")
    for link in np.flatnonzero(packets > 0):
        middle, half = left + (link + 0.5) * pitch, min(0.4 * pitch, 48)
        corner = complex(middle - half, floor - height * packets[link] / most)
        canvas.box(corner, complex(middle + half, floor), role_colour((play or scene).roles[link]))


def _draw_rates(canvas: Canvas, scene: Scene, plays: list[Play], top: float) -> None:
    """Draw each link's rate, with the reference's beside it and its minimum across both."""
    minimums, n = scene.minimums, len(scene.roles)
    rates = [play.outcome[RATES : RATES + n] for play in plays]
    highest = max(minimums.max(), *map(np.max, rates), 1)
    ceiling = scene.rate_scale  # Few scales, so that bars compare from one frame to the next.
    ceiling *= 2 ** max(0, math.ceil(math.log2(highest / ceiling)))
    left, per_rate = _LEFT + 24, (_RATES_FLOOR - top - 36) / ceiling
    for rate in np.linspace(0, ceiling, 5):
        y = _RATES_FLOOR - rate * per_rate
        canvas.line(complex(left, y), complex(_RIGHT, y), FAINT if rate else GREY)
        canvas.text(complex(left - 6, y), f"{rate:g}", 11, GREY, "rm")

    roles = (plays[0] if plays else scene).roles
    pitch, named_until = (_RIGHT - left) / n, 0.0
    width = min(0.8 * pitch, 96) / max(len(plays), 1)
    for link, name in enumerate(scene.link_names):
        middle, reach = left + (link + 0.5) * pitch, width * max(len(plays), 1) / 2
        missed = [own[link] < minimums[link] * (1 - QOS_TOLERANCE) for own in rates]
        minimum_y = _RATES_FLOOR - minimums[link] * per_rate
        for index, own in enumerate(rates):
            x, y = middle - reach + index * width, _RATES_FLOOR - own[link] * per_rate
            colour = _REFERENCE_COLOUR if index else role_colour(roles[link])
            canvas.box(complex(x, y), complex(x + width, _RATES_FLOOR), colour)
            if missed[index] and plays[index].roles[link] != "silent":
                canvas.box(complex(x, minimum_y), complex(x + width, y), None, RED)
            if width >= 22:
                at, colour = (
                    complex(x + width / 2, min(y, minimum_y) - 8),
                    RED if missed[index] else INK,
                )
                canvas.text(at, f"{own[link]:.1f}", 11, colour, "mm")
        if minimums[link]:
            canvas.line(
                complex(middle - reach, minimum_y), complex(middle + reach, minimum_y), INK, 2
            )
        half = text_width(name, 11) / 2
        if named_until <= middle - half and middle + half < WIDTH:
            canvas.text(complex(middle, _RATES_FLOOR + 14), name, 11, anchor="mm")
            named_until = middle + half + 8


def _draw_rates_key(canvas: Canvas, with_reference: bool, with_minimums: bool, top: float) -> None:
    canvas.text(complex(_LEFT, top), "Rates, bit/s/Hz", 15)
    at = complex(_RIGHT - 150 * with_minimums, top)
    if with_minimums:
        canvas.line(at, at + 14, INK, 2)
        canvas.text(at + 19, "minimum", 11)
        canvas.box(at + 88 - 5j, at + 98 + 5j, None, RED)
        canvas.text(at + 104, "shortfall", 11)
    if with_reference:
        canvas.box(at - 84 - 5j, at - 74 + 5j, _REFERENCE_COLOUR)
        canvas.text(at - 68, "reference", 11)
