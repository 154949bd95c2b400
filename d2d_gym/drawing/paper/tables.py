"""The numbers behind a figure: rows with named columns. NaN marks a value that does not exist."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = list[dict[str, Any]]


def column(table: Table, name: str, **where: object) -> NDArray[Any]:
    """Return a column, from the rows that have the values in `where`."""
    rows = [row for row in table if all(row[key] == value for key, value in where.items())]
    return np.array([row[name] for row in rows])


def mean(values: NDArray[np.floating] | NDArray[np.bool_]) -> float:
    """Return the mean, or NaN if there are no values."""
    return float(values.mean()) if values.size else math.nan


def ratio(numerator: float, denominator: float) -> float:
    """Return the quotient, or NaN if there is nothing to divide by."""
    return numerator / denominator if denominator > 0 else math.nan


def write_csv(path: Path, table: Table) -> None:
    """Write a table with six significant digits. NaN becomes an empty field."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table[0])
        writer.writerows(map(_field, row.values()) for row in table)


def _field(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
