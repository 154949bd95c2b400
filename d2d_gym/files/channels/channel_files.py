"""Load and save channel files, in any of their formats."""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ...cell.channel import Channel
from ...cell.scenario import Scenario
from ...core.sources import Trace
from ...errors import InputError
from ...network import NetworkChannel, NetworkScenario
from ...network.channel import pack_channel
from .. import limits as file_limits
from ..matlab.hdf5 import HDF5
from ..tables.rows import write_csv
from .channel_columns import cell_of_size
from .channel_csv import read_csv
from .channel_mat import read_mat, write_mat
from .channel_npz import read_npy, read_npz, write_npz
from .channel_table import Table, check_table, row_count, table_from, trace_from
from .channel_variables import table_from_variables
from .gain_arrays import arrays_from, trace_from_arrays
from .gain_csv import long_table, read_long_table
from .gain_names import FOR_A_NETWORK, POWER, Ambiguous, NetworkFile, Reading
from .gain_sizes import require_packets, resized
from .gain_units import power_gains

AnyScenario: TypeAlias = Scenario | NetworkScenario

_WRITERS: dict[str, Callable[[BinaryIO, Table], None]] = {
    ".csv": write_csv,
    ".npz": write_npz,
    ".mat": write_mat,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "This is an Excel workbook. Save it as CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
}
_THROUGH_LOAD_GAINS = (
    " Pass it as in trace=load_gains(path, {0}=...). For --trace, write that channel to a new file "
    "with save_trace."
)


def read_trace(path: object, scenario: AnyScenario | None, progress: bool) -> Trace:
    """Do `load_trace`'s work."""
    with _reading(path, _THROUGH_LOAD_GAINS) as file:
        if isinstance(scenario, NetworkScenario):
            trace = _read_network(file, Reading(), progress)
            _require_fit(trace, scenario)
            require_packets(scenario, trace)
            return trace
        try:
            return _read_cell(file, scenario, progress)
        except NetworkFile:
            if scenario is not None:
                raise
        return _read_network(file, Reading(), progress)


def read_gains(path: object, reading: Reading) -> Trace:
    """Do `load_gains`' work."""
    with _reading(path, "") as file:
        return _read_network(file, reading, False)


def read_to_solve(
    path: object, scenario: AnyScenario, reading: Reading, chosen: bool, cues: int | None
) -> tuple[AnyScenario, Trace]:
    """Return the scenario at a file's size, as `resized` has it, and the file's trace."""
    with _reading(path, " The flag is --{0}.") as file:
        if isinstance(scenario, Scenario):
            if reading != Reading() or cues is not None:
                flags = "--variable, --axes, --unit and --cues"
                raise InputError(f"{flags} describe a matrix. {FOR_A_NETWORK}")
            return scenario, _read_cell(file, scenario, True)
        trace = _read_network(file, reading, True)
        require_packets(scenario, trace)
        return resized(scenario, trace, chosen, cues), trace


def write_trace(path: object, given: object, scenario: AnyScenario | None, overwrite: bool) -> None:
    """Do `save_trace`'s work."""
    file = _as_path(path)
    if (suffix := file.suffix.lower()) not in _WRITERS:
        raise InputError(f"{file} must end in one of {', '.join(_WRITERS)}.")
    if os.path.lexists(file) and not overwrite:
        raise _exists(file)
    trace = _as_trace(given)
    partial = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        table = _table(trace, scenario, suffix)
        with partial.open("xb") as stream:
            _WRITERS[suffix](stream, table)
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


@contextlib.contextmanager
def _reading(path: object, advice: str) -> Iterator[Path]:
    """Name the file in errors, and give `advice` on passing an argument that is needed."""
    file = _as_path(path)
    try:
        file_limits.require_file(file, file_limits.MAX_CHANNEL_BYTES)
        yield file
    except Ambiguous as error:
        raise InputError(f"{file}: {error}{advice.format(error.argument)}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from None


def _binary_reader(path: Path) -> Callable[[Path], dict[str, Any]] | None:
    """Return the reader of a file's variables, or None for text."""
    with path.open("rb") as file:
        head = file.read(128)
    for signature, advice in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise InputError(advice)
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz
    # A CSV file's title may begin with "MATLAB", and version 4 has no signature.
    signed = head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT", HDF5))
    return read_mat if signed or path.suffix.lower() == ".mat" else None


def _read_cell(path: Path, cell: Scenario | None, progress: bool) -> Trace:
    if (reader := _binary_reader(path)) is read_npy:
        raise InputError(
            "This is one NumPy array. Save one a column: numpy.savez(path, **columns). "
            + FOR_A_NETWORK
        )
    cell, table = (
        table_from_variables(reader(path), cell) if reader else read_csv(path, cell, progress)
    )
    return trace_from(table, cell)


def _read_network(path: Path, reading: Reading, progress: bool) -> Trace:
    if reader := _binary_reader(path):
        return trace_from_arrays(reader(path), reading, reader is read_mat)
    return read_long_table(path, reading, progress)


def _table(trace: Trace, scenario: AnyScenario | None, suffix: str) -> Table:
    """Return what is to be written, after the checks that it must pass to load again."""
    if isinstance(trace.channel, NetworkChannel) or isinstance(scenario, NetworkScenario):
        if isinstance(scenario, Scenario) or not isinstance(trace.channel, NetworkChannel):
            raise InputError("Of the channel and the scenario, only one is a network's.")
        _require_fit(trace, scenario)
        for channel in filter(None, (trace.channel, trace.seen)):
            power_gains(channel.gains, "gains", POWER, lambda _: "gains")
        return long_table(trace) if suffix == ".csv" else arrays_from(trace)
    cell = scenario or _cell_of(trace.channel)
    table = table_from(trace, cell)
    file_limits.require_table_size(row_count(table), len(table))
    check_table(table, cell, lambda index: index + 1)
    return table


def _require_fit(trace: Trace, network: NetworkScenario | None) -> None:
    if trace.seen is not None and trace.seen.gains.shape != trace.channel.gains.shape:
        raise InputError("The seen gains and the true ones differ in shape.")
    if network is not None:
        pack_channel(trace.channel[0], network)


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
    if not isinstance(trace, Channel | NetworkChannel):
        raise InputError(f"trace must be a Trace or a Channel, not {type(trace).__name__}.")
    return Trace.of(trace)


def _cell_of(channel: Channel) -> Scenario:
    links, pairs = channel.gains.shape[-1], channel.distance_m[0].size
    return cell_of_size(pairs, links - 1 - pairs, True, "downlink")
