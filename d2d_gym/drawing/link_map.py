"""The left half of a picture: a map of the nodes, the agent's links and their interference.

Positions are in pixels, unless their names say metres. A point is the complex number x + iy, with
y downward. With n links, link i runs from node i to node n + i.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Positions
from ..core.scene import SUBBAND, Play, Scene
from .canvas import FAINT, GREY, INK, RED, WHITE, Canvas, role_colour, text_width

_CORNER = 16 + 44j
_SIDE = 448
_MARGIN = 52
_CENTRE = _CORNER + _SIDE / 2 * (1 + 1j)
_FOOT = _CORNER + (_SIDE - 12) * 1j  # Where the line of small print starts.
_FEW_LINKS = 8  # With more links than this, the marks are drawn smaller.
_ALL_INTERFERENCE_LINKS = 3  # With more, only each receiver's strongest interference is drawn.
_TRIANGLE = (-1j, 0.87 + 0.5j, -0.87 + 0.5j)
_NODE_KEY = {"cue": "■ CUE", "dtx": "● sender", "drx": "○ receiver", "mbs": "▲ base station"}


def draw_map(canvas: Canvas, scene: Scene, play: Play | None) -> None:
    """Draw the map and its key. Before the first block there is no play, and only nodes show."""
    canvas.box(_CORNER, _CORNER + _SIDE * (1 + 1j), FAINT)
    few = len(scene.roles) <= _FEW_LINKS
    radius = 6 if few else 4
    colours = [role_colour(role) for role in (play or scene).roles]
    points = _place_nodes(canvas, scene, shortest=30 if few else 16)
    if play is not None:
        _draw_interference(canvas, play, points, widest=2.5 if few else 1)
        for hop in play.hops:
            start = points[hop.source]
            end = points[hop.sink]
            if few and play.roles[hop.link] == "cellular":
                # A relay's two hops would look like a direct link if they lay on one line.
                sideways = 4j * np.exp(1j * np.angle(end - start))
                start += sideways
                end += sideways
            canvas.arrow(start, end, colours[hop.link], 2.5 if few else 1.5, gap=radius + 1)
    _draw_nodes(canvas, scene, points, colours, radius)
    _draw_role_key(canvas, scene)
    _draw_mark_key(canvas, scene)


def _draw_interference(canvas: Canvas, play: Play, points: Positions, widest: float) -> None:
    """Draw interference that is above the noise as red dashes, thicker where it is stronger."""
    paths = [path for path in play.interference if path.over_noise > 1]
    if len(play.roles) > _ALL_INTERFERENCE_LINKS:
        weakest_first = sorted(paths, key=lambda path: path.over_noise)
        strongest_by_receiver = {path.sink: path for path in weakest_first}
        paths = list(strongest_by_receiver.values())
    for path in paths:
        width = min(0.5 + math.log10(path.over_noise) / 2, widest)
        canvas.dashes(points[path.source], points[path.sink], RED, width)


def _place_nodes(canvas: Canvas, scene: Scene, shortest: float) -> Positions:
    """Return each node's point, with no link shorter than `shortest`, and draw the map's scale."""
    if scene.positions is None or scene.first_positions is None:
        canvas.text(_FOOT + 10, "Schematic: a trace has no positions", 11, GREY)
        return _schematic(scene)

    # The view is fitted to the episode's first block, so that it stands still while nodes move.
    first_m = scene.first_positions
    low_m = complex(first_m.real.min(), first_m.imag.min())
    high_m = complex(first_m.real.max(), first_m.imag.max())
    extent_m = high_m - low_m
    span_m = max(extent_m.real, extent_m.imag, 10) + scene.roam_m
    pixels_per_m = (_SIDE - 2 * _MARGIN) / span_m
    # The conjugate turns y over, since it runs upward in the scene and downward in the picture.
    points = _CENTRE + pixels_per_m * np.conj(scene.positions - (low_m + high_m) / 2)
    _draw_scale_bar(canvas, span_m / 4, pixels_per_m)

    # A femto link is a few pixels long at the cell's scale, and would hide under its own nodes.
    # Its receiver is moved outward, unless other links end there too.
    links = len(scene.roles)
    to_receiver = points[links:] - points[:links]
    shared_receiver = np.isin(scene.node_kinds[links:], ("mbs", "vehicle"))
    stretch = np.where(shared_receiver, 0, np.maximum(shortest - np.abs(to_receiver), 0))
    if stretch.any():
        canvas.text(_FOOT + _SIDE - 10, "short links are stretched", 11, GREY, "rm")
    points[links:] += stretch * np.exp(1j * np.angle(to_receiver))
    return np.asarray(points)


def _draw_scale_bar(canvas: Canvas, longest_m: float, pixels_per_m: float) -> None:
    """Draw the longest bar that fits, of 1, 2 or 5 times a power of ten metres."""
    decade_m = 10.0 ** math.floor(math.log10(longest_m))
    bar_m = decade_m
    for factor in (2, 5):
        if factor * decade_m <= longest_m:
            bar_m = factor * decade_m
    canvas.line(_FOOT + 10, _FOOT + 10 + bar_m * pixels_per_m, GREY, 2)
    canvas.text(_FOOT + 16 + bar_m * pixels_per_m, f"{bar_m:g} m", 11, GREY)


def _schematic(scene: Scene) -> Positions:
    """Return points for nodes that have no positions: a ring of links, with any MBS inside it."""
    links = len(scene.roles)
    receivers = (_SIDE / 2 - _MARGIN) * np.exp(2j * np.pi * np.arange(links) / links)
    senders = 0.7 * receivers * np.exp(-1.5j / links)
    offsets = np.concatenate([senders, receivers])
    offsets[np.array(scene.node_kinds) == "mbs"] = 0
    return np.asarray(_CENTRE + offsets)


def _draw_nodes(
    canvas: Canvas, scene: Scene, points: Positions, colours: list[str], radius: float
) -> None:
    """Draw stations as triangles, CUEs that send as squares, and other nodes as discs."""
    links = len(colours)
    taken = points.tolist()  # The points that a label should keep clear of.
    senders = taken[:links]
    stations = [at for at, kind in zip(taken, scene.node_kinds, strict=True) if kind == "mbs"]
    for node, kind in enumerate(scene.node_kinds):
        at = complex(points[node])
        # A station that serves several links takes the colour of none of them.
        colour = INK if stations.count(at) > 1 else colours[node % links]
        if kind in ("mbs", "fap"):
            size = 12 if kind == "mbs" else 1.4 * radius
            canvas.polygon([at + size * corner for corner in _TRIANGLE], colour)
        elif kind == "cue" and node < links:
            canvas.box(at - radius * (1 + 1j), at + radius * (1 + 1j), colour)
        elif kind != "vehicle" or at not in senders:  # A vehicle that also sends has its mark.
            canvas.disc(at, radius, colour if kind == "dtx" else WHITE, colour)

        label = scene.node_names[node]
        if label:
            other_end = points[(node + links) % (2 * links)]
            middle = _label_place(label, at, other_end, taken)
            canvas.text(middle, label, 11, anchor="mm", halo=True)
            taken += [middle - 8, middle + 8]


def _label_place(label: str, node: complex, other_end: complex, taken: list[complex]) -> complex:
    """Return the middle of a node's label: off its link, and near as few taken points as can be."""
    half_width = text_width(label, 11) / 2
    # The candidates are turned from the direction away from the link. The sides come first, since
    # the MBS's links often run on through a pair.
    turns = np.pi / 4 * np.array([-2, 2, -1, 1, 0])
    directions = np.exp(1j * (np.angle(node - other_end) + turns))
    candidates = node + directions.real * (half_width + 12) + 17j * directions.imag
    obstacles = np.array([point for point in taken if point != node], dtype=complex)
    gaps = candidates[:, None] - obstacles
    clashes = (np.abs(gaps.real) < half_width + 8) & (np.abs(gaps.imag) < 14)
    return complex(candidates[clashes.sum(axis=1).argmin()])


def _draw_role_key(canvas: Canvas, scene: Scene) -> None:
    """Draw the key's first line, which says what each colour stands for."""
    at = _CORNER + (_SIDE + 16) * 1j
    subbands = [role for role in scene.key if role.startswith(SUBBAND)]
    if subbands:
        # There are ten colours for sub-bands, which then repeat.
        heading = f"{SUBBAND}s, modulo 10" if len(subbands) > 10 else SUBBAND
        canvas.text(at, heading)
        at += 8 + text_width(heading)
    length = 10 if subbands else 18
    gap = 8 if subbands else 18
    for role in scene.key:
        if role in subbands[10:]:
            continue
        label = role.split()[-1] if subbands else role
        canvas.line(at, at + length, role_colour(role), 4)
        canvas.text(at + length * 4 / 3, label)
        at += length * 4 / 3 + gap + text_width(label)


def _draw_mark_key(canvas: Canvas, scene: Scene) -> None:
    """Draw the key's second line: the red dashes, or the nodes' shapes if there are no dashes."""
    at = _CORNER + (_SIDE + 36) * 1j
    if not scene.shows_interference:
        entries = [entry for kind, entry in _NODE_KEY.items() if kind in scene.node_kinds]
        canvas.text(at, "    ".join(entries))
        return
    label = "interference above the noise"
    if len(scene.roles) > _ALL_INTERFERENCE_LINKS:
        label += ": the strongest at each receiver"
    canvas.dashes(at, at + 18, RED, 1.5)
    canvas.text(at + 24, label)
