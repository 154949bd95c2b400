"""The left half of a picture: the nodes, the agent's links and their interference."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Positions
from ..core.scene import SUBBAND, Play, Scene
from .canvas import FAINT, GREY, INK, RED, WHITE, Canvas, role_colour, text_width

_CORNER, _SIDE, _MARGIN = 16 + 44j, 448, 52
_CENTRE = _CORNER + _SIDE / 2 * (1 + 1j)
_FEW_LINKS = 8  # With more, marks shrink.


def draw_map(canvas: Canvas, scene: Scene, play: Play | None) -> None:
    """Draw the map and its key."""
    canvas.box(_CORNER, _CORNER + _SIDE * (1 + 1j), FAINT)
    n = len(scene.roles)
    few, colours = n <= _FEW_LINKS, [role_colour(role) for role in (play or scene).roles]
    points, radius = _place_nodes(canvas, scene, shortest=30 if few else 16), 6 if few else 4
    if play is not None:
        paths = [path for path in play.interference if path.over_noise > 1]
        if n > 3:  # Only each receiver's strongest.
            paths = list({p.sink: p for p in sorted(paths, key=lambda p: p.over_noise)}.values())
        for path in paths:
            width = min(0.5 + math.log10(path.over_noise) / 2, 2.5 if few else 1)
            canvas.dashes(points[path.source], points[path.sink], RED, width)
        for hop in play.hops:
            ends = points[hop.source], points[hop.sink]
            if few and play.roles[hop.link] == "cellular":  # Two hops on a line would look direct.
                aside = 4j * np.exp(1j * np.angle(ends[1] - ends[0]))
                ends = ends[0] + aside, ends[1] + aside
            canvas.arrow(*ends, colours[hop.link], 2.5 if few else 1.5, radius + 1)
    _draw_nodes(canvas, scene, points, colours, radius)
    _draw_key(canvas, scene)


def _place_nodes(canvas: Canvas, scene: Scene, shortest: float) -> Positions:
    """Return the nodes' pixels, and write below them what scale they have."""
    n, foot = len(scene.roles), _CORNER + (_SIDE - 12) * 1j
    if scene.positions is None or scene.first_positions is None:
        canvas.text(foot + 10, "Schematic: a trace has no positions", 11, GREY)
        return _schematic(scene)
    first = scene.first_positions
    low, high = (complex(end(first.real), end(first.imag)) for end in (np.min, np.max))
    span_m = max((high - low).real, (high - low).imag, 10) + scene.roam_m
    per_metre = (_SIDE - 2 * _MARGIN) / span_m
    points = _CENTRE + per_metre * np.conj(scene.positions - (low + high) / 2)

    decade = 10.0 ** math.floor(math.log10(span_m / 4))
    bar_m = max(
        decade * factor for factor in (1, 2, 5) if factor == 1 or decade * factor <= span_m / 4
    )
    canvas.line(foot + 10, foot + 10 + bar_m * per_metre, GREY, 2)
    canvas.text(foot + 16 + bar_m * per_metre, f"{bar_m:g} m", 11, GREY)

    # A femto link is a few pixels long at the cell's scale, and would hide under its own nodes.
    reach = points[n:] - points[:n]
    shared = np.isin(scene.node_kinds[n:], ("mbs", "vehicle"))  # Other links end there too.
    lengths = np.maximum(np.abs(reach), shortest * ~shared)
    if (np.abs(reach) < lengths).any():
        canvas.text(foot + _SIDE - 10, "short links are stretched", 11, GREY, "rm")
    points[n:] += (lengths - np.abs(reach)) * np.exp(1j * np.angle(reach))
    return np.asarray(points)


def _schematic(scene: Scene) -> Positions:
    """Put any MBS in the middle, and the links in a ring around it."""
    links = len(scene.roles)
    spokes = (_SIDE / 2 - _MARGIN) * np.exp(2j * np.pi * np.arange(links) / links)
    points = np.concatenate([0.7 * spokes * np.exp(-1.5j / links), spokes])
    return np.asarray(_CENTRE + points * (np.array(scene.node_kinds) != "mbs"))


def _draw_nodes(
    canvas: Canvas, scene: Scene, points: Positions, colours: list[str], radius: float
) -> None:
    n, taken = len(colours), points.tolist()
    stations = [at for at, kind in zip(taken, scene.node_kinds, strict=True) if kind == "mbs"]
    for node, (kind, label) in enumerate(zip(scene.node_kinds, scene.node_names, strict=True)):
        at = complex(points[node])
        colour = INK if stations.count(at) > 1 else colours[node % n]
        if kind in ("mbs", "fap"):
            size, corners = 12 if kind == "mbs" else 1.4 * radius, (-1j, 0.87 + 0.5j, -0.87 + 0.5j)
            canvas.polygon([at + size * corner for corner in corners], colour)
        elif kind == "cue" and node < n:
            canvas.box(at - radius * (1 + 1j), at + radius * (1 + 1j), colour)
        elif kind != "vehicle" or at not in taken[:n]:
            canvas.disc(at, radius, colour if kind == "dtx" else WHITE, colour)
        if label:
            middle = _label_place(label, at, points[(node + n) % (2 * n)], taken)
            canvas.text(middle, label, 11, anchor="mm", halo=True)
            taken += [middle - 8, middle + 8]


def _label_place(label: str, node: complex, partner: complex, taken: list[complex]) -> complex:
    """Return a label's middle: clear of what is `taken` if it can be, and away from the partner."""
    half = text_width(label, 11) / 2
    # The MBS's links often run on through a pair, so the sides come before straight behind.
    turns = np.exp(1j * (np.angle(node - partner) + np.pi / 4 * np.array([-2, 2, -1, 1, 0])))
    places = node + turns.real * (half + 12) + 17j * turns.imag
    gaps = places[:, None] - np.array([point for point in taken if point != node] or [np.inf])
    clashes = (np.abs(gaps.real) < half + 8) & (np.abs(gaps.imag) < 14)
    return complex(places[clashes.sum(axis=1).argmin()])


def _draw_key(canvas: Canvas, scene: Scene) -> None:
    at = _CORNER + (_SIDE + 16) * 1j
    bands = [role for role in scene.key if role.startswith(SUBBAND)]
    if bands:
        canvas.text(at, f"{SUBBAND}{'s, modulo 10' * (len(bands) > 10)}")
        at += 8 + text_width(f"{SUBBAND}{'s, modulo 10' * (len(bands) > 10)}")
    for role in (role for role in scene.key if role not in bands[10:]):
        length, gap, label = (10, 8, role.split()[-1]) if bands else (18, 18, role)
        canvas.line(at, at + length, role_colour(role), 4)
        canvas.text(at + length * 4 / 3, label)
        at += length * 4 / 3 + gap + text_width(label)
    at = _CORNER + (_SIDE + 36) * 1j
    if not scene.shows_interference:
        kinds = {"cue": "■ CUE", "dtx": "● sender", "drx": "○ receiver", "mbs": "▲ base station"}
        canvas.text(at, "    ".join(kinds[kind] for kind in kinds if kind in scene.node_kinds))
        return
    canvas.dashes(at, at + 18, RED, 1.5)
    which = "" if len(scene.roles) <= 3 else ": the strongest at each receiver"
    canvas.text(at + 24, f"interference above the noise{which}")
