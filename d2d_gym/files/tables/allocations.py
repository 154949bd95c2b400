"""Allocations and their outcomes as the CSV that `d2d-gym solve` prints."""

from __future__ import annotations

from typing import TextIO

from tqdm import tqdm

from ...arrays import Floats
from ...core.radio_problem import RadioProblem

_CHUNK_ROWS = 5_000


def write_allocations(out: TextIO, model: RadioProblem, plans: Floats, outcomes: Floats) -> None:
    """Write a header and a row for each block."""
    header = model.columns(plans[:0], outcomes[:0])
    # Nine digits keep an allocation that sits on a minimum within the QoS tolerance.
    template = ",".join("%s" if c.dtype.kind == "U" else "%.9g" for c in header.values()) + "\n"
    out.write(",".join(header) + "\n")
    with tqdm(total=len(plans), desc="writing", unit="row", disable=out.isatty()) as meter:
        for first in range(0, len(plans), _CHUNK_ROWS):
            rows = slice(first, first + _CHUNK_ROWS)
            columns = [c.tolist() for c in model.columns(plans[rows], outcomes[rows]).values()]
            out.write("".join(template % row for row in zip(*columns, strict=True)))
            meter.update(len(columns[0]))
