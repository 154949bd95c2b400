"""The report's sections on the modes that policies choose: against the best, and over distance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Ints
from ...evaluation.results import BlockSample
from .charts import MODE_COLOURS, Axis, Box, Chart
from .names import panels
from .page_charts import THIRD_WIDTH, chart_html, colour_legend

_MODES = 3  # The cell and the networks have three modes. With cellular mode, a network has four.
_BINS = 8
_TILE_MARGIN = 0.06  # The share of a bin that stays blank on each side of its tile.
_AGREE_RGB = "0,114,178"
_DIFFER_RGB = "213,94,0"


def confusion(sample: BlockSample, mode_count: int = _MODES) -> Floats:
    """Return the share of decisions by [best mode, chosen mode], in blocks that can be served."""
    servable = sample.best_utility > 0
    counts = np.zeros((mode_count, mode_count))
    np.add.at(counts, (sample.best_mode[servable], sample.mode[servable]), 1)
    return np.asarray(counts / max(counts.sum(), 1))


def confusion_section(
    samples: Sequence[tuple[str, BlockSample]], best: str, mode_names: list[str]
) -> str:
    """Return each policy's confusion matrix as HTML. `best` is "best" or "best known"."""
    return (
        f"<p>The share of decisions for each {best} mode (rows) and chosen mode (columns), in "
        "the blocks that can be served. On the diagonal the two agree.</p>"
        + panels(
            (name, _matrix_html(confusion(sample, len(mode_names)), mode_names))
            for name, sample in samples
        )
    )


def _matrix_html(shares: Floats, mode_names: list[str]) -> str:
    head = "".join(f'<th scope="col">{name}</th>' for name in mode_names)
    body = ""
    for best, name in enumerate(mode_names):
        body += f'<tr><th scope="row">{name}</th>'
        for chosen, share in enumerate(shares[best]):
            rgb = _AGREE_RGB if chosen == best else _DIFFER_RGB
            opacity = 0.6 * share**0.5  # The root keeps small shares visible.
            body += f'<td style="background:rgba({rgb},{opacity:.2f})">{share:.1%}</td>'
        body += "</tr>"
    return (
        f'<table class="matrix"><tr><th>best ↓</th>{head}</tr>{body}</table>'
        f'<p class="note">{np.trace(shares):.1%} agree</p>'
    )


def mode_counts(
    sample: BlockSample, modes: Ints, mode_count: int = _MODES
) -> tuple[Floats, Floats, Floats]:
    """Count decisions by their distances and their mode.

    Args:
        sample: the blocks, for their distances.
        modes: the mode of each pair in each block, (blocks, pairs).
        mode_count: how many modes there are.

    Returns:
        The counts by [DRx distance, pair distance, mode], and the edges of the bins of those two
        distances in metres. A distance that is unknown or never varies has one bin.
    """
    drx_m = sample.drx_distance_m.ravel() if _has_drx_distance(sample) else np.zeros(modes.size)
    pair_m = np.nan_to_num(sample.pair_distance_m).ravel()
    drx_edges = _bin_edges(drx_m)
    pair_edges = _bin_edges(pair_m)
    decisions = np.column_stack([drx_m, pair_m, modes.ravel()])
    counts, _ = np.histogramdd(decisions, [drx_edges, pair_edges, np.arange(mode_count + 1)])
    return counts, drx_edges, pair_edges


def _bin_edges(distances_m: Floats) -> Floats:
    if np.ptp(distances_m) > 0.01:
        return np.linspace(distances_m.min(), distances_m.max(), _BINS + 1)
    return np.array([distances_m.min() - 1, distances_m.max() + 1])


def _has_drx_distance(sample: BlockSample) -> bool:
    """Tell whether the distance from the MBS to the DRx is worth an axis.

    It is unknown in a trace and without an MBS. If the MBS is the sender, it is the link's length.
    """
    drx_m = sample.drx_distance_m
    return not (np.isnan(drx_m).any() or np.array_equal(drx_m, sample.pair_distance_m))


def map_section(
    samples: Sequence[tuple[str, BlockSample]], best: str, mode_names: list[str]
) -> str:
    """Return a map of the best modes over distance, and then each policy's map, as HTML."""
    first = samples[0][1]
    maps = [mode_map(f"The {best} modes", first, first.best_mode, mode_names)]
    maps += [mode_map(name, sample, sample.mode, mode_names) for name, sample in samples]
    note = "" if _has_drx_distance(first) else " Only the link's length is known, or applies."
    return (
        "<p>Each tile is split by how often each mode is chosen at its distances. A blank has no "
        f"blocks.{note}</p>"
        + colour_legend({name: MODE_COLOURS[name] for name in mode_names})
        + panels((chart.title, chart_html(chart, THIRD_WIDTH)) for chart in maps)
    )


def mode_map(title: str, sample: BlockSample, modes: Ints, mode_names: list[str]) -> Chart:
    """Return a chart with a tile for each bin of distances, split by the shares of the modes."""
    counts, drx_edges, pair_edges = mode_counts(sample, modes, len(mode_names))
    # A single row of tiles fills the chart's height, so that the y axis reads as a share.
    vertical_margin = _TILE_MARGIN if len(counts) > 1 else 0
    boxes = []
    for row, column in np.argwhere(counts.any(axis=2)):
        left, right = _inset(pair_edges[column], pair_edges[column + 1], _TILE_MARGIN)
        bottom, top = _inset(drx_edges[row], drx_edges[row + 1], vertical_margin)
        tile = counts[row, column]
        height_per_decision = (top - bottom) / tile.sum()
        for mode in np.flatnonzero(tile):
            height = tile[mode] * height_per_decision
            boxes.append(Box(left, right, bottom, bottom + height, MODE_COLOURS[mode_names[mode]]))
            bottom += height

    low = drx_edges[0]
    high = drx_edges[-1]
    if _has_drx_distance(sample):
        x_title = "DTx to DRx (m)"
        y_axis = Axis("MBS to DRx (m)", low, high)
    else:
        x_title = "link length (m)"
        y_axis = Axis("share of decisions", low, high, {low: "0%", high: "100%"})
    return Chart(title, Axis(x_title, pair_edges[0], pair_edges[-1]), y_axis, boxes=boxes)


def _inset(low: float, high: float, share: float) -> tuple[float, float]:
    """Return a range with a share of its length taken off each end."""
    margin = share * (high - low)
    return low + margin, high - margin
