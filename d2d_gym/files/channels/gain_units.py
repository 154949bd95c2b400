"""Find the unit of a network's gains, check their values, and convert them to linear power gains.

A wrong unit would give wrong rates in silence. So unless the user gives the unit, the name of the
variable or column and its values must agree on one.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats
from ...errors import InputError
from .channel_columns import folded
from .channel_table import LEAST_GAIN_DB, MOST_GAIN_DB
from .gain_names import AMPLITUDE, DB, LOSS_DB, POWER, UNITS, AmbiguousFileError
from .left_out import name_words, without_seen

_MEANINGS = {
    POWER: "a linear power gain",
    AMPLITUDE: "its square root, |h|",
    DB: "a gain in dB",
    LOSS_DB: "a path loss in dB",
}
# If the median gain is below this, a gain of exactly 0 dB was surely meant as "no path".
_WEAK_GAIN_DB = -40
_MAX_LINEAR = 1e100


class _NameHint(NamedTuple):
    """What the name of a variable or a column says about its unit.

    Attributes:
        allowed: the units that do not contradict the name.
        usual: the unit to assume if the values fit it. None if the user must always say.
        max_linear: the largest value for which a linear `usual` is assumed.
    """

    allowed: tuple[str, ...]
    usual: str | None
    max_linear: float = 1


class _Values(NamedTuple):
    """The numbers in a file, with `power_gains`' arguments that tell an error where they are."""

    array: NDArray[Any]
    name: str
    locate: Callable[[int], str]

    def require(self, valid: Bools, reason: str) -> None:
        """Raise an error for the first number that is not valid. `reason` follows the number."""
        if not valid.all():
            index = int(valid.argmin())
            raise InputError(f"{self.locate(index)}: {self.array.flat[index]:g} {reason}")


def is_in_db(name: str, unit: str | None) -> bool:
    """Tell whether gains are known to be in dB, from their name or from the unit that is given."""
    return _name_says_db(name) or unit in (DB, LOSS_DB)


def power_gains(
    values: NDArray[Any], name: str, unit: str | None, locate: Callable[[int], str]
) -> Floats:
    """Check the gains from a file, and return them as linear power gains of the same shape.

    Args:
        values: real or complex numbers, in any shape.
        name: the name of their variable or column.
        unit: one of `UNITS`, or None to tell it from the name and the values.
        locate: turns an index of `values.flat` into words for an error, such as "H(2, 3)".
    """
    stored = _Values(values, name, locate)
    stored.require(
        ~np.isnan(values), "is a missing value. For no path, write 0, or a gain of -inf dB."
    )
    unit = _find_unit(values, name, unit)
    if unit in (DB, LOSS_DB):
        return _from_db(stored, unit)
    return _from_linear(stored, unit)


def unit_of_seen(
    seen: NDArray[Any], seen_name: str, true: NDArray[Any], true_name: str, given: str | None
) -> str | None:
    """Return the unit of the seen gains: that of the true ones, or None if they show another."""
    unit = _find_unit(true, true_name, given)
    if seen.dtype.kind == "c" or unit not in _name_hint(seen_name).allowed:
        return None
    return unit


def _from_db(values: _Values, unit: str) -> Floats:
    """Check gains or path losses in dB, and return them as linear power gains."""
    gains_db = values.array.astype(float)
    if unit == DB:
        sign_rule = "A gain in dB is negative"
        opposite_unit = LOSS_DB
        no_path = "For no path, write -inf."
    else:
        gains_db *= -1
        sign_rule = "A path loss in dB is positive"
        opposite_unit = DB
        no_path = "For no path, write inf."

    if gains_db.min() >= 0:
        raise InputError(
            f"{sign_rule}, but {values.name!r} runs {_range_text(values.array)}. If it holds "
            f"{_MEANINGS[opposite_unit]}, its name and unit must say so."
        )
    values.require(
        ((gains_db >= LEAST_GAIN_DB) & (gains_db <= MOST_GAIN_DB)) | np.isneginf(gains_db),
        f"dB is beyond any channel. Has it lost its decimal mark? {no_path}",
    )
    has_zero = not gains_db.all()
    if has_zero and np.median(gains_db[gains_db != 0]) < _WEAK_GAIN_DB:
        values.require(gains_db != 0, f"dB would be a path with no loss at all. {no_path}")
    return np.asarray(10 ** (gains_db / 10))


def _from_linear(values: _Values, unit: str) -> Floats:
    """Check linear power gains or amplitudes, and return them as linear power gains."""
    if values.array.dtype.kind == "c":
        numbers = abs(values.array.astype(complex))
    else:
        numbers = values.array.astype(float)
    # A real amplitude may have either sign. But if all are negative, they are surely in dB.
    if unit == POWER or numbers.max() < 0:
        values.require(numbers >= 0, f"is negative, so its unit is not {unit!r}. Is it 'db'?")
    values.require(abs(numbers) < _MAX_LINEAR, "is too large for a gain.")
    if not numbers.any():
        raise InputError(
            f"Every gain in {values.name!r} is 0. Were they rounded when they were saved?"
        )
    return np.asarray(numbers if unit == POWER else numbers**2)


def _find_unit(values: NDArray[Any], name: str, given: str | None) -> str:
    """Return the unit: the given one, or else the one on which the name and the values agree."""
    hint = _name_hint(name)
    if values.dtype.kind == "c":
        is_complex = f"{name!r} is complex, and so holds amplitudes"
        if given not in (None, AMPLITUDE):
            raise InputError(f"{is_complex}, but unit is {given!r}.")
        if AMPLITUDE not in hint.allowed:
            raise InputError(f"{is_complex}, but its name says dB.")
        return AMPLITUDE
    if given is not None:
        if given not in hint.allowed:
            raise InputError(
                f"unit is {given!r}, but the name {name!r} says {_MEANINGS[hint.allowed[0]]}. "
                "Leave unit out, or correct the name."
            )
        return given
    if hint.usual is not None and _fits_usual_unit(values, hint):
        return hint.usual
    choices = "; ".join(f"{unit!r} for {_MEANINGS[unit]}" for unit in hint.allowed)
    doubt = "has gains of 0 dB or more" if len(hint.allowed) == 1 else "does not show its unit"
    raise AmbiguousFileError(
        "unit", f"{name!r} runs {_range_text(values)}, and {doubt}. Give unit: {choices}."
    )


def _fits_usual_unit(values: NDArray[Any], hint: _NameHint) -> bool:
    """Tell whether real values look as they would in the unit that their name suggests."""
    lowest = float(values.min())
    highest = float(values.max())
    if hint.usual in (POWER, AMPLITUDE):
        return values.dtype.kind == "f" and lowest >= 0 and highest <= hint.max_linear
    if len(hint.allowed) == 1:
        # The name leaves no doubt. If all values have the wrong sign, `_from_db` will say so.
        return highest < 0 or lowest > 0
    return highest < 0


def _name_hint(name: str) -> _NameHint:
    """Return what a name such as "gain_db", "pathLoss" or "H" says about its unit."""
    name = without_seen(name)
    text = folded(name)
    words = name_words(name)
    says_loss = bool(re.search("loss|atten|^pl(db|lin|linear)?$", text)) or "pl" in words
    if re.search("dbm|dbw|si?nr|rssi|rsrp|dist", text):  # These are not gains, in any unit.
        return _NameHint(UNITS, None)
    if _name_says_db(name):
        if says_loss:
            return _NameHint((LOSS_DB,), LOSS_DB)
        if re.search("gain|amp|mag|^[gh]2?db", text):
            return _NameHint((DB,), DB)
        return _NameHint((DB, LOSS_DB), DB)

    allowed: tuple[str, ...] = UNITS
    max_linear = 1.0
    if "linear" in text or "lin" in words:
        allowed = (POWER, AMPLITUDE)
        max_linear = np.inf
    if says_loss:
        return _NameHint(allowed, None)
    if re.search("power|squared|(h|abs|mag)2", text) or words & {"sq", "pow"}:
        return _NameHint(tuple(unit for unit in allowed if unit != AMPLITUDE), POWER, max_linear)
    if re.search("amplitude|magnitude|sqrt", text) or words & {"abs", "amp", "mag"}:
        return _NameHint(tuple(unit for unit in allowed if unit != POWER), AMPLITUDE, max_linear)
    if "h" in words or "coef" in text:  # Some authors write H for |h|, and others for |h|^2.
        return _NameHint(allowed, None)
    return _NameHint(allowed, POWER, max_linear)


def _name_says_db(name: str) -> bool:
    """Tell whether a name has the unit dB, as in gain_db, PLdB or dB_gain."""
    name = without_seen(name)
    return folded(name).endswith("db") or "db" in re.findall("[a-z]+", name.lower())


def _range_text(values: NDArray[Any]) -> str:
    return f"from {values.min():g} to {values.max():g}"
