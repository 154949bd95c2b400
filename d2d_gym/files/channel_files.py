"""Load and save channel files, in any of their formats."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from ..cell.channel import Channel
from ..cell.scenario import Scenario
from ..errors import InputError
from ..interface.sources import Trace
from . import file_limits
from .channel_columns import cell_of_size
from .channel_csv import read_csv, write_csv
from .channel_mat import read_mat, write_mat
from .channel_npz import read_npz, write_npz
from .channel_table import Table, check_table, row_count, table_from, trace_from

_WRITERS: dict[str, Callable[[BinaryIO, Table], None]] = {
    ".csv": write_csv,
    ".npz": write_npz,
    ".mat": write_mat,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "This is an Excel workbook. Save it as CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
    b"\x93NUMPY": "This is one NumPy array. Save one a column: numpy.savez(path, **columns).",
}


def read_trace(path: object, cell: Scenario | None, progress: bool) -> Trace:
    """Do `load_trace`'s work."""
    file = _as_path(path)
    try:
        cell, table = _read(file, cell, progress)
        return trace_from(table, cell)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from None


def write_trace(path: object, given: object, cell: Scenario | None, overwrite: bool) -> None:
    """Do `save_trace`'s work."""
    file = _as_path(path)
    if file.suffix.lower() not in _WRITERS:
        raise InputError(f"{file} must end in one of {', '.join(_WRITERS)}.")
    if os.path.lexists(file) and not overwrite:
        raise _exists(file)
    trace = _as_trace(given)
    cell = cell or _cell_of(trace.channel)
    partial = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        # Whatever is written must load again.
        table = table_from(trace, cell)
        file_limits.require_table_size(row_count(table), len(table))
        check_table(table, cell, lambda index: index + 1)
        with partial.open("xb") as stream:
            _WRITERS[file.suffix.lower()](stream, table)
            stream.flush()
            os.fsync(stream.fileno())
        file_limits.require_file(partial, file_limits.MAX_CHANNEL_BYTES)
        _publish(partial, file, overwrite)
    except InputError as error:
        raise InputError(f"Cannot save {file}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot save {file}: {error.strerror or error}.") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def _read(path: Path, scenario: Scenario | None, progress: bool) -> tuple[Scenario, Table]:
    file_limits.require_file(path, file_limits.MAX_CHANNEL_BYTES)
    with path.open("rb") as file:
        head = file.read(128)
    for signature, advice in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise InputError(advice)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(path, scenario)
    # A CSV file's title may begin with "MATLAB", and version 4 has no signature.
    if path.suffix.lower() == ".mat" or head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")):
        return read_mat(path, scenario)
    return read_csv(path, scenario, progress)


def _publish(partial: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(partial, path)  # Unlike a rename, this fails if the file has appeared since.
            return
        except OSError:  # Or else the file system has no links.
            if os.path.lexists(path):
                raise _exists(path) from None
    os.replace(partial, path)


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists. Choose another name, or pass overwrite=True.")


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}.")
    return Path(path)


def _as_trace(trace: object) -> Trace:
    if isinstance(trace, Trace):
        return trace
    if not isinstance(trace, Channel):
        raise InputError(f"trace must be a Trace or a Channel, not {type(trace).__name__}.")
    return Trace.of(trace)


def _cell_of(channel: Channel) -> Scenario:
    links, pairs = channel.gains.shape[-1], channel.distance_m[0].size
    return cell_of_size(pairs, links - 1 - pairs, True, "downlink")
