"""Which modes policies choose: against the best mode, and over both distances."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...evaluation.results import BlockSample
from .charts import Axis, Chart, round_axis
from .names import panels

_BINS = 8
_CELL_MARGIN = 0.06


def confusion(sample: BlockSample) -> Floats:
    """Return the share of decisions by [best mode, chosen mode], in blocks that can be served."""
    servable = sample.best_utility > 0
    pairs = 3 * sample.best_mode[servable] + sample.mode[servable]
    return np.asarray(np.bincount(pairs.ravel(), minlength=9).reshape(3, 3) / max(pairs.size, 1))


def confusion_section(
    samples: Sequence[tuple[str, BlockSample]], best: str, names: list[str]
) -> str:
    """Return each policy's confusion matrix as HTML."""
    return (
        f"<p>The share of decisions for each {best} mode (rows) and chosen mode (columns), in "
        "the blocks that can be served. On the diagonal the two agree.</p>"
        + panels((name, _matrix(confusion(sample), names)) for name, sample in samples)
    )


def _matrix(shares: Floats, names: list[str]) -> str:
    head = "".join(f'<th scope="col">{mode}</th>' for mode in names)
    body = ""
    for best, mode in enumerate(names):
        body += f'<tr><th scope="row">{mode}</th>'
        for chosen, share in enumerate(shares[best]):
            tint = "0,114,178" if chosen == best else "213,94,0"
            body += f'<td style="background:rgba({tint},{0.6 * share**0.5:.2f})">{share:.1%}</td>'
        body += "</tr>"
    return (
        f'<table class="matrix"><tr><th>best ↓</th>{head}</tr>{body}</table>'
        f'<p class="note">{np.trace(shares):.1%} agree</p>'
    )


def mode_counts(sample: BlockSample, modes: Ints) -> tuple[Floats, Floats, Floats]:
    """Return counts by [DRx distance, pair distance, mode], and the edges of the first two axes.

    A distance that is unknown or never varies gets one bin.
    """
    drx_m = sample.drx_distance_m if _placed(sample) else np.zeros(modes.shape)
    distances = [np.nan_to_num(d).ravel() for d in (drx_m, sample.pair_distance_m)]
    edges = [
        np.linspace(d.min(), d.max(), _BINS + 1)
        if np.ptp(d) > 0.01
        else np.array([d.min() - 1, d.max() + 1])
        for d in distances
    ]
    counts, _ = np.histogramdd(np.c_[*distances, modes.ravel()], [*edges, np.arange(4)])
    return counts, edges[0], edges[1]


def map_section(samples: Sequence[tuple[str, BlockSample]], best: str, names: list[str]) -> str:
    """Return the map of the best modes, then each policy's, as HTML."""
    first = samples[0][1]
    maps = [(f"The {best} modes", first, first.best_mode)]
    maps += [(name, sample, sample.mode) for name, sample in samples]
    keys = "".join(
        f'<li><svg width="14" height="14"><rect class="{mode}" width="14" height="14"/></svg>'
        f"{mode}</li>"
        for mode in names
    )
    note = "" if _placed(first) else " Only the link's length is known, or applies."
    return (
        "<p>Each tile is split by how often each mode is chosen at its distances. A blank has no "
        f'blocks.{note}</p><ul class="legend">{keys}</ul>'
        + panels((name, _map(name, sample, modes, names)) for name, sample, modes in maps)
    )


def _placed(sample: BlockSample) -> bool:
    """Tell whether there is a second distance: not in a trace, without an MBS, or from it."""
    drx_m = sample.drx_distance_m
    return not (np.isnan(drx_m).any() or np.array_equal(drx_m, sample.pair_distance_m))


def _map(name: str, sample: BlockSample, modes: Ints, names: list[str]) -> str:
    counts, drx_m, pair_m = mode_counts(sample, modes)
    x = round_axis(
        "DTx to DRx (m)" if _placed(sample) else "link length (m)", pair_m[0], pair_m[-1]
    )
    y = round_axis("MBS to DRx (m)", drx_m[0], drx_m[-1])
    if not _placed(sample):
        y = Axis("share of decisions", y.low, y.high, {y.low: "0%", y.high: "100%"})
    chart = Chart(f"Modes over distance: {name}", x, y, 310, 270)
    for row, column in np.argwhere(counts.any(axis=2)):
        across = np.interp([_CELL_MARGIN, 1 - _CELL_MARGIN], [0, 1], pair_m[column : column + 2])
        margin = _CELL_MARGIN if len(counts) > 1 else 0
        tile = counts[row, column]
        levels = margin + (1 - 2 * margin) * np.r_[0, tile.cumsum()] / tile.sum()
        up = np.interp(levels, [0, 1], drx_m[row : row + 2]).tolist()
        for mode in np.flatnonzero(tile):
            chart.box(across.tolist(), up[mode : mode + 2], names[mode])
    return chart.svg()
