"""A plot as PDF and PNG, one journal column wide. Markers and dashes tell lines apart in grey."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from ..reports.charts import Line
from ..reports.lettering import add_legend, legible, shortened
from ..reports.names import printable
from .plots import Plot

COLUMN_INCHES = 3.5
_PANELS_A_FILE = 3
_MARKERS = "os^vDPX<>ph"  # Their count shares no factor with the dashes'.
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}


def figure_files(plot: Plot) -> Iterator[tuple[str, bytes]]:
    """Yield files' names and contents. It needs no display, and leaves pyplot alone."""
    from matplotlib import style

    captions = list(plot.panels)
    names = [shortened(line.name, 44) for line in plot.panels[captions[0]]]
    for page, first in enumerate(range(0, len(captions), _PANELS_A_FILE)):
        some = captions[first : first + _PANELS_A_FILE]
        settings, texts = legible([*names, *map(printable, some), *plot.x.ticks.values()])
        words = iter(texts)
        labels, titles = [next(words) for _ in names], [next(words) for _ in some]
        panels = [(title, plot.panels[c]) for title, c in zip(titles, some, strict=True)]
        files = {}
        # From the defaults, since a user's own settings could crop or resize the page.
        with style.context(["default", _STYLE | settings]):
            figure = _figure(plot, panels, labels, list(words))
            for kind in ("pdf", "png"):
                figure.savefig(content := io.BytesIO(), format=kind, dpi=300)
                files[f"{plot.name}{f'-{page + 1}' if page else ''}.{kind}"] = content.getvalue()
        yield from files.items()


def _figure(
    plot: Plot, panels: Sequence[tuple[str, list[Line]]], labels: list[str], ticks: list[str]
) -> Any:
    from matplotlib.figure import Figure

    longest = max(map(len, labels))
    columns = 3 if longest <= 10 else 2 if longest <= 19 else 1
    rows = math.ceil(len(labels) / columns)
    columns, height = math.ceil(len(labels) / rows), 0.5 + 1.85 * len(panels) + 0.15 * rows
    figure = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
    stack = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, lines) in zip(stack, panels, strict=True):
        handles = [_draw(axes, line, i) for i, line in enumerate(lines)]
        axes.set(title=textwrap.fill(title, 46), ylabel=plot.y.title)
        axes.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))
        axes.set_yticks(list(plot.y.ticks), list(plot.y.ticks.values()))
        axes.grid(color="#e0e0e0", linewidth=0.5)
    stack[-1].set_xticks(list(plot.x.ticks), ticks)
    stack[-1].set_xlabel(plot.x.title)
    spacing = {"handlelength": 3.2, "columnspacing": 1, "handletextpad": 0.5}
    add_legend(figure, handles, labels, loc="outside upper center", ncols=columns, **spacing)
    return figure


def _draw(axes: Any, line: Line, index: int) -> Any:
    if line.spans:
        middles = [(low + high) / 2 for low, high in line.spans]
        halves = [(high - low) / 2 for low, high in line.spans]
        bars = {"elinewidth": 0.6, "capsize": 1.8, "capthick": 0.6}
        axes.errorbar(line.x, middles, halves, fmt="none", ecolor=line.colour, **bars)
    return axes.plot(
        line.x,
        line.y,
        color=line.colour,
        linewidth=1.1,
        linestyle=((0, line.dashes) if line.dashes else "-") if line.joined else "none",
        marker=_MARKERS[index % len(_MARKERS)],
        markersize=5,
        markeredgewidth=0.8,
        markerfacecolor="none",
    )[0]
