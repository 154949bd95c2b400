"""Charts as inline SVG. The browser sets their text, so names in any script stay text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...evaluation.results import Evaluation
from .names import for_html

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#222222")
_DASHES = ((), (5, 2), (1, 2), (6, 2, 1, 2), (3, 3), (9, 3), (4, 2, 1, 2, 1, 2))
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 22, 10, 42


@dataclass
class Curve:
    """A run's scores during training, and the baselines', all on the same tuning episodes."""

    steps: list[int] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    baselines: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Line:
    """A named series.

    Attributes:
        dashes: lengths on and off, in line widths.
        spans: if its points are to be marked, an interval of y for each.
        joined: whether a line runs through its points.
    """

    name: str
    x: Sequence[float]
    y: Sequence[float]
    colour: str
    dashes: tuple[int, ...] = ()
    spans: Sequence[Sequence[float]] = ()
    joined: bool = True


@dataclass(frozen=True)
class Axis:
    """A linear range, with a label for each tick."""

    title: str
    low: float
    high: float
    ticks: dict[float, str]

    def fraction(self, value: float) -> float:
        """Return how far along the axis a value lies."""
        return (value - self.low) / (self.high - self.low)


Styles = Mapping[str, tuple[str, tuple[int, ...]]]


def nth_style(i: int) -> tuple[str, tuple[int, ...]]:
    """Return a series' colour and dashes. Dashes show curves that coincide, and in grey."""
    return _COLOURS[i % len(_COLOURS)], _DASHES[i % len(_DASHES)]


def policy_styles(results: Sequence[Evaluation], curves: Mapping[str, Curve]) -> Styles:
    """Return each policy's colour and dashes, for all charts."""
    levels = [name for curve in curves.values() for name in curve.baselines]
    names = dict.fromkeys([*(result.policy for result in results), *curves, *levels])
    return {name: nth_style(i) for i, name in enumerate(names)}


def round_axis(title: str, low: float, high: float, most: int = 6) -> Axis:
    """Return an axis from `low` to `high`, which must be greater, with ticks at round values."""
    rough = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
    places = range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)
    return Axis(title, low, high, {i * step: _short(i * step, high) for i in places})


def _short(value: float, highest: float) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value and highest >= 1e4 else f"{value:g}"


class Chart:
    """Two axes, and marks placed in their units."""

    def __init__(self, description: str, x: Axis, y: Axis, width: int, height: int) -> None:
        self._description, self._x, self._y = description, x, y
        self._width, self._height = width, height
        self._marks: list[str] = []

    def _across(self, x: float) -> float:
        return round(_LEFT + self._x.fraction(x) * (self._width - _LEFT - _RIGHT), 1)

    def _down(self, y: float) -> float:
        return round(_TOP + (1 - self._y.fraction(y)) * (self._height - _TOP - _BOTTOM), 1)

    def line(self, line: Line) -> None:
        """Draw a series; a single point becomes a dot."""
        points = [(self._across(x), self._down(y)) for x, y in zip(line.x, line.y, strict=True)]
        title = f"<title>{for_html(line.name)}</title>"
        if len(points) > 1 and line.joined:
            path = " ".join(f"{x},{y}" for x, y in points)
            self._marks.append(f'<polyline points="{path}" {_stroke(line)}>{title}</polyline>')
        for (x, _), (low, high) in zip(points, line.spans, strict=False):
            bar = f"M{x - 3:.1f} {self._down(low)}h6m-3 0V{self._down(high)}m-3 0h6"
            self._marks.append(f'<path d="{bar}" fill="none" stroke="{line.colour}"/>')
        for x, y in points if line.spans or len(points) == 1 else ():
            dot = f'cx="{x}" cy="{y}" r="{3 if line.spans else 4}" fill="{line.colour}"'
            self._marks.append(f"<circle {dot}>{title}</circle>")

    def box(self, x: Sequence[float], y: Sequence[float], style: str, tip: str = "") -> None:
        """Draw a rectangle between two x and two y, in a colour or a class of the style sheet."""
        left, top = self._across(x[0]), self._down(y[1])
        size = f'width="{self._across(x[1]) - left:.1f}" height="{self._down(y[0]) - top:.1f}"'
        paint = f'fill="{style}"' if style.startswith("#") else f'class="{style}"'
        title = f"<title>{for_html(tip)}</title>" if tip else ""
        self._marks.append(f'<rect {paint} x="{left}" y="{top}" {size}>{title}</rect>')

    def svg(self) -> str:
        """Return the element."""
        left, right = _LEFT, self._width - _RIGHT
        top, bottom = _TOP, self._height - _BOTTOM
        parts = []
        for value, label in self._x.ticks.items():
            x = self._across(value)
            parts.append(f'<path class="grid" d="M{x} {top}V{bottom + 4}"/>')
            parts.append(f'<text x="{x}" y="{bottom + 17}">{for_html(label)}</text>')
        for value, label in self._y.ticks.items():
            y = self._down(value)
            parts.append(f'<path class="grid" d="M{left - 4} {y}H{right}"/>')
            parts.append(f'<text class="end" x="{left - 7}" y="{y + 4:.1f}">{label}</text>')
        parts += [
            f'<path class="axis" d="M{left} {top}V{bottom}H{right}"/>',
            f'<text x="{(left + right) / 2}" y="{bottom + 36}">{for_html(self._x.title)}</text>',
            f'<text transform="translate(13 {(top + bottom) / 2}) rotate(-90)">'
            f"{for_html(self._y.title)}</text>",
        ]
        return (
            f'<svg class="chart" role="img" aria-label="{for_html(self._description)}" '
            f'viewBox="0 0 {self._width} {self._height}">{"".join(parts + self._marks)}</svg>'
        )


def line_chart(description: str, x: Axis, y: Axis, lines: Sequence[Line]) -> str:
    """Return a chart of some series across the page, and its legend."""
    return line_panel(description, x, y, lines, 1000, 350) + legend(lines)


def line_panel(
    description: str, x: Axis, y: Axis, lines: Sequence[Line], width: int = 500, height: int = 310
) -> str:
    """Return a chart of some series, by default for half the page."""
    chart = Chart(description, x, y, width, height)
    for line in lines:
        chart.line(line)
    return chart.svg()


def legend(lines: Sequence[Line]) -> str:
    """Return a key to some series."""
    keys = "".join(
        f'<li><svg width="28" height="8"><path d="M0 4H28" {_stroke(line)}/></svg>'
        f"{for_html(line.name)}</li>"
        for line in lines
    )
    return f'<ul class="legend">{keys}</ul>'


def _stroke(line: Line) -> str:
    dashes = " ".join(str(2 * length) for length in line.dashes) or "none"
    return f'fill="none" stroke="{line.colour}" stroke-width="2" stroke-dasharray="{dashes}"'
