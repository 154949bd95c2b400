"""Figure 3: the power region where full power meets three, two or one of the minimums.

The instances are illustrations with SNRs near 10 dB. In a real cell the powers that matter span
many decades, and on linear axes the region is a sliver.
"""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ... import solvers
from ..._jit.threads import scratch
from ...arrays import Floats
from ...physics.links import link_sinr
from ...solvers.region import meets_minimums, solve_planes
from ..reports.charts import COLOURS
from .tables import Table, column

# The SNRs at full power, by sender and receiver.
SNR = np.array([[12.0, 1.0, 1.0], [1.0, 12.0, 1.0], [1.0, 1.0, 12.0]])
# Each panel's minimum SINRs, by how many of them full power meets.
MIN_SINRS = {3: (2.0, 2.0, 2.0), 2: (1.0, 4.3, 1.0), 1: (4.05, 4.3, 0.6)}

_SENDERS = ("mbs", "fap", "dtx")
_USERS = ("cue", "fue", "drx")
_USER_NAMES = ("CUE", "FUE", "DRx")


def measure_regions() -> Table:
    """Return each region's vertices, with powers as fractions of their maximums."""
    table = []
    for met, minimums in MIN_SINRS.items():
        best = solvers.vertex_search(SNR, 1, 1, minimums).powers
        for powers in _vertices(np.array(minimums)):
            row: dict[str, object] = {"minimums_met_at_full_power": met}
            row |= {f"power_{name}": powers[link] for link, name in enumerate(_SENDERS)}
            for link, name in enumerate(_USERS):
                row[f"sinr_{name}"] = link_sinr(SNR, powers, link)
                row[f"min_sinr_{name}"] = minimums[link]
            table.append(row | {"best": int(np.allclose(powers, best))})
    return table


def draw_regions(table: Table) -> Figure:
    """Draw Figure 3: a panel in three dimensions for each power region."""
    figure = Figure(figsize=(10.5, 4.1))
    figure.subplots_adjust(left=0.0, right=0.96, bottom=0.16, top=0.95, wspace=0.12)
    titles = {3: "(a) Full power meets all minimums", 2: "(b) It meets two", 1: "(c) It meets one"}
    for index, (met, title) in enumerate(titles.items(), start=1):
        axes = figure.add_subplot(1, 3, index, projection="3d", computed_zorder=False)
        _draw_region(axes, [row for row in table if row["minimums_met_at_full_power"] == met])
        axes.set_title(title, fontsize=11)

    handles: list[Patch | Line2D] = [
        Patch(color=COLOURS[link], alpha=0.45, label=f"{user} at its minimum")
        for link, user in enumerate(_USER_NAMES)
    ]
    handles.append(Patch(color="0.7", alpha=0.45, label="A power at its maximum"))
    handles.append(
        Line2D([], [], color="k", marker="*", ms=12, mfc="gold", ls="", label="Best vertex")
    )
    figure.legend(handles=handles, loc="lower center", ncols=5, fontsize=9, frameon=False)
    return figure


def _draw_region(axes: Axes3D, vertices: Table) -> None:
    """Draw one region's faces and vertices, and mark its best vertex and its least powers, Q."""
    points = np.column_stack([column(vertices, f"power_{name}") for name in _SENDERS])
    for link, user in enumerate(_USERS):
        at_full_power = np.isclose(points[:, link], 1)
        sinr = column(vertices, f"sinr_{user}")
        at_minimum = np.isclose(sinr, column(vertices, f"min_sinr_{user}"))
        _draw_face(axes, points[at_full_power], "0.7")
        _draw_face(axes, points[at_minimum], COLOURS[link])

    axes.plot(*points.T, "ko", markersize=3)
    best = points[column(vertices, "best") > 0]
    axes.plot(*best.T, "k*", markersize=13, markerfacecolor="gold")
    x, y, z = points[points.sum(axis=1).argmin()]
    axes.text(x - 0.04, y - 0.04, z - 0.12, "Q")

    axes.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
    for axis, sender in zip(
        (axes.xaxis, axes.yaxis, axes.zaxis), ("MBS", "FAP", "DTx"), strict=True
    ):
        axis.set_ticks((0, 0.5, 1), labels=("0", "0.5", "1"))
        axis.set_label_text(f"{sender} power / maximum")
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    axes.view_init(elev=20, azim=-62)


def _draw_face(axes: Axes3D, corners: Floats, colour: str) -> None:
    """Draw the flat face that has these corners, (corners, 3), if they are enough for one."""
    if len(corners) < 3:
        return
    face = Poly3DCollection([_ordered_around_centre(corners)], linewidth=0.8)
    face.set_facecolor((colour, 0.35))
    face.set_edgecolor("0.2")
    axes.add_collection3d(face)


def _vertices(min_sinr: Floats) -> list[Floats]:
    """Return the feasible points among the paper's Table I, and the minimum-power point Q.

    At a vertex, some links are exactly at their minimum SINRs. As many powers are free to make
    that so, and the others are at their maximums. Both sets are bit masks over the three links.
    """
    points: list[Floats] = []
    for at_minimum, free in itertools.product(range(8), repeat=2):
        if at_minimum.bit_count() != free.bit_count():
            continue
        powers = np.ones(3)
        if not solve_planes(SNR, min_sinr, at_minimum, free, powers, scratch(3)):
            continue
        within_limits = ((powers >= 0) & (powers <= 1)).all()
        if within_limits and meets_minimums(SNR, min_sinr, powers):
            points.append(powers)
    return points


def _ordered_around_centre(corners: Floats) -> Floats:
    """Order the corners of a flat convex face around its centre."""
    offsets = corners - corners.mean(axis=0)
    plane_directions = np.linalg.svd(offsets).Vh[:2]
    x, y = plane_directions @ offsets.T
    return np.asarray(corners[np.argsort(np.arctan2(y, x))])
