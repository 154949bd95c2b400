"""The left half of a picture: the nodes, the agent's links and their interference."""

from __future__ import annotations

import math

import numpy as np

from ..cell.layouts import Positions
from ..cell.nodes import node_slices
from ..cell.packed import Floats
from ..cell.scene import Interference, hops, interference, link_roles
from ..interface.scene import Frame
from .canvas import FAINT, GREY, RED, ROLE_COLOURS, WHITE, Canvas, text_width

_CORNER, _SIDE, _MARGIN = 16 + 44j, 448, 52
_CENTRE = _CORNER + _SIDE / 2 * (1 + 1j)
_FEW_LINKS = 8  # With more, marks shrink and only the MBS and the CUE are named.
_NAMES = {"mbs": "MBS", "fap": "FAP", "dtx": "DTx", "cue": "CUE", "fue": "FUE", "drx": "DRx"}


def draw_map(canvas: Canvas, frame: Frame) -> None:
    """Draw the map and its key."""
    canvas.box(_CORNER, _CORNER + _SIDE * (1 + 1j), FAINT)
    few = frame.scenario.links <= _FEW_LINKS
    points = _place_nodes(canvas, frame, shortest=30 if few else 16)
    radius = 6 if few else 4
    plan = None if frame.agent is None else frame.agent.plan
    roles = link_roles(frame.scenario, plan)
    colours = [ROLE_COLOURS[role] for role in roles]
    if plan is not None:
        for path in _audible(frame, plan):
            width = min(0.5 + math.log10(path.over_noise) / 2, 2.5 if few else 1)
            canvas.dashes(points[path.source], points[path.sink], RED, width)
        for hop in hops(frame.scenario, plan):
            ends = points[hop.source], points[hop.sink]
            if few and roles[hop.link] == "cellular":  # Two hops on one line would look direct.
                aside = 4j * np.exp(1j * np.angle(ends[1] - ends[0]))
                ends = ends[0] + aside, ends[1] + aside
            canvas.arrow(*ends, colours[hop.link], 2.5 if few else 1.5, radius + 1)
    _draw_nodes(canvas, frame, points, colours, radius)
    _draw_key(canvas, frame)


def _place_nodes(canvas: Canvas, frame: Frame, shortest: float) -> Positions:
    """Return the nodes' pixels, and write below them what scale they have."""
    n, foot = frame.scenario.links, _CORNER + (_SIDE - 12) * 1j
    if frame.positions is None or frame.first_positions is None:
        canvas.text(foot + 10, "Schematic: a trace has no positions", 11, GREY)
        return _schematic(n)
    first = frame.first_positions
    low, high = (complex(end(first.real), end(first.imag)) for end in (np.min, np.max))
    walk_m = 4 * frame.scenario.walk_radius_m if frame.scenario.speed_mps else 0
    span_m = max((high - low).real, (high - low).imag, 10) + walk_m
    per_metre = (_SIDE - 2 * _MARGIN) / span_m
    points = _CENTRE + per_metre * np.conj(frame.positions - (low + high) / 2)

    decade = 10.0 ** math.floor(math.log10(span_m / 4))
    bar_m = max(
        decade * factor for factor in (1, 2, 5) if factor == 1 or decade * factor <= span_m / 4
    )
    canvas.line(foot + 10, foot + 10 + bar_m * per_metre, GREY, 2)
    canvas.text(foot + 16 + bar_m * per_metre, f"{bar_m:g} m", 11, GREY)

    # A femto link is a few pixels long at the cell's scale, and would hide under its own nodes.
    reach = points[n:] - points[:n]
    if (np.abs(reach) < shortest).any():
        canvas.text(foot + _SIDE - 10, "short links are stretched", 11, GREY, "rm")
    points[n:] = points[:n] + np.maximum(np.abs(reach), shortest) * np.exp(1j * np.angle(reach))
    return np.asarray(points)


def _schematic(links: int) -> Positions:
    """Put the MBS in the middle, and the links in a ring around it."""
    spokes = (_SIDE / 2 - _MARGIN) * np.exp(2j * np.pi * np.arange(links) / links)
    senders = 0.7 * spokes * np.exp(-1.5j / links)
    senders[0] = 0
    return np.asarray(_CENTRE + np.concatenate([senders, spokes]))


def _audible(frame: Frame, plan: Floats) -> list[Interference]:
    """Return the interference above the noise; with many pairs, each receiver's strongest."""
    paths = [p for p in interference(frame.scenario, frame.block, plan) if p.over_noise > 1]
    if frame.scenario.links <= 3:
        return paths
    return list({p.sink: p for p in sorted(paths, key=lambda p: p.over_noise)}.values())


def _draw_nodes(
    canvas: Canvas, frame: Frame, points: Positions, colours: list[str], radius: float
) -> None:
    n, taken = frame.scenario.links, points.tolist()
    for kind, where in node_slices(frame.scenario).items():
        for node in range(where.start, where.stop):
            at, colour = complex(points[node]), colours[node % n]
            if kind in ("mbs", "fap"):
                size = 12 if kind == "mbs" else 1.4 * radius
                corners = (-1j, 0.87 + 0.5j, -0.87 + 0.5j)
                canvas.polygon([at + size * corner for corner in corners], colour)
            else:
                canvas.disc(at, radius, colour if kind == "dtx" else WHITE, colour)
            if n <= _FEW_LINKS or kind in ("mbs", "cue"):
                number = node - where.start + 1 if where.stop - where.start > 1 else ""
                label = f"{_NAMES[kind]}{number}"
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


def _draw_key(canvas: Canvas, frame: Frame) -> None:
    at = _CORNER + (_SIDE + 16) * 1j
    for role in ("macro", "femto", "cellular", "reuse", "dedicated"):
        canvas.line(at, at + 18, ROLE_COLOURS[role], 4)
        canvas.text(at + 24, role)
        at += 42 + text_width(role)
    at = _CORNER + (_SIDE + 36) * 1j
    canvas.dashes(at, at + 18, RED, 1.5)
    which = "" if frame.scenario.links <= 3 else ": the strongest at each receiver"
    canvas.text(at + 24, f"interference above the noise{which}")
