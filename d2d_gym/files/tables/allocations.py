"""Write the CSV table that `d2d-gym solve` prints: each block's allocation and its results."""

from __future__ import annotations

from typing import Any, Protocol, TextIO

from numpy.typing import NDArray
from tqdm import tqdm

from ...arrays import Floats

_CHUNK_ROWS = 5_000


class HasColumns(Protocol):
    """What names the columns of a problem's table."""

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        """Return packed plans and their outcomes as named columns."""


def write_allocations(out: TextIO, model: HasColumns, plans: Floats, outcomes: Floats) -> None:
    """Write a header and a row for each block.

    Args:
        out: where the text goes. Unless it is a terminal, a progress bar is shown meanwhile.
        model: the problem, which names the columns and unpacks the arrays into them.
        plans: each block's decision, packed, (blocks, *model.plan_shape).
        outcomes: each block's utility, rates and other results, packed, (blocks, ...).
    """
    empty_columns = model.columns(plans[:0], outcomes[:0])
    # With nine digits, an allocation that just meets a minimum rate still does when it is read.
    formats = ["%s" if column.dtype.kind == "U" else "%.9g" for column in empty_columns.values()]
    row_format = ",".join(formats) + "\n"
    out.write(",".join(empty_columns) + "\n")
    with tqdm(total=len(plans), desc="writing", unit="row", disable=out.isatty()) as meter:
        for first in range(0, len(plans), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            columns = model.columns(plans[rows], outcomes[rows])
            values = [column.tolist() for column in columns.values()]
            out.write("".join(row_format % row for row in zip(*values, strict=True)))
            meter.update(len(values[0]))
