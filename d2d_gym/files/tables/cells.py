"""Numbers and flags as people and spreadsheets write them in a cell."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ..channels.channel_columns import ORTHOGONAL
from ..text import plain

# Spreadsheets write TRUE and FALSE in their user's language.
_YES = "true t yes y on wahr vrai verdadero verdadeiro vero waar prawda ja oui si sí истина"
_NO = "false f no n off falsch faux falso onwaar fałsz nein nee non ложь"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
_GAINS = ("_db", "gain")  # How the names of columns without thousands end.
_IMAGINARY = re.compile(r"\d ?[ij]\b")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


class BadCell(ValueError):
    """The cell at `index` of a column cannot be read."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def decimal_mark(gain_cells: Iterable[str], delimiter: str) -> str:
    """Return the file's decimal mark, or "" if it does not show. Gains have no thousands."""
    text = "".join(gain_cells)
    marks = [mark for mark in ".," if mark in text]
    if not marks and delimiter == ",":
        return "."
    return marks[0] if len(marks) == 1 else ""


def read_column(name: str, cells: Sequence[str], mark: str, pairs: int = 1) -> Floats:
    """Return a column's numbers, or raise `BadCell`."""
    text = plain("|".join(cells))
    if name.endswith(_GAINS) or not any(other in text for other in ".," if other != mark):
        try:
            numbers = np.array(text.replace(",", ".").split("|"), dtype=np.float64)
            if len(numbers) == len(cells):
                return numbers
        except ValueError:
            pass
    values = dict.fromkeys(cells, 0.0)
    for cell in values:
        try:
            values[cell] = _read_cell(name, cell, mark, pairs)
        except ValueError as error:
            raise BadCell(cells.index(cell), str(error)) from None
    return np.array([values[cell] for cell in cells])


def read_gains(cells: Sequence[str], mark: str, in_db: bool) -> NDArray[Any]:
    """Return a column of gains, which may be complex, or raise `BadCell`."""
    text = "|".join(cells)
    if in_db or not (("i" in text or "j" in text) and _IMAGINARY.search(text)):
        return read_column("gain_db" if in_db else "gain", cells, mark)
    values = np.empty(len(cells), dtype=complex)
    for index, cell in enumerate(cells):
        text = re.sub(r" *([+-]) *", r"\1", bare(cell).replace(",", "."))
        try:
            values[index] = complex(re.sub(r" ?[ij]\b", "j", text))
        except ValueError:
            raise BadCell(index, f"{cell!r:.60} is not a complex number.") from None
    return values


def bare(cell: str) -> str:
    """Return a cell without its spaces, and the quotes that mark it as text in a spreadsheet."""
    return plain(cell).strip().removeprefix('="').strip("\"' ")


def _read_cell(name: str, cell: str, mark: str, pairs: int) -> float:
    text = bare(cell).lower()
    if not text:
        raise ValueError("the cell is empty. Fill it in, or remove the row.")
    if name == ORTHOGONAL:
        if pairs > 1 and _FLAGS.get(text):
            raise ValueError(f"{cell!r} does not say how many of {pairs} pairs. Write a count.")
        if text in _FLAGS:
            return _FLAGS[text]
    else:
        text = text.removesuffix(name.rpartition("_")[2]).rstrip()  # The column's own unit.
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)  # Accounting formats.
    text = re.sub(r"^([+-]) +", r"\1", text).replace("\u221e", "inf")
    if not name.endswith(_GAINS) and (grouped := _GROUPED.fullmatch(text)):
        whole, separator, fraction = grouped.groups()
        if fraction or separator in " '" or whole.count(separator) > 1:
            text = f"{whole.replace(separator, '')}.{fraction or 0}"
        elif separator != mark:
            raise ValueError(
                f"{cell!r} may be {whole.replace(separator, '')} or {whole.replace(',', '.')}. "
                "Write it without a thousands separator, and with the gains' decimal mark."
            )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        expected = "a flag such as 1, 0, true or no" if name == ORTHOGONAL else "a number"
        raise ValueError(f"{cell!r:.60} is not {expected}.") from None
