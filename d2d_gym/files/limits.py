"""Limits on the size of users' files. They are checked before parsing, so that memory holds out.

The errors do not name the file: the function that opened it puts the path in front.
"""

from __future__ import annotations

import math
from pathlib import Path

from ..errors import InputError

MAX_CHANNEL_BYTES = 2 * 10**9  # Both of a channel file, and of its contents once unpacked.
MAX_CHANNEL_VALUES = 10**8  # The numbers in an array of gains, or in the used columns of a table.
MAX_SCENARIO_BYTES = 10**6
MAX_DROP_BYTES = 10**8  # Both of a file of drops, and of its contents once unpacked.
MAX_DROP_ROWS = 10**6  # In a CSV file of drops.


def require_file(path: Path, most_bytes: int) -> None:
    """Refuse a path unless it is an ordinary file of at most `most_bytes`."""
    if not path.exists():
        raise InputError("There is no such file.")
    if not path.is_file():
        raise InputError("This is a folder or a stream, not a file.")
    size = path.stat().st_size
    if size > most_bytes:
        raise InputError(f"The file has {size:,} bytes, and the limit is {most_bytes:,}.")


def require_channel_file(path: Path) -> None:
    """Refuse a path unless it is an ordinary file within the limit for channel files."""
    require_file(path, MAX_CHANNEL_BYTES)


def require_unpacked_size(size: int) -> None:
    """Refuse a compressed channel file if `size`, its bytes once unpacked, is over the limit."""
    if size > MAX_CHANNEL_BYTES:
        raise InputError(
            f"The file unpacks to {size:,} bytes, and the limit is {MAX_CHANNEL_BYTES:,}. Split it."
        )


def require_gain_count(shape: tuple[int, ...]) -> None:
    """Refuse the shape of an array of gains if it is empty or holds too many values."""
    if not 0 < math.prod(shape) <= MAX_CHANNEL_VALUES:
        raise InputError(
            f"The gains have shape {shape}, and a file holds from 1 to {MAX_CHANNEL_VALUES:,}."
        )


def require_table_size(rows: int, columns: int) -> None:
    """Refuse a channel table that is empty or holds too many values."""
    if rows == 0:
        raise InputError("There are column names, but no rows.")
    if rows * columns > MAX_CHANNEL_VALUES:
        raise InputError(
            f"There are {rows:,} rows, and with {columns:,} columns the limit is "
            f"{MAX_CHANNEL_VALUES // columns:,}. Split them over several files."
        )
