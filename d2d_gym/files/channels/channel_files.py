"""Load and save channel files, for the two-tier cell or a network, in any of the formats.

This file does the work of `load_trace`, `load_gains` and `save_trace`. It tells a file's format,
calls the reader or writer for it, and puts the file's path in front of their errors.
"""

from __future__ import annotations

import contextlib
import os
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from ...cell.channel import Channel
from ...cell.scenario import Scenario
from ...core.sources import Trace
from ...errors import InputError
from ...network import NetworkChannel, NetworkScenario
from ...network.channel import pack_channel
from ..limits import require_channel_file, require_table_size
from ..matlab.hdf5 import HDF5_SIGNATURE, USER_BLOCK_BYTES, read_hdf5
from ..tables.rows import write_csv
from .channel_columns import cell_of_size
from .channel_csv import read_csv
from .channel_mat import read_mat, write_mat
from .channel_npz import NPY_SIGNATURE, read_npy, read_npz, write_npz
from .channel_table import Table, check_table, row_count, table_from, trace_from
from .channel_variables import Contents, table_from_variables
from .gain_arrays import arrays_from, trace_from_arrays
from .gain_csv import long_table, read_gain_csv
from .gain_names import FOR_A_NETWORK, POWER, AmbiguousFileError, NetworkFileError, Reading
from .gain_serving import relay_gains_of
from .gain_sizes import require_packets, resized
from .gain_units import power_gains
from .left_out import warn_about

AnyScenario: TypeAlias = Scenario | NetworkScenario

_WRITERS: dict[str, Callable[[BinaryIO, Table], None]] = {
    ".csv": write_csv,
    ".npz": write_npz,
    ".mat": write_mat,
}

# The bytes that each format begins with.
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
# "MATLAB" alone would not do, since the title of a CSV file may begin with that.
_MAT_SIGNATURE = b"MATLAB 5.0 MAT"
_MAT_7_3_SIGNATURE = b"MATLAB 7.3 MAT"
_UNSUPPORTED_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "This is an Excel workbook. Save it as CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
}

# How the user can pass an argument that a file leaves open.
_TRACE_ADVICE = (
    " Pass it as in trace={{'path': path, '{argument}': ...}}, to load_trace, or as --{argument}."
)
_FLAG_ADVICE = " The flag is --{argument}."


def read_trace(
    path: object, scenario: AnyScenario | None, reading: Reading, progress: bool
) -> Trace:
    """Return the trace in a file of the cell or of a network, for `load_trace`.

    Args:
        path: the file, as the user gave it.
        scenario: what the file must fit. If None, the file itself tells its kind and size.
        reading: how to read a network's file, as far as the user said.
        progress: whether to show a progress bar while a CSV file is read.
    """
    with _checked_file(path, _TRACE_ADVICE) as file:
        if isinstance(scenario, NetworkScenario):
            trace = _read_network(file, reading, progress)
            _require_network_shape(trace, scenario)
            require_packets(scenario, trace)
            return trace
        if reading == Reading():
            try:
                return _read_cell(file, scenario, progress)
            except NetworkFileError:
                if scenario is not None:
                    raise
        elif scenario is not None:
            raise InputError(f"variable, axes, unit and serving describe a matrix. {FOR_A_NETWORK}")
        return _read_network(file, reading, progress)


def read_gains(path: object, reading: Reading) -> NetworkChannel:
    """Return the true gains in a network's file, for `load_gains`.

    Args:
        path: the file, as the user gave it.
        reading: how to read it, as far as the user said.
    """
    with _checked_file(path, advice="") as file:
        trace = _read_network(file, reading, progress=False)
    left_out = []
    if trace.seen is not None:
        left_out.append("the gains that policies see")
    if trace.episode is not None and len(trace.starts) > 1:
        left_out.append("the episodes")
    if left_out:
        warn_about(
            file,
            f"load_gains leaves out {' and '.join(left_out)}. To replay the whole file, use "
            "load_trace, which takes the same keywords.",
        )
    channel: NetworkChannel = trace.channel
    return channel


def read_to_solve(
    path: object, scenario: AnyScenario, reading: Reading, chosen: bool, cues: int | None
) -> tuple[AnyScenario, Trace]:
    """Read a file for `d2d-gym solve`, where a network takes its size from the file.

    Args:
        path: the file, as the user gave it.
        scenario: the scenario to solve it in.
        reading: the flags --variable, --axes, --unit and --serving.
        chosen: whether the user chose the scenario, or it is only the default.
        cues: how many of the file's first links are CUEs, if the user said so.

    Returns:
        The scenario at the file's size, and the file's trace.
    """
    with _checked_file(path, _FLAG_ADVICE) as file:
        if isinstance(scenario, Scenario):
            if reading != Reading() or cues is not None:
                flags = "--variable, --axes, --unit, --serving and --cues"
                raise InputError(f"{flags} describe a matrix. {FOR_A_NETWORK}")
            return scenario, _read_cell(file, scenario, progress=True)
        trace = _read_network(file, reading, progress=True)
        require_packets(scenario, trace)
        return resized(scenario, trace, chosen, cues), trace


def write_trace(path: object, given: object, scenario: AnyScenario | None, overwrite: bool) -> None:
    """Write channels to a file, for `save_trace`. The file appears whole or not at all.

    Args:
        path: the file, as the user gave it. Its suffix chooses the format.
        given: the user's `Trace`, `Channel` or `NetworkChannel`.
        scenario: what the channels must fit. For the cell it also names the columns, which are
            otherwise those of downlink reuse.
        overwrite: whether a file that exists may be replaced.
    """
    file = _as_path(path)
    suffix = file.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{file} must end in one of {', '.join(_WRITERS)}.")
    if os.path.lexists(file) and not overwrite:
        raise _exists_error(file)
    trace = _as_trace(given)
    partial = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        if isinstance(trace.channel, NetworkChannel) or isinstance(scenario, NetworkScenario):
            table = _network_table(trace, scenario, suffix)
        else:
            table = _cell_table(trace, scenario)
        with partial.open("xb") as stream:
            _WRITERS[suffix](stream, table)
            stream.flush()
            os.fsync(stream.fileno())
        require_channel_file(partial)  # A file that is too large could not be loaded again.
        _move_into_place(partial, file, overwrite)
    except InputError as error:
        raise InputError(f"Cannot save {file}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot save {file}: {error.strerror or error}.") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


@contextlib.contextmanager
def _checked_file(path: object, advice: str) -> Iterator[Path]:
    """Yield the path of a file that may be read, and name it in any error of the `with` block.

    Args:
        path: the file, as the user gave it.
        advice: added to an error that asks for an argument, with its name for "{argument}".
    """
    file = _as_path(path)
    try:
        require_channel_file(file)
        yield file
    except AmbiguousFileError as error:
        raise InputError(f"{file}: {error}{advice.format(argument=error.argument)}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from None


def _binary_contents(path: Path, requested: str | None) -> Contents | None:
    """Return what a binary file holds, or None if it is text. `requested` names the gains."""
    with path.open("rb") as file:
        head = file.read(USER_BLOCK_BYTES + len(HDF5_SIGNATURE))
    for signature, message in _UNSUPPORTED_SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(message)
    if head.startswith(NPY_SIGNATURE):
        return Contents(path, read_npy(path), "numpy")
    if head.startswith(_ZIP_SIGNATURES):
        return Contents(path, read_npz(path), "numpy")
    if head.startswith(_MAT_7_3_SIGNATURE):
        return read_hdf5(path, has_matlab_header=True)
    if head.startswith(HDF5_SIGNATURE) or head[USER_BLOCK_BYTES:] == HDF5_SIGNATURE:
        return read_hdf5(path, has_matlab_header=False)
    # A MAT file of version 4 has no signature, and is known only by its suffix.
    if head.startswith(_MAT_SIGNATURE) or path.suffix.lower() == ".mat":
        return Contents(path, read_mat(path, requested), "matlab")
    return None


def _read_cell(path: Path, scenario: Scenario | None, progress: bool) -> Trace:
    with path.open("rb") as file:
        if file.read(len(NPY_SIGNATURE)) == NPY_SIGNATURE:
            raise InputError(
                "This is one NumPy array. Save one a column: numpy.savez(path, **columns). "
                + FOR_A_NETWORK
            )
    contents = _binary_contents(path, requested=None)
    if contents is None:
        scenario, table = read_csv(path, scenario, progress)
    else:
        scenario, table = table_from_variables(contents, scenario)
    return trace_from(table, scenario)


def _read_network(path: Path, reading: Reading, progress: bool) -> Trace:
    contents = _binary_contents(path, reading.variable)
    if contents is None:
        return read_gain_csv(path, reading, progress)
    return trace_from_arrays(contents, reading)


def _cell_table(trace: Trace, scenario: Scenario | None) -> Table:
    """Return the cell's columns to write, after the checks that they must pass to load again."""
    if scenario is None:
        links = trace.channel.gains.shape[-1]
        pairs = trace.channel.distance_m[0].size
        femtocells = links - pairs - 1  # One link is the CUE's.
        scenario = cell_of_size(pairs, femtocells, multi_pair=True, reuse="downlink")
    table = table_from(trace, scenario)
    require_table_size(row_count(table), len(table))
    check_table(table, scenario)
    return table


def _network_table(trace: Trace, scenario: AnyScenario | None, suffix: str) -> Table:
    """Return a network's arrays to write, after the checks that they must pass to load again."""
    if isinstance(scenario, Scenario) or not isinstance(trace.channel, NetworkChannel):
        raise InputError("Of the channel and the scenario, only one is a network's.")
    _require_network_shape(trace, scenario)
    for channel in (trace.channel, trace.seen):
        if channel is not None:
            power_gains(channel.gains, "gains", POWER, lambda _: "gains")  # Only for its checks.
    if suffix == ".csv":
        return long_table(trace)
    return arrays_from(trace)


def _require_network_shape(trace: Trace, scenario: NetworkScenario | None) -> None:
    """Refuse a trace unless its true gains, its seen gains and the scenario agree in size."""
    if trace.seen is not None and trace.seen.gains.shape != trace.channel.gains.shape:
        raise InputError("The seen gains and the true ones differ in shape.")
    if trace.seen is not None and len(relay_gains_of(trace)) == 1:
        raise InputError("Of the seen channel and the true one, only one has relay_gains.")
    if scenario is not None:
        pack_channel(trace.channel[0], scenario)  # Only for its checks.


def _move_into_place(partial: Path, path: Path, overwrite: bool) -> None:
    """Give a finished file its name, in one step. The caller removes `partial` if it remains."""
    if not overwrite:
        try:
            os.link(partial, path)  # Unlike a rename, this fails if the file has appeared since.
            return
        except OSError:
            if os.path.lexists(path):
                raise _exists_error(path) from None
            # The file system has no hard links, so a rename must do.
    os.replace(partial, path)


def _exists_error(path: Path) -> InputError:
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
