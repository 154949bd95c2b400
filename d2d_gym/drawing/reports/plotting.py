"""Draw a chart with Matplotlib, and save a figure. Nothing here needs a display or uses pyplot."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.axis
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullLocator

from .charts import Axis, Chart, Line, Style, short_number

_SETTINGS = {
    # Users' names are text, also where they hold dollar signs.
    "text.parse_math": False,
    # Publishers refuse Matplotlib's default, Type 3 fonts. Type 42 is TrueType.
    "pdf.fonttype": 42,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 5,
    "lines.markeredgewidth": 0.8,
}
# Without dates in them, two files of the same figure are the same.
_METADATA: dict[str, dict[str, None]] = {
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
}


def chart_settings(changes: Mapping[str, object]) -> AbstractContextManager[None]:
    """Return the context in which a figure is both drawn and saved.

    It starts from Matplotlib's defaults, because a user's own settings could crop or resize the
    figure, or send its text through LaTeX. They are restored afterwards.

    Args:
        changes: Matplotlib's rcParams for this kind of figure.
    """
    settings: Any = {**_SETTINGS, **changes}
    return matplotlib.style.context(["default", settings])


def file_content(figure: Figure, file_type: str, dpi: int = 300) -> bytes:
    """Return a figure as the bytes of a "pdf", "png" or "svg" file."""
    content = io.BytesIO()
    figure.savefig(content, format=file_type, dpi=dpi, metadata=_METADATA.get(file_type))
    return content.getvalue()


def style_keywords(style: Style) -> dict[str, Any]:
    """Return the keywords that give a Matplotlib line this style."""
    return {
        "color": style.colour,
        "linestyle": (0, style.dashes) if style.dashes else "solid",
        "marker": style.marker,
        "markerfacecolor": "none",
    }


def line_artist(line: Line) -> Line2D:
    """Return a line as Matplotlib's object, for a chart or its legend."""
    artist = Line2D(line.x, line.y, **style_keywords(line.style))
    if not line.marked:
        artist.set_marker("none")
    if not line.joined:
        artist.set_linestyle("none")
    return artist


def draw_chart(axes: Axes, chart: Chart) -> dict[str, str]:
    """Draw everything of a chart but its title and legend, whose places depend on the medium.

    Returns:
        The text that describes each line and box, by the ID that it has in an SVG file.
    """
    if chart.x.logarithmic:
        axes.set_xscale("log")
    if chart.y.logarithmic:
        axes.set_yscale("log")
    axes.set_xlim(chart.x.low, chart.x.high)
    axes.set_ylim(chart.y.low, chart.y.high)
    _label_axis(axes.xaxis, chart.x)
    _label_axis(axes.yaxis, chart.y)
    axes.grid()

    tips = {}
    for index, box in enumerate(chart.boxes):
        width = box.right - box.left
        height = box.top - box.bottom
        rectangle = Rectangle((box.left, box.bottom), width, height, color=box.colour, linewidth=0)
        rectangle.set_gid(f"box-{index}")
        axes.add_artist(rectangle)
        tips[f"box-{index}"] = box.tip
    for index, line in enumerate(chart.lines):
        if line.band:
            lows, highs = zip(*line.band, strict=True)
            axes.fill_between(line.x, lows, highs, color=line.style.colour, alpha=0.2, linewidth=0)
        if line.intervals:
            _draw_error_bars(axes, line)
        artist = line_artist(line)
        # A line along the chart's edge, such as a CDF at 100%, must stay whole and above the frame.
        artist.set(gid=f"line-{index}", clip_on=False, zorder=3, in_layout=False)
        axes.add_line(artist)
        tips[f"line-{index}"] = line.name
    return tips


def _label_axis(target: matplotlib.axis.Axis, axis: Axis) -> None:
    """Give one of Matplotlib's axes its title and ticks."""
    target.set_label_text(axis.title)
    target.set_minor_locator(NullLocator())
    if axis.ticks is not None:
        target.set_ticks(list(axis.ticks), list(axis.ticks.values()))
    elif axis.logarithmic:
        # Matplotlib's own labels for powers of ten are formulas, which are switched off.
        target.set_major_formatter(FuncFormatter(lambda value, _: short_number(value)))
    else:
        target.set_major_locator(MaxNLocator(nbins=7, steps=[1, 2, 5, 10]))
        if max(abs(axis.low), abs(axis.high)) >= 1e4:
            target.set_major_formatter(EngFormatter(sep=""))


def _draw_error_bars(axes: Axes, line: Line) -> None:
    # A bootstrap interval need not hold its estimate, so a bar is placed by its own middle.
    middles = [(low + high) / 2 for low, high in line.intervals]
    half_lengths = [(high - low) / 2 for low, high in line.intervals]
    axes.errorbar(
        line.x,
        middles,
        half_lengths,
        fmt="none",
        ecolor=line.style.colour,
        elinewidth=0.6,
        capsize=1.8,
        capthick=0.6,
    )
