"""The unit of a network's gains, and the checks on their values, for every format."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats
from ...errors import InputError
from .channel_columns import folded
from .channel_table import LEAST_GAIN_DB, MOST_GAIN_DB
from .gain_names import AMPLITUDE, DB, LOSS_DB, POWER, UNITS, Ambiguous

_MEANINGS = {
    POWER: "a linear power gain",
    AMPLITUDE: "its square root, |h|",
    DB: "a gain in dB",
    LOSS_DB: "a path loss in dB",
}
_FAINT_DB = -40  # Among gains below this, exactly 0 dB stands for "no path".


def says_db(name: str) -> bool:
    """Tell whether a name has the unit dB, as in gain_db, PLdB or dB_gain."""
    return folded(name).endswith("db") or "db" in re.findall("[a-z]+", name.lower())


def power_gains(
    values: NDArray[Any], name: str, unit: str | None, place: Callable[[int], str]
) -> Floats:
    """Return values as linear power gains. `place` tells where an index of `values.flat` is."""

    def require(valid: Bools, reason: str) -> None:
        if not valid.all():
            index = int(valid.argmin())
            raise InputError(f"{place(index)}: {values.flat[index]:g} {reason}")

    require(~np.isnan(values), "is a missing value. For no path, write 0, or a gain of -inf dB.")
    unit = _unit(values, name, unit)
    numbers = abs(values.astype(complex)) if values.dtype.kind == "c" else values.astype(float)
    if unit in (DB, LOSS_DB):
        numbers *= 1 if unit == DB else -1
        if numbers.min() >= 0:
            rule = "A gain in dB is negative" if unit == DB else "A path loss in dB is positive"
            raise InputError(
                f"{rule}, but {name!r} runs {_span(values)}. If it holds "
                f"{_MEANINGS[LOSS_DB if unit == DB else DB]}, its name and unit must say so."
            )
        nothing = f"For no path, write {'-' * (unit == DB)}inf."
        require(
            ((numbers >= LEAST_GAIN_DB) & (numbers <= MOST_GAIN_DB)) | np.isneginf(numbers),
            f"dB is beyond any channel. Has it lost its decimal mark? {nothing}",
        )
        if not numbers.all() and np.median(numbers[numbers != 0]) < _FAINT_DB:
            require(numbers != 0, f"dB would be a path with no loss at all. {nothing}")
        return np.asarray(10 ** (numbers / 10))
    if unit == POWER or numbers.max() < 0:
        require(numbers >= 0, f"is negative, so its unit is not {unit!r}. Is it 'db'?")
    require(abs(numbers) < 1e100, "is too large for a gain.")
    if not numbers.any():
        raise InputError(f"Every gain in {name!r} is 0. Were they rounded when they were saved?")
    return np.asarray(numbers if unit == POWER else numbers**2)


def _unit(values: NDArray[Any], name: str, given: str | None) -> str:
    """Return the unit: the given one, or else the one on which the name and the values agree."""
    allowed, usual, top = _named_units(name)
    if values.dtype.kind == "c":
        if given not in (None, AMPLITUDE) or AMPLITUDE not in allowed:
            says = f"unit is {given!r}" if given not in (None, AMPLITUDE) else "its name says dB"
            raise InputError(f"{name!r} is complex, and so holds amplitudes, but {says}.")
        return AMPLITUDE
    if given is not None:
        if given not in allowed:
            raise InputError(
                f"unit is {given!r}, but the name {name!r} says {_MEANINGS[allowed[0]]}. Leave "
                "unit out, or correct the name."
            )
        return given
    low, high = float(values.min()), float(values.max())
    one_sign = high < 0 or low > 0  # The wrong one has an error of its own.
    if usual in (DB, LOSS_DB) and (one_sign if len(allowed) == 1 else high < 0):
        return usual
    if usual in (POWER, AMPLITUDE) and values.dtype.kind == "f" and 0 <= low <= high <= top:
        return usual
    choices = "; ".join(f"{unit!r} for {_MEANINGS[unit]}" for unit in allowed)
    doubt = "has gains of 0 dB or more" if len(allowed) == 1 else "does not show its unit"
    raise Ambiguous("unit", f"{name!r} runs {_span(values)}, and {doubt}. Give unit: {choices}.")


def _named_units(name: str) -> tuple[tuple[str, ...], str | None, float]:
    """Return the units that a name allows, its usual one, and the most that is usual if linear."""
    text = folded(name)
    words = {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    loss = bool(re.search("loss|atten|^pl(db|lin|linear)?$", text)) or "pl" in words
    if re.search("dbm|dbw|si?nr|rssi|rsrp|dist", text):  # These are no gains, in any unit.
        return UNITS, None, 1
    if says_db(name):
        if loss or re.search("gain|amp|mag|^[gh]2?db", text):
            return ((LOSS_DB,), LOSS_DB, 1) if loss else ((DB,), DB, 1)
        return (DB, LOSS_DB), DB, 1
    linear = "linear" in text or "lin" in words
    allowed, top = ((POWER, AMPLITUDE), np.inf) if linear else (UNITS, 1)
    if loss:
        return allowed, None, top
    if re.search("power|squared|(h|abs|mag)2", text) or words & {"sq", "pow"}:
        return tuple(unit for unit in allowed if unit != AMPLITUDE), POWER, top
    if re.search("amplitude|magnitude|sqrt", text) or words & {"abs", "amp", "mag"}:
        return tuple(unit for unit in allowed if unit != POWER), AMPLITUDE, top
    # Authors call both |h| and its square H.
    return allowed, None if "h" in words or "coef" in text else POWER, top


def _span(values: NDArray[Any]) -> str:
    return f"from {values.min():g} to {values.max():g}"
