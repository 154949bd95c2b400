"""How large a file may be, checked before it is parsed."""

from __future__ import annotations

import math
from pathlib import Path

from ..errors import InputError

MAX_CHANNEL_BYTES = 2 * 10**9
MAX_CHANNEL_VALUES = 10**8
MAX_SCENARIO_BYTES = 10**6


def require_file(path: Path, most_bytes: int) -> None:
    """Refuse what is not an ordinary file of at most `most_bytes`."""
    if not path.exists():
        raise InputError("There is no such file.")
    if not path.is_file():
        raise InputError("This is a folder or a stream, not a file.")
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(f"The file has {size:,} bytes, and the limit is {most_bytes:,}.")


def require_unpacked_size(size: int) -> None:
    """Refuse a compressed channel file that unpacks to too many bytes."""
    if size > MAX_CHANNEL_BYTES:
        raise InputError(
            f"The file unpacks to {size:,} bytes, and the limit is {MAX_CHANNEL_BYTES:,}. Split it."
        )


def require_gain_count(shape: tuple[int, ...]) -> None:
    """Refuse an array of gains that is empty or holds too many."""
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
