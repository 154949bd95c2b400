"""Reading and writing the built-in problems' channels."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from numpy.typing import ArrayLike

from ..cell.channel import Channel
from ..core.scenario import BaseScenario
from ..core.sources import Trace
from ..errors import InputError
from ..files.channels.channel_files import read_gains, read_trace, write_trace
from ..files.channels.gain_names import Reading
from ..files.channels.gain_sizes import require_packets
from ..files.channels.trace_file import TraceFile
from ..network import NetworkChannel, NetworkScenario
from .scenarios import ScenarioLike, load_scenario

# Inside `reading_once`, the traces that have been read so far.
_READ: ContextVar[dict[str, Trace] | None] = ContextVar("read traces", default=None)
# The keys of a cell that decide which columns are read, and those of either that decide the shape.
_SHAPING_KEYS = ("links", "pairs", "femtocells", "multi_pair", "reuse", "subbands")


def load_gains(
    path: str | os.PathLike[str],
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    unit: str | None = None,
    serving: str | ArrayLike | None = None,
) -> NetworkChannel:
    """Read a network's gains, as (blocks, subbands, n, n), from NPY, NPZ, MAT, HDF5 or CSV.

    Where the file leaves an argument open, the error names it. docs/channel-files.md has the rules.

    Args:
        path: the file. Its contents tell its format.
        variable: the variable or column that holds the gains. By default, the only one that can.
        axes: the file's axes in order, from block, subband, tx and rx, such as "block,rx,tx". By
            default (n, n) is "tx,rx", and four axes are "block,subband,tx,rx".
        unit: "power", "amplitude", "db" or "loss_db". By default what the name says; complex
            values are amplitudes, and other values from 0 to 1 are power gains.
        serving: for gains from stations to users, which become a link for each user: "strongest"
            by mean gain, or each user's station, counted from 0.
    """
    return read_gains(path, Reading.of(variable, axes, unit, serving))


def load_trace(
    path: str | os.PathLike[str],
    scenario: ScenarioLike = None,
    *,
    progress: bool = False,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    unit: str | None = None,
    serving: str | ArrayLike | None = None,
) -> Trace:
    """Read a file of channels, with any episodes and seen gains. See docs/channel-files.md.

    Args:
        path: the file. Its contents tell its format.
        scenario: what the file must fit. By default its names tell the problem and the size.
        progress: show a progress bar on standard error while a CSV file is read.
        variable: for a network's file, as in `load_gains`.
        axes: likewise.
        unit: likewise.
        serving: likewise.
    """
    checked = None if scenario is None else load_scenario(scenario)
    return read_trace(path, checked, Reading.of(variable, axes, unit, serving), progress)


@contextlib.contextmanager
def reading_once() -> Iterator[None]:
    """Let the environments that are made in a `with` block share each trace that a file holds."""
    token = _READ.set({} if _READ.get() is None else _READ.get())
    try:
        yield
    finally:
        _READ.reset(token)


def _read_file(file: TraceFile, scenario: BaseScenario) -> Trace:
    read = _READ.get()
    if read is None:
        return load_trace(file.path, scenario, **file.options)
    key = repr([file.keyword(), *(getattr(scenario, name, None) for name in _SHAPING_KEYS)])
    if key not in read:
        read[key] = load_trace(file.path, scenario, **file.options)
    return read[key]


def as_trace(source: Any, scenario: BaseScenario) -> Trace:
    """Return what an environment's `trace` keyword gives: a file, a `Trace` or a channel."""
    file = TraceFile.of(source)
    if file is not None:
        source = _read_file(file, scenario)
    trace = Trace.of(source) if isinstance(source, Channel | NetworkChannel) else source
    if not isinstance(trace, Trace):
        raise InputError(f"trace must be a file's path, a Trace or a channel, not {trace!r:.80}.")
    if isinstance(scenario, NetworkScenario):
        require_packets(scenario, trace)
    return trace


def save_trace(
    path: str | os.PathLike[str],
    trace: Trace | Channel | NetworkChannel,
    scenario: ScenarioLike = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write channels to a file that `load_trace` and the environments' `trace` keyword read.

    Args:
        path: a name that ends in .csv, .npz or .mat. The file appears whole or not at all.
        trace: a `Trace`, or a channel of one block, of blocks, or of (episodes, blocks).
        scenario: the cell, which names the columns. By default the channel's shape tells its size,
            and reuse is in the downlink. A network's channel needs none.
        overwrite: replace a file that exists.
    """
    write_trace(path, trace, None if scenario is None else load_scenario(scenario), overwrite)
