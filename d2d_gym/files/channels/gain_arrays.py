"""Find a network's gains among the variables of a binary file, and order their axes.

gain_companions.py finds what a file may have beside them: axes, unit, episodes and seen gains.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...core.sources import Trace
from ...errors import InputError, one_of
from ..limits import require_gain_count
from .channel_columns import EPISODE, SEEN, count_columns
from .channel_table import Table, episode_numbers
from .channel_variables import (
    Contents,
    Deferred,
    Unreadable,
    count_long_axes,
    flatten_structs,
    is_matrix_shape,
    require_readable,
)
from .gain_companions import Companions
from .gain_names import (
    AXES,
    BLOCK,
    FOR_STATIONS,
    POWER,
    RELAY,
    RX,
    SUBBAND,
    TX,
    AmbiguousFileError,
    Reading,
    cell_file_error,
)
from .gain_serving import relay_gains_of, require_links, trace_of_links
from .gain_units import is_in_db, power_gains, unit_of_seen
from .left_out import says_seen

_MAX_LISTED = 12  # An error names this many variables.


def trace_from_arrays(contents: Contents, reading: Reading) -> Trace:
    """Return the trace that a file's variables hold.

    Args:
        contents: all that the file holds.
        reading: how to read it, as far as the user said.

    Returns:
        A trace whose gains are linear, (blocks, subbands, links, links).
    """
    entries = list(flatten_structs(contents.variables))
    if count_columns(path[-1] for path, _ in entries) > 3:
        raise cell_file_error()
    # SciPy gives None for a struct without fields.
    variables = {".".join(path): value for path, value in entries if value is not None}
    full_name = _gains_variable(variables, reading.variable)
    stored = variables[full_name]
    companions = Companions(contents.path, variables, full_name)
    name = companions.gains_name
    unit = companions.given_or_stored("unit", reading.unit)
    axes = companions.given_or_stored("axes", reading.axes)

    # All that the shape shows is checked before the values are read.
    _require_numbers(full_name, stored)
    if axes is None:
        axes = _default_axes(name, stored.shape, contents.origin, reading.serving is not None)
    shape = _standard_shape(name, stored.shape, axes, contents.origin)
    source = f"{name!r} has shape {stored.shape}, so axes {','.join(axes)!r} gives"
    require_links(shape, reading.serving, source)

    true_values = _dense_array(name, stored, is_in_db(name, unit))
    true = _linear_gains(name, true_values, axes, unit, contents.origin)
    seen = None
    found = companions.seen()
    if found is not None:
        seen_name, stored_seen = found
        _require_numbers(seen_name, stored_seen)
        if stored_seen.shape != stored.shape:
            raise InputError(f"{seen_name!r} and {name!r} differ in shape.")
        in_db = is_in_db(name, unit) or is_in_db(seen_name, None)
        seen_values = _dense_array(seen_name, stored_seen, in_db)
        seen_unit = unit_of_seen(seen_values, seen_name, true_values, name, unit)
        seen = _linear_gains(seen_name, seen_values, axes, seen_unit, contents.origin)
    relays: list[Floats | None] = []
    for prefix in ("", SEEN):
        found = companions.relays(prefix)
        if found is None:
            relays.append(None)
        else:
            values = _relay_values(*found, stored.shape, axes, is_in_db(name, unit))
            relays.append(_linear_gains(found[0], values, axes, unit, contents.origin)[:, :, 0])
    if reading.variable is None:
        companions.warn_of_unused_losses()
    episodes = companions.episodes(blocks=len(true))
    return trace_of_links(contents.path, true, seen, episodes, reading.serving, relays)


def _relay_values(
    name: str, stored: Any, gains_shape: tuple[int, ...], axes: tuple[str, ...], in_db: bool
) -> NDArray[Any]:
    """Return the relay gains with the gains' axes. The base station is their one transmitter."""
    _require_numbers(name, stored)
    shape = list(gains_shape) + [1] * (len(axes) - len(gains_shape))
    shape[axes.index(TX)] = 1
    if [size for size in stored.shape if size != 1] != [size for size in shape if size != 1]:
        del shape[axes.index(TX)]
        raise InputError(
            f"{name!r} has shape {stored.shape}, not {tuple(shape)}: that of the gains without tx."
        )
    return _dense_array(name, stored, in_db).reshape(shape)


def arrays_from(trace: Trace) -> Table:
    """Return the variables in which a network's trace is saved. They state their axes and unit."""
    require_gain_count(trace.channel.gains.shape)
    table = {
        "gains": trace.channel.gains,
        "axes": np.array(",".join(AXES)),
        "unit": np.array(POWER),
    }
    if trace.seen is not None:
        table[SEEN + "gains"] = trace.seen.gains
    for prefix, relay_gains in relay_gains_of(trace).items():
        table[prefix + "gains"] = relay_gains
    if trace.episode is not None:
        table[EPISODE] = episode_numbers(np.asarray(trace.episode))
    return table


def _gains_variable(variables: Mapping[str, Any], requested: str | None) -> str:
    """Return the full name of the variable that the user requested, or else of the only matrix."""
    if requested is not None:
        if requested not in variables:
            requested = requested.strip("/").replace("/", ".")  # A path in an HDF5 file.
        # "H" may stand for "data.H", if it can mean nothing else.
        fields = [name for name in variables if name.endswith(f".{requested}")]
        if len(fields) == 1 and requested not in variables:
            return fields[0]
        return one_of("variable", requested, variables)

    matrices = [name for name, value in variables.items() if _is_matrix(value)]
    companions = {_with_prefix(RELAY, name) for name in matrices}
    matrices = [name for name in matrices if name not in companions]
    candidates = [name for name in matrices if not says_seen(name)] or matrices
    # With no matrix, pick a variable whose own error will tell the user most.
    if not candidates:
        unreadable = [name for name, value in variables.items() if isinstance(value, Unreadable)]
        candidates = unreadable[:1]
    if not candidates and len(variables) == 1:
        candidates = list(variables)

    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        listed = _names_with_shapes(list(variables), variables)
        raise InputError(f"The file has no matrix of gains. It holds {listed or 'nothing'}.")
    listed = _names_with_shapes(candidates, variables)
    raise AmbiguousFileError(
        "variable", f"The file has several matrices. Give variable: one of {listed}."
    )


def _with_prefix(prefix: str, full_name: str) -> str:
    """Put a prefix before a variable's own name, which may be that of a struct's field."""
    struct, dot, name = full_name.rpartition(".")
    return struct + dot + prefix + name


def _is_matrix(value: Any) -> bool:
    """Tell whether a variable may hold gains. Scalars, vectors, text and flags do not."""
    if isinstance(value, Unreadable):
        return value.may_hold_gains
    if value.dtype == object:  # A cell array.
        return any(hasattr(cell, "dtype") and _is_matrix(cell) for cell in value.flat)
    return value.dtype.kind in "iufc" and is_matrix_shape(value.shape)


def _names_with_shapes(names: list[str], variables: Mapping[str, Any]) -> str:
    items = [f"{name!r} {getattr(variables[name], 'shape', '')}" for name in names[:_MAX_LISTED]]
    if len(names) > _MAX_LISTED:
        items.append("...")
    return ", ".join(items)


def _linear_gains(
    name: str, array: NDArray[Any], axes: tuple[str, ...], unit: str | None, origin: str
) -> Floats:
    """Return an array with these axes as linear gains, (blocks, subbands, tx, rx)."""

    def locate(flat_index: int) -> str:
        index = np.unravel_index(flat_index, array.shape)
        if origin == "matlab":
            return f"{name}({', '.join(str(i + 1) for i in index)})"
        return f"{name}[{', '.join(str(i) for i in index)}]"

    gains = power_gains(array, name, unit, locate)
    all_axes = [*axes, *(axis for axis in AXES if axis not in axes)]
    gains = gains.reshape(gains.shape + (1,) * (len(AXES) - gains.ndim))
    return np.ascontiguousarray(gains.transpose([all_axes.index(axis) for axis in AXES]))


def _require_numbers(name: str, value: Any) -> None:
    """Refuse a variable unless it holds numbers, and not too many."""
    require_readable(name, value)
    if value.dtype.kind not in "iufc":
        kinds = {"O": "cells: join their matrices into one, with cat", "b": "flags"}
        raise InputError(f"{name!r} must hold numbers, not {kinds.get(value.dtype.kind, 'text')}.")
    require_gain_count(value.shape)


def _dense_array(name: str, value: Any, in_db: bool) -> NDArray[Any]:
    """Return a variable of numbers as an ordinary array. It may be a sparse matrix, if linear."""
    if isinstance(value, Deferred):
        value = value.read()
    if isinstance(value, np.ndarray):
        return value
    try:
        matrix = value.tocsc()
        matrix.check_format()  # A wrong index would crash toarray.
    except ValueError as error:
        raise InputError(f"The sparse matrix {name!r} is damaged ({error}).") from None
    if in_db and matrix.nnz < matrix.shape[0] * matrix.shape[1]:
        raise InputError(
            f"{name!r} is sparse, and its empty places would be 0 dB. Save it in full."
        )
    return np.asarray(matrix.toarray())


def _standard_shape(
    name: str, shape: tuple[int, ...], axes: tuple[str, ...], origin: str
) -> tuple[int, ...]:
    """Return an array's (blocks, subbands, tx, rx), and refuse axes that do not fit its shape."""
    lengths = shape
    if origin == "matlab":  # MATLAB drops last axes of length 1.
        lengths += (1,) * (len(axes) - len(shape))
    if len(lengths) != len(axes):
        raise InputError(
            f"{name!r} has shape {shape}, but axes names {len(axes)} axes: {','.join(axes)}."
        )
    return tuple(lengths[axes.index(axis)] if axis in axes else 1 for axis in AXES)


def _default_axes(
    name: str, shape: tuple[int, ...], origin: str, has_stations: bool
) -> tuple[str, ...]:
    """Return the axes of an array for which neither the user nor the file states them."""
    has_shape = f"{name!r} has shape {shape}"
    if origin == "hdf5" and count_long_axes(shape) == 2:
        raise AmbiguousFileError(
            "axes",
            f"{has_shape}, but the order of its axes is unknown: MATLAB and Julia reverse it in "
            "HDF5. Give axes in the order that h5py shows, such as 'tx,rx' or 'rx,tx'.",
        )
    if not has_stations:
        return _axes_from_shape(name, shape)
    if len(shape) == 2:
        return (TX, RX)
    raise AmbiguousFileError(
        "axes",
        f"{has_shape}, which does not show where the stations and the users are. Give axes, from "
        "block, subband, tx and rx in the file's order, such as 'block,tx,rx'.",
    )


def _axes_from_shape(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Return an array's axes if its shape leaves no doubt, and otherwise ask the user for them.

    There is no doubt about a single matrix, which is taken as tx by rx, or about our own layout.
    """
    has_shape = f"{name!r} has shape {shape}"
    all_lengths_differ = len(set(shape)) == len(shape)
    if len(shape) > len(AXES) or all_lengths_differ:
        raise InputError(
            f"{has_shape}, but gains have two axes of one length, tx and rx, and perhaps block and "
            f"subband. Reshape it to (blocks, subbands, links, links). {FOR_STATIONS}"
        )
    possible = _possible_axes(shape)
    if len(shape) == len(AXES):
        # A shape such as (4, 4, 6, 6) could just as well begin with tx and rx.
        is_clear = shape[2] == shape[3] and not 1 < shape[0] == shape[1]
    else:
        is_clear = count_long_axes(shape) in (0, 2)
    if possible and is_clear:
        return possible[0]
    choices = " or ".join(repr(",".join(axes)) for axes in possible) or "'tx,block,rx'"
    raise AmbiguousFileError(
        "axes",
        f"{has_shape}, which does not show what its axes are. Give axes, from block, subband, tx "
        f"and rx in the file's order, such as {choices}.",
    )


def _possible_axes(shape: tuple[int, ...]) -> list[tuple[str, ...]]:
    """Return the orders of axes that fit a shape with tx just before rx, the most usual first."""
    possible = []
    for tx_axis in reversed(range(len(shape) - 1)):
        if shape[tx_axis] == shape[tx_axis + 1]:
            for others in itertools.permutations((BLOCK, SUBBAND), len(shape) - 2):
                possible.append((*others[:tx_axis], TX, RX, *others[tx_axis:]))
    return possible
