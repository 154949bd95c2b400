"""Find a network's gains among the variables of an NPY, NPZ or MAT file, and order their axes.

Beside the gains, a file may have the text variables `axes` and `unit`, the vector `episode`, and
the gains that policies see, under the name of the true ones with "seen_" in front.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...core.sources import Trace
from ...errors import InputError, counted, one_of
from ...network import NetworkChannel
from ..limits import require_gain_count
from .channel_columns import EPISODE, SEEN, count_columns
from .channel_table import Table, episode_numbers
from .channel_variables import (
    Unreadable,
    as_column,
    checked_episodes,
    count_long_axes,
    flatten_structs,
    require_readable,
)
from .gain_names import (
    AXES,
    BLOCK,
    POWER,
    RX,
    SUBBAND,
    TX,
    AmbiguousFileError,
    Reading,
    cell_file_error,
)
from .gain_units import is_in_db, power_gains

_MAX_LISTED = 12  # An error names this many variables.


def trace_from_arrays(contents: Mapping[str, Any], reading: Reading, matlab: bool) -> Trace:
    """Return the trace that a file's variables hold.

    Args:
        contents: the file's variables by name.
        reading: the variable, axes and unit of the gains, as far as the user gave them.
        matlab: whether the file is MATLAB's, which counts from 1 and drops last axes of length 1.

    Returns:
        A trace whose gains are linear, (blocks, subbands, links, links).
    """
    entries = list(flatten_structs(contents))
    if count_columns(path[-1] for path, _ in entries) > 3:
        raise cell_file_error()
    # SciPy gives None for a struct without fields.
    variables = {".".join(path): value for path, value in entries if value is not None}

    # If the gains are a field of a struct, its other fields go by their short names too.
    struct, dot, name = _gains_variable(variables, reading.variable).rpartition(".")
    variables = {key.removeprefix(struct + dot): value for key, value in variables.items()}
    axes = _given_or_stored("axes", reading.axes, variables.get("axes"))
    unit = _given_or_stored("unit", reading.unit, variables.get("unit"))

    true = _read_channel(name, variables[name], axes, unit, matlab)
    seen = None
    if SEEN + name in variables:
        seen = _read_channel(SEEN + name, variables[SEEN + name], axes, unit, matlab)
        if seen.gains.shape != true.gains.shape:
            raise InputError(f"{SEEN + name!r} and {name!r} differ in shape.")

    episode = variables.get(EPISODE)
    # One number beside many blocks is a note on the whole file, not a label for each block.
    if episode is None or (np.size(episode) == 1 and true.shape != (1,)):
        return Trace(true, seen)
    return Trace(true, seen, checked_episodes(as_column(EPISODE, episode)))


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
    if trace.episode is not None:
        table[EPISODE] = episode_numbers(np.asarray(trace.episode))
    return table


def _gains_variable(variables: Mapping[str, Any], requested: str | None) -> str:
    """Return the full name of the variable that the user requested, or else of the only matrix."""
    if requested is not None:
        # "H" may stand for "data.H", if it can mean nothing else.
        fields = [name for name in variables if name.endswith(f".{requested}")]
        if len(fields) == 1 and requested not in variables:
            return fields[0]
        return one_of("variable", requested, variables)

    matrices = [name for name, value in variables.items() if _is_matrix(value)]
    candidates = [name for name in matrices if not _is_seen_version(name, matrices)]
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


def _is_matrix(value: Any) -> bool:
    """Tell whether a variable may hold gains. Scalars, vectors, text and flags do not."""
    if isinstance(value, Unreadable):
        return value.may_hold_gains
    if value.dtype == object:  # A cell array.
        return any(hasattr(cell, "dtype") and _is_matrix(cell) for cell in value.flat)
    return value.dtype.kind in "iufc" and (value.ndim > 2 or count_long_axes(value.shape) > 1)


def _is_seen_version(name: str, matrices: list[str]) -> bool:
    """Tell whether a name is that of another matrix, with "seen_" added."""
    return SEEN in name and name.replace(SEEN, "", 1) in matrices


def _names_with_shapes(names: list[str], variables: Mapping[str, Any]) -> str:
    items = [f"{name!r} {getattr(variables[name], 'shape', '')}" for name in names[:_MAX_LISTED]]
    if len(names) > _MAX_LISTED:
        items.append("...")
    return ", ".join(items)


def _given_or_stored(argument: str, given: Any, stored: object) -> Any:
    """Return the axes or the unit, from the user or from the file. The two must not disagree.

    Args:
        argument: "axes" or "unit".
        given: that attribute of the user's `Reading`.
        stored: the file's variable of that name, or None. It counts only if it is text.
    """
    if not isinstance(stored, np.ndarray) or stored.dtype.kind not in "US":
        return given
    if stored.size > len(AXES):
        return given
    text = ",".join(stored.astype(str).flat)
    try:
        in_file = getattr(Reading.of(**{argument: text}), argument)
    except InputError:
        if given is not None:
            return given
        raise AmbiguousFileError(
            argument, f"The file's own {argument!r} is {text!r:.60}. Give {argument}."
        ) from None
    if given not in (None, in_file):
        raise InputError(
            f"The file's own {argument!r} is {text!r}. Leave out the argument {argument}."
        )
    return in_file


def _read_channel(
    name: str, value: Any, axes: tuple[str, ...] | None, unit: str | None, matlab: bool
) -> NetworkChannel:
    """Return one variable as a channel, with linear gains and with its axes in our order."""
    array = _dense_array(name, value, is_in_db(name, unit))
    if axes is None:
        axes = _axes_from_shape(name, array.shape)
    else:
        _check_axes(name, array.shape, axes, matlab)

    def locate(flat_index: int) -> str:
        index = np.unravel_index(flat_index, array.shape)
        if matlab:
            return f"{name}({', '.join(str(i + 1) for i in index)})"
        return f"{name}[{', '.join(str(i) for i in index)}]"

    gains = power_gains(array, name, unit, locate)
    return NetworkChannel(_in_standard_order(gains, axes))


def _in_standard_order(gains: Floats, axes: tuple[str, ...]) -> Floats:
    """Return gains with these axes as (blocks, subbands, tx, rx). An absent axis gets length 1."""
    all_axes = [*axes, *(axis for axis in AXES if axis not in axes)]
    gains = gains.reshape(gains.shape + (1,) * (len(AXES) - gains.ndim))
    return np.ascontiguousarray(gains.transpose([all_axes.index(axis) for axis in AXES]))


def _dense_array(name: str, value: Any, in_db: bool) -> NDArray[Any]:
    """Return a variable as an ordinary array of numbers. It may be a sparse matrix, if linear."""
    require_readable(name, value)
    if value.dtype.kind not in "iufc":
        kinds = {"O": "cells: join their matrices into one, with cat", "b": "flags"}
        raise InputError(f"{name!r} must hold numbers, not {kinds.get(value.dtype.kind, 'text')}.")
    require_gain_count(value.shape)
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


def _check_axes(name: str, shape: tuple[int, ...], axes: tuple[str, ...], matlab: bool) -> None:
    """Refuse axes that do not fit an array's shape."""
    has_shape = f"{name!r} has shape {shape}"
    lengths = shape
    if matlab:  # MATLAB drops last axes of length 1.
        lengths += (1,) * (len(axes) - len(shape))
    if len(lengths) != len(axes):
        raise InputError(f"{has_shape}, but axes names {len(axes)} axes: {','.join(axes)}.")
    transmitters = lengths[axes.index(TX)]
    receivers = lengths[axes.index(RX)]
    if transmitters != receivers:
        raise InputError(
            f"{has_shape}, so axes {','.join(axes)!r} gives {counted(transmitters, 'transmitter')} "
            f"and {counted(receivers, 'receiver')}. Each link has one of each."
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
            "subband. Reshape it to (blocks, subbands, links, links)."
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
