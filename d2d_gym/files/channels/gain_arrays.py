"""A network's gains as an array among a file's variables: which one it is, and its axes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.sources import Trace
from ...errors import InputError, counted, one_of
from ...network import NetworkChannel
from ..limits import require_gain_count
from .channel_columns import EPISODE, SEEN, is_column
from .channel_table import Table, episode_numbers
from .channel_variables import Unread, labels, opened, vector
from .gain_names import (
    AXES,
    BLOCK,
    DB,
    LOSS_DB,
    POWER,
    RX,
    SUBBAND,
    TX,
    Ambiguous,
    Reading,
    cell_file,
)
from .gain_units import power_gains, says_db


def trace_from_arrays(contents: Mapping[str, Any], reading: Reading, matlab: bool) -> Trace:
    """Return the trace that a file's variables hold."""
    entries = list(opened(contents))
    if sum(is_column(path[-1]) for path, _ in entries) > 3:
        raise cell_file()
    # SciPy gives None for a struct without fields.
    variables = {".".join(path): value for path, value in entries if value is not None}
    name = _chosen(variables, reading.variable)
    struct, dot, field = name.rpartition(".")
    beside = {key.removeprefix(struct + dot): value for key, value in variables.items()}
    axes, unit = (_stated(key, beside.get(key), reading) for key in ("axes", "unit"))

    def channel(field: str) -> NetworkChannel:
        array = _array(field, beside[field], says_db(field) or unit in (DB, LOSS_DB))
        order = _order(field, array.shape, axes, matlab)

        def place(index: int) -> str:
            at = ", ".join(str(i + matlab) for i in np.unravel_index(index, array.shape))
            return f"{field}({at})" if matlab else f"{field}[{at}]"

        gains, order = power_gains(array, field, unit, place), (*order, *sorted({*AXES} - {*order}))
        gains = gains.reshape(gains.shape + (1,) * (len(AXES) - gains.ndim))
        return NetworkChannel(np.ascontiguousarray(gains.transpose([*map(order.index, AXES)])))

    true, seen = channel(field), channel(SEEN + field) if SEEN + field in beside else None
    if seen is not None and seen.gains.shape != true.gains.shape:
        raise InputError(f"{SEEN + field!r} and {field!r} differ in shape.")
    episode = beside.get(EPISODE)
    if episode is None or (np.size(episode) == 1 and true.shape != (1,)):  # A scalar is a note.
        return Trace(true, seen)
    return Trace(true, seen, labels(vector(EPISODE, episode)))


def arrays_from(trace: Trace) -> Table:
    """Return the variables in which a trace is saved."""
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


def _chosen(variables: Mapping[str, Any], variable: str | None) -> str:
    """Return the name of the variable that was asked for, or else of the only matrix."""
    if variable is not None:
        fields = [name for name in variables if name.endswith(f".{variable}")]
        alone = len(fields) == 1 and variable not in variables
        return fields[0] if alone else one_of("variable", variable, variables)
    found = [name for name, value in variables.items() if _is_matrix(value)]
    found = [name for name in found if name.replace(SEEN, "", 1) not in {*found} - {name}]
    found = found or [name for name, value in variables.items() if isinstance(value, Unread)][:1]
    if len(found) == 1 or len(variables) == 1:
        return (found or [*variables])[0]
    shapes = [f"{name!r} {getattr(variables[name], 'shape', '')}" for name in found or variables]
    listed = ", ".join(shapes[:12]) + ", ..." * (len(shapes) > 12)
    if not found:
        raise InputError(f"The file has no matrix of gains. It holds {listed or 'nothing'}.")
    raise Ambiguous("variable", f"The file has several matrices. Give variable: one of {listed}.")


def _is_matrix(value: Any) -> bool:
    """Tell what may hold gains from a scalar, a vector, text and flags."""
    if isinstance(value, Unread):
        return value.has_matrices
    if value.dtype == object:
        return any(hasattr(cell, "dtype") and _is_matrix(cell) for cell in value.flat)
    return value.dtype.kind in "iufc" and (value.ndim > 2 or sum(n > 1 for n in value.shape) > 1)


def _stated(key: str, stored: Any, reading: Reading) -> Any:
    """Return `axes` or `unit`, as the argument or a text variable of that name has it."""
    given = getattr(reading, key)
    if not isinstance(stored, np.ndarray) or stored.dtype.kind not in "US" or stored.size > 4:
        return given
    text = ",".join(stored.astype(str).flat)
    try:
        own = getattr(Reading.of(**{key: text}), key)
    except InputError:
        if given is None:
            raise Ambiguous(key, f"The file's own {key!r} is {text!r:.60}. Give {key}.") from None
        return given
    if given not in (None, own):
        raise InputError(f"The file's own {key!r} is {text!r}. Leave out the argument {key}.")
    return own


def _array(name: str, value: Any, in_db: bool) -> NDArray[Any]:
    if isinstance(value, Unread):
        raise InputError(f"{name!r} {value.reason}")
    if value.dtype.kind not in "iufc":
        held = {"O": "cells: join their matrices into one, with cat", "b": "flags"}
        raise InputError(f"{name!r} must hold numbers, not {held.get(value.dtype.kind, 'text')}.")
    require_gain_count(value.shape)
    if isinstance(value, np.ndarray):
        return value
    try:
        (matrix := value.tocsc()).check_format()  # A wrong index would crash toarray.
    except ValueError as error:
        raise InputError(f"The sparse matrix {name!r} is damaged ({error}).") from None
    if in_db and matrix.nnz < matrix.shape[0] * matrix.shape[1]:
        raise InputError(
            f"{name!r} is sparse, and its empty places would be 0 dB. Save it in full."
        )
    return np.asarray(matrix.toarray())


def _order(
    name: str, shape: tuple[int, ...], axes: tuple[str, ...] | None, matlab: bool
) -> tuple[str, ...]:
    """Return the names of an array's axes. MATLAB drops last axes of length 1."""
    has = f"{name!r} has shape {shape}"
    if axes is not None:
        full = shape + (1,) * (len(axes) - len(shape)) * matlab
        if len(full) != len(axes):
            raise InputError(f"{has}, but axes names {len(axes)} axes: {','.join(axes)}.")
        if (senders := full[axes.index(TX)]) != (receivers := full[axes.index(RX)]):
            raise InputError(
                f"{has}, so axes {','.join(axes)!r} gives {counted(senders, 'transmitter')} and "
                f"{counted(receivers, 'receiver')}. Each link has one of each."
            )
        return axes
    readings = [
        (*others[:at], TX, RX, *others[at:])
        for at in reversed(range(len(shape) - 1))
        if shape[at] == shape[at + 1] and len(shape) <= len(AXES)
        for others in itertools.permutations((BLOCK, SUBBAND), len(shape) - 2)
    ]
    if len(shape) > len(AXES) or len({*shape}) == len(shape):
        raise InputError(
            f"{has}, but gains have two axes of one length, tx and rx, and perhaps block and "
            "subband. Reshape it to (blocks, subbands, links, links)."
        )
    lone = sum(n > 1 for n in shape) in (0, 2) and len(shape) < len(AXES)
    own = len(shape) == len(AXES) and shape[2] == shape[3] and not 1 < shape[0] == shape[1]
    if readings and (lone or own):
        return readings[0]
    choices = " or ".join(repr(",".join(reading)) for reading in readings) or "'tx,block,rx'"
    raise Ambiguous(
        "axes",
        f"{has}, which does not show what its axes are. Give axes, from block, subband, tx and "
        f"rx in the file's order, such as {choices}.",
    )
