"""What a study's charts show: one figure against the first key, in a panel for each other point."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...evaluation.checks import shown
from ..reports.charts import Axis, Line, nth_style, round_axis
from ..reports.lettering import shortened
from .table import Row

Grid = Mapping[str, Sequence[Any]]

# Each figure's title, the factor to that title's unit, and a value that alone is worth no chart.
_FIGURES = {
    "score": ("Score", 1, None),
    "mean_utility": ("Utility per block", 1, None),
    "mean_sum_rate": ("Sum rate (bit/s/Hz)", 1, None),
    "qos_rate": ("QoS rate", 1, 1),
    "mean_outage": ("Outage, mean over links", 1, 0),
    "fairness": ("Fairness (Jain's index)", 1, None),
    "delivery_rate": ("Delivery rate", 1, None),
    "mean_delay_s": ("Mean delay (ms)", 1e3, None),
    "cue_mbps": ("CUEs' rate (Mbit/s)", 1, None),
}
_UNITS = {"dbm_hz": "dBm/Hz", "dbm": "dBm", "dbi": "dBi", "db": "dB", "hz": "Hz", "mps": "m/s"}
_UNITS |= {"m": "m", "s": "s", "w": "W", "bytes": "bytes", "blocks": "blocks"}
_SHORT_FORMS = ("CSI", "CUE", "CUEs", "D2D", "DRx", "DTx", "FAP", "FUE", "MBS", "SINR")
_LOGARITHMIC_SPAN = 50


class Plot(NamedTuple):
    """One figure's charts, by their captions. Each has a line for every policy, perhaps empty."""

    name: str
    x: Axis
    y: Axis
    panels: dict[str, list[Line]]


def plots(rows: Sequence[Row], grid: Grid, policies: int) -> list[Plot]:
    """Return a plot for each figure that the rows have. They hold whole points, in their order."""
    key = next((key for key, values in grid.items() if len(values) > 1), next(iter(grid)))
    x, places, ordered = _key_axis(key, grid[key])
    panels: dict[str, list[Sequence[Row]]] = {}
    for first in range(0, len(rows), policies):
        caption = ", ".join(f"{k} = {shown(rows[first][k])}" for k in grid if k != key)
        panels.setdefault(caption, []).append(rows[first : first + policies])

    def line(name: str, factor: float, index: int, points: Sequence[Sequence[Row]]) -> Line:
        # Names have no order to join, so the policies stand side by side there.
        shift = 0 if ordered else 0.5 * ((index + 0.5) / policies - 0.5)
        known = [point[index] for point in points if point[index][name] is not None]
        known.sort(key=lambda row: places[shown(row[key])])
        return Line(
            points[0][index]["policy"],
            [places[shown(row[key])] + shift for row in known],
            [factor * row[name] for row in known],
            *nth_style(index),
            spans=[[factor * end for end in _interval(row, name)] for row in known],
            joined=ordered,
        )

    found = []
    for name, (title, factor, dull) in _FIGURES.items():
        if {row[name] for row in rows} - {None, dull}:
            lines = {
                caption: [line(name, factor, i, points) for i in range(policies)]
                for caption, points in panels.items()
            }
            found.append(
                Plot(name, x, _figure_axis(title, [*itertools.chain(*lines.values())]), lines)
            )
    return found


def _interval(row: Row, name: str) -> Sequence[float]:
    return row.get(f"{name}_interval") or row["intervals"].get(name) or [row[name]] * 2


def _figure_axis(title: str, lines: Sequence[Line]) -> Axis:
    values = [y for line in lines for y in itertools.chain(line.y, *line.spans)]
    low, high = min(values), max(values)
    margin = max(0.05 * (high - low), 0.005 * high) or 0.05
    return round_axis(title, low - margin, high + margin, 9)


def _key_axis(key: str, values: Sequence[Any]) -> tuple[Axis, dict[str, float], bool]:
    """Return the axis, each value's place on it by its text, and whether they are numbers."""
    title, texts = axis_title(key), [shown(value) for value in values]
    if len(values) < 2 or not all(type(value) in (int, float) for value in values):
        places = {text: float(i) for i, text in enumerate(texts)}
        ticks = {place: shortened(text, max(48 // len(texts), 6)) for text, place in places.items()}
        return Axis(title, -0.5, len(values) - 0.5, ticks), places, False
    numbers = np.sort(values)
    wide = numbers[0] > 0 and numbers[-1] >= _LOGARITHMIC_SPAN * numbers[0]
    logarithmic = wide and np.median(numbers) < numbers[-1] / 3
    spots = np.log10(values) if logarithmic else np.array(values, dtype=float)
    span = np.ptp(spots)
    low, high = spots.min() - 0.05 * span, spots.max() + 0.05 * span
    if np.diff(np.sort(spots)).min() > span / 7.5:
        ticks = dict(zip(spots.tolist(), map(_number, values), strict=True))
    elif logarithmic:
        decades = range(math.ceil(low), math.floor(high) + 1, math.ceil(span / 6))
        ticks = {float(decade): _number(10.0**decade) for decade in decades}
    else:
        ticks = round_axis(title, low, high).ticks
    return Axis(title, low, high, ticks), dict(zip(texts, spots.tolist(), strict=True)), True


def _number(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e5):
            return f"{value / size:.5g}{suffix}"
    return f"{value:g}"


def axis_title(key: str) -> str:
    """Return "DTx power (dBm)" for "dtx_power_dbm"."""
    unit = next((unit for unit in _UNITS if key.endswith(f"_{unit}")), None)
    forms = {form.lower(): form for form in _SHORT_FORMS}
    words = " ".join(forms.get(w, w) for w in key.removesuffix(f"_{unit}").split("_"))
    return words[0].upper() + words[1:] + (f" ({_UNITS[unit]})" if unit else "")
