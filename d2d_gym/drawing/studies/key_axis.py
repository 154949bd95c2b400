"""The x axis of a study's plots, which shows the values of one varied key."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...evaluation.checks import shown
from ..reports.charts import Axis, short_number
from ..reports.names import printable, shortened

# The unit that each ending of a key stands for. The first ending that matches is taken.
_UNITS = {
    "_dbm_hz": "dBm/Hz",
    "_dbm": "dBm",
    "_dbi": "dBi",
    "_db": "dB",
    "_hz": "Hz",
    "_mps": "m/s",
    "_m": "m",
    "_s": "s",
    "_w": "W",
    "_bytes": "bytes",
    "_blocks": "blocks",
}
_ABBREVIATIONS = ("CSI", "CUE", "CUEs", "D2D", "DRx", "DTx", "FAP", "FUE", "MBS", "SINR")
_LOGARITHMIC_RATIO = 50  # The least ratio of the largest value to the smallest on a log axis.
_CHARACTERS_ACROSS = 48


class KeyAxis(NamedTuple):
    """An axis, and where a key's values lie on it.

    Attributes:
        positions: each value's position, by the value as text.
        numeric: whether the values are numbers, which have an order that a line can follow.
    """

    axis: Axis
    positions: dict[str, float]
    numeric: bool


def key_axis(key: str, values: Sequence[Any]) -> KeyAxis:
    """Return the axis for a key's values. Values that are not numbers are evenly spaced."""
    title = axis_title(key)
    texts = [shown(value) for value in values]
    if len(values) > 1 and all(type(value) in (int, float) for value in values):
        return KeyAxis(_numeric_axis(title, values), dict(zip(texts, values, strict=True)), True)

    positions = {text: float(index) for index, text in enumerate(texts)}
    longest = max(_CHARACTERS_ACROSS // len(texts), 6)
    ticks = {position: shortened(text, longest) for text, position in positions.items()}
    return KeyAxis(Axis(title, -0.5, len(values) - 0.5, ticks), positions, False)


def _numeric_axis(title: str, values: Sequence[float]) -> Axis:
    """Return a linear axis, or a logarithmic one for values such as 1, 10 and 100."""
    numbers = np.sort(np.array(values, dtype=float))
    wide = numbers[0] > 0 and numbers[-1] >= _LOGARITHMIC_RATIO * numbers[0]
    logarithmic = bool(wide and np.median(numbers) < numbers[-1] / 3)

    scaled = np.log10(numbers) if logarithmic else numbers
    span = scaled[-1] - scaled[0]
    low = scaled[0] - 0.05 * span
    high = scaled[-1] + 0.05 * span
    if logarithmic:
        low = 10**low
        high = 10**high

    ticks = None
    if np.diff(scaled).min() > span / 7.5:  # There is room for a label at every value.
        ticks = {value: short_number(value) for value in values}
    return Axis(title, low, high, ticks, logarithmic)


def axis_title(key: str) -> str:
    """Return a key in words, such as "DTx power (dBm)" for "dtx_power_dbm"."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    spellings = {word.lower(): word for word in _ABBREVIATIONS}
    words = " ".join(spellings.get(word, word) for word in key.removesuffix(ending).split("_"))
    title = printable(words[:1].upper() + words[1:])
    return f"{title} ({_UNITS[ending]})" if ending else title
