"""What a chart shows, as plain data. `plotting` draws it, so this module needs no Matplotlib."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

# The first six are Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#222222")
# There are 8 colours, 7 dash patterns and 11 markers, so their combinations are slow to repeat.
_DASHES = ((), (5, 2), (1, 2), (6, 2, 1, 2), (3, 3), (9, 3), (4, 2, 1, 2, 1, 2))
_MARKERS = "os^vDPX<>ph"
MODE_COLOURS = {
    "cellular": "#7b52ab",
    "reuse": "#e69f00",
    "dedicated": "#009e73",
    "silent": "#c9cfd6",
}


@dataclass
class Curve:
    """A training run's learning curve. All of its values come from the same tuning episodes.

    Attributes:
        steps: the number of training steps at each point.
        scores: the score at each point, or the mean utility if the problem has no ceiling.
        baselines: the same figure for each baseline, by its name.
        scored: whether those are scores. With None, a report takes it from its results.
    """

    steps: list[int] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)
    baselines: dict[str, float] = field(default_factory=dict)
    scored: bool | None = None


@dataclass(frozen=True)
class Style:
    """How a line looks. Dashes and markers tell lines apart in grey, and where they coincide.

    Attributes:
        colour: any colour that Matplotlib takes.
        dashes: the lengths of dashes and gaps in turn, in line widths. A solid line has none.
        marker: Matplotlib's code for the marker.
    """

    colour: str
    dashes: tuple[int, ...] = ()
    marker: str = "o"


@dataclass(frozen=True)
class Line:
    """A named series of points.

    Attributes:
        intervals: the lowest and highest y of each point's error bar, or empty for no bars.
        marked: whether each point gets a marker.
        joined: whether a line runs through the points.
        band: the lowest and highest y of a shaded band at each point, or empty for no band.
    """

    name: str
    x: Sequence[float]
    y: Sequence[float]
    style: Style
    intervals: Sequence[Sequence[float]] = ()
    marked: bool = False
    joined: bool = True
    band: Sequence[Sequence[float]] = ()


@dataclass(frozen=True)
class Box:
    """A filled rectangle, such as a bar. A browser shows `tip` when the pointer is on it."""

    left: float
    right: float
    bottom: float
    top: float
    colour: str
    tip: str = ""


@dataclass(frozen=True)
class Axis:
    """An axis from `low` to `high`.

    Attributes:
        ticks: the label of each tick, by its position. With None, Matplotlib chooses the ticks.
    """

    title: str
    low: float
    high: float
    ticks: Mapping[float, str] | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Chart:
    """Two axes, and the lines and boxes that are placed in their units."""

    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line] = ()
    boxes: Sequence[Box] = ()


Styles = Mapping[str, Style]


def nth_style(index: int) -> Style:
    """Return the style of a chart's line number `index`, counted from 0."""
    return Style(
        colour=COLOURS[index % len(COLOURS)],
        dashes=_DASHES[index % len(_DASHES)],
        marker=_MARKERS[index % len(_MARKERS)],
    )


def policy_styles(policies: Iterable[str], curves: Mapping[str, Curve]) -> Styles:
    """Return a style for each name in a report, so that a policy looks the same in every chart."""
    names = [*policies, *curves]
    for curve in curves.values():
        names.extend(curve.baselines)
    return {name: nth_style(index) for index, name in enumerate(dict.fromkeys(names))}


def share_axis(title: str) -> Axis:
    """Return an axis from 0 to 1 that is labelled in percent."""
    return Axis(title, 0, 1, {share: f"{share:.0%}" for share in (0, 0.25, 0.5, 0.75, 1)})


def fitted_axis(title: str, values: Sequence[float]) -> Axis:
    """Return an axis that holds all the values, with a margin at each end."""
    low = min(values)
    high = max(values)
    # The second term keeps differences that are mere noise from filling the chart.
    margin = max(0.05 * (high - low), 0.005 * max(abs(low), abs(high)))
    if margin == 0:
        margin = 0.05
    return Axis(title, low - margin, high + margin)


def short_number(value: float) -> str:
    """Return a number as a tick's label, with a prefix from 100,000 on: 250k, 1.5M or 2G."""
    if abs(value) >= 1e9:
        return f"{value / 1e9:.5g}G"
    if abs(value) >= 1e6:
        return f"{value / 1e6:.5g}M"
    if abs(value) >= 1e5:
        return f"{value / 1e3:.5g}k"
    return f"{value:g}"
