"""Read numbers and flags as people and spreadsheets write them in the cells of a CSV file.

A number may have a decimal comma, thousands separators, its unit or an accountant's brackets. A
cell that could mean two numbers is refused. The readers take a file's *decimal mark*, which is "."
or ",", or "" if it is not known.
"""

from __future__ import annotations

import contextlib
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

# How the names of columns of gains end. A gain has no thousands, so any mark in it is decimal.
_GAIN_ENDINGS = ("_db", "gain")
# The end of an imaginary part, such as "5i" or "5 j".
_IMAGINARY = re.compile(r"\d ?[ij]\b")
# A negative number in an accounting format: "(98.1)" or "98.1-".
_ACCOUNTING = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
# Digits in groups of three, as in "1.234,5". It captures the whole part, the separator and the
# digits of the fraction.
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


class BadCell(ValueError):
    """The cell at `index` of a column cannot be read. The caller knows its row, and names it."""

    def __init__(self, index: int, reason: str) -> None:
        super().__init__(reason)
        self.index = index


def decimal_mark(gain_cells: Iterable[str], delimiter: str) -> str:
    """Return the decimal mark that a file's gains use, or "" if they do not show it.

    Args:
        gain_cells: some cells of gains, in which no mark can be a thousands separator.
        delimiter: what separates the file's cells.
    """
    text = "".join(gain_cells)
    marks = [mark for mark in ".," if mark in text]
    if not marks and delimiter == ",":
        return "."
    return marks[0] if len(marks) == 1 else ""


def read_column(name: str, cells: Sequence[str], mark: str, pairs: int = 1) -> Floats:
    """Return the numbers in a column, (cells,), or raise `BadCell`.

    Args:
        name: our name for the column, such as "distance_m". Its last word is the unit that a cell
            may repeat. The column "orthogonal" may hold flags.
        cells: the text of each cell.
        mark: the file's decimal mark.
        pairs: the number of D2D pairs. With several, "orthogonal" is a count and cannot be "yes".
    """
    # Most columns hold plain numbers, which NumPy converts all at once.
    text = plain("|".join(cells))
    has_other_mark = any(other in text for other in ".," if other != mark)
    if name.endswith(_GAIN_ENDINGS) or not has_other_mark:
        try:
            numbers = np.array(text.replace(",", ".").split("|"), dtype=np.float64)
            if len(numbers) == len(cells):  # Otherwise a cell holds a "|" itself.
                return numbers
        except ValueError:
            pass

    # In any other column, each different text is read once.
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = _read_cell(name, cell, mark, pairs)
        except ValueError as error:
            raise BadCell(cells.index(cell), str(error)) from None
    return np.array([values[cell] for cell in cells])


def read_gain_column(cells: Sequence[str], mark: str, in_db: bool) -> NDArray[Any]:
    """Return a column of a network's gains as floats or complex numbers, or raise `BadCell`.

    Args:
        cells: the text of each cell.
        mark: the file's decimal mark.
        in_db: whether the gains are known to be in dB, and so cannot be complex.
    """
    if in_db:
        return read_column("gain_db", cells, mark)
    text = "|".join(cells)
    has_imaginary_unit = "i" in text or "j" in text  # Far quicker than the pattern.
    if has_imaginary_unit and _IMAGINARY.search(text):
        return _read_complex_column(cells)
    return read_column("gain", cells, mark)


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number in any form that a gain may have."""
    for in_db in (True, False):
        with contextlib.suppress(BadCell):
            read_gain_column([cell], "", in_db)
            return True
    return False


def bare(cell: str) -> str:
    """Return a cell without outer spaces, or the quotes that mark it as text in a spreadsheet."""
    return plain(cell).strip().removeprefix('="').strip("\"' ")


def _read_complex_column(cells: Sequence[str]) -> NDArray[np.complex128]:
    """Return numbers that are written as in "3e-5 - 4e-5i" or "(3e-5-4e-5j)"."""
    values = np.empty(len(cells), dtype=complex)
    for index, cell in enumerate(cells):
        text = bare(cell).replace(",", ".")
        text = re.sub(r" *([+-]) *", r"\1", text)
        text = re.sub(r" ?[ij]\b", "j", text)
        try:
            values[index] = complex(text)
        except ValueError:
            raise BadCell(index, f"{cell!r:.60} is not a complex number.") from None
    return values


def _read_cell(name: str, cell: str, mark: str, pairs: int) -> float:
    """Return the number in one cell, or raise `ValueError`. The arguments are `read_column`'s."""
    text = bare(cell).lower()
    if not text:
        raise ValueError("the cell is empty. Fill it in, or remove the row.")
    if name == ORTHOGONAL:
        if pairs > 1 and _FLAGS.get(text):
            raise ValueError(f"{cell!r} does not say how many of {pairs} pairs. Write a count.")
        if text in _FLAGS:
            return _FLAGS[text]
    else:
        unit = name.rpartition("_")[2]
        text = text.removesuffix(unit).rstrip()
    text = _ACCOUNTING.sub(r"-\1\2", text)
    text = re.sub(r"^([+-]) +", r"\1", text)
    text = text.replace("\N{INFINITY}", "inf")
    if not name.endswith(_GAIN_ENDINGS):
        text = _without_thousands(text, cell, mark)
    try:
        return float(text.replace(",", "."))
    except ValueError:
        expected = "a flag such as 1, 0, true or no" if name == ORTHOGONAL else "a number"
        raise ValueError(f"{cell!r:.60} is not {expected}.") from None


def _without_thousands(text: str, cell: str, mark: str) -> str:
    """Remove the thousands separators from a number's text. An error quotes `cell`.

    "1.234,5", "1 234" and "1,234,567" have one meaning each. "1,234" has two, so it is read only
    if its comma is the file's decimal mark.
    """
    grouped = _GROUPED.fullmatch(text)
    if not grouped:
        return text
    whole, separator, fraction = grouped.groups()
    digits = whole.replace(separator, "")
    if fraction or separator in " '" or whole.count(separator) > 1:
        return f"{digits}.{fraction or 0}"
    if separator != mark:
        raise ValueError(
            f"{cell!r} may be {digits} or {whole.replace(',', '.')}. "
            "Write it without a thousands separator, and with the gains' decimal mark."
        )
    return text
