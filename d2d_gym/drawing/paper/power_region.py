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
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ... import solvers
from ..._jit.threads import scratch
from ...arrays import Floats
from ...physics.links import link_sinr
from ...solvers.region import meets_minimums, solve_planes
from .style import COLOURS
from .tables import Table, column

SNR = np.array([[12.0, 1.0, 1.0], [1.0, 12.0, 1.0], [1.0, 1.0, 12.0]])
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
    """Draw Figure 3."""
    figure = Figure(figsize=(10.5, 4.1))
    figure.subplots_adjust(left=0.0, right=0.96, bottom=0.16, top=0.95, wspace=0.12)
    titles = ("(a) Full power meets all minimums", "(b) It meets two", "(c) It meets one")
    for index, (met, title) in enumerate(zip(MIN_SINRS, titles, strict=True), start=1):
        rows = [row for row in table if row["minimums_met_at_full_power"] == met]
        points = np.column_stack([column(rows, f"power_{name}") for name in _SENDERS])
        axes = figure.add_subplot(1, 3, index, projection="3d", computed_zorder=False)
        for link, user in enumerate(_USERS):
            on_plane = np.isclose(column(rows, f"sinr_{user}"), column(rows, f"min_sinr_{user}"))
            at_cap = np.isclose(points[:, link], 1)
            for on_face, colour in ((at_cap, "0.7"), (on_plane, COLOURS[link])):
                if on_face.sum() >= 3:
                    face = Poly3DCollection([_in_turn(points[on_face])], linewidth=0.8)
                    face.set_facecolor((colour, 0.35))
                    face.set_edgecolor("0.2")
                    axes.add_collection3d(face)
        axes.plot(*points.T, "ko", markersize=3)
        axes.plot(*points[column(rows, "best") > 0].T, "k*", markersize=13, markerfacecolor="gold")
        axes.text(*(points[points.sum(axis=1).argmin()] - (0.04, 0.04, 0.12)), "Q")
        axes.set(xlim=(0, 1), ylim=(0, 1), zlim=(0, 1))
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_ticks((0, 0.5, 1), labels=("0", "0.5", "1"))
        axes.set(
            xlabel="MBS power / maximum", ylabel="FAP power / maximum", zlabel="DTx power / maximum"
        )
        axes.set_title(title, fontsize=11)
        axes.set_box_aspect((1, 1, 1), zoom=0.9)
        axes.view_init(elev=20, azim=-62)
    handles = [
        *(
            Patch(color=COLOURS[link], alpha=0.45, label=f"{user} at its minimum")
            for link, user in enumerate(_USER_NAMES)
        ),
        Patch(color="0.7", alpha=0.45, label="A power at its maximum"),
        Line2D([], [], color="k", marker="*", ms=12, mfc="gold", ls="", label="Best vertex"),
    ]
    figure.legend(handles=handles, loc="lower center", ncols=5, fontsize=9, frameon=False)
    return figure


def _vertices(min_sinr: Floats) -> list[Floats]:
    """Return the feasible points among Table I's candidates and the minimum-power point Q."""
    points: list[Floats] = []
    for planes, free in itertools.product(range(8), repeat=2):
        powers = np.ones(3)
        if (
            planes.bit_count() == free.bit_count()
            and solve_planes(SNR, min_sinr, planes, free, powers, scratch(3))
            and ((powers >= 0) & (powers <= 1)).all()
            and meets_minimums(SNR, min_sinr, powers)
        ):
            points.append(powers)
    return points


def _in_turn(corners: Floats) -> Floats:
    """Order the corners of a flat convex face around its centre."""
    offsets = corners - corners.mean(axis=0)
    x, y = np.linalg.svd(offsets)[2][:2] @ offsets.T
    return np.asarray(corners[np.argsort(np.arctan2(y, x))])
