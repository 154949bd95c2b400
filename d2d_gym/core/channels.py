"""The `channels` part of the built-in problems: packing channel objects, and replaying traces."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .plausibility import warn_of_implausible_gains
from .position_rows import PositionRows, no_positions
from .scenario import BaseScenario
from .sources import Chunk, Replay, Source, Trace

# A trace is checked this many numbers at a time, so that no second copy of it is held.
_CHECKED_VALUES = 1_000_000

# Scoring behind wrappers makes an environment for each episode, and the first one's check will do.
_checked_traces: weakref.WeakKeyDictionary[Trace, BaseScenario] = weakref.WeakKeyDictionary()


class RadioChannels:
    """Packs the channels of one scenario.

    Args:
        scenario: the cell or the network.
        pack, unpack: its functions from a channel to blocks and back. Both also take the scenario.
        position_rows: the further rows that its blocks may have.
    """

    def __init__(
        self,
        scenario: BaseScenario,
        pack: Callable[[Any, Any], Floats],
        unpack: Callable[[Floats, Any], Any],
        position_rows: PositionRows,
    ) -> None:
        self._scenario = scenario
        self._pack = pack
        self._unpack = unpack
        self._position_rows = position_rows

    def pack(self, channel: Any) -> Floats:
        """Check a channel, and return it as blocks."""
        return self._position_rows.added_to(self._pack(channel, self._scenario))

    def unpack(self, blocks: Floats) -> Any:
        """Return blocks as a new channel."""
        return self._unpack(self._position_rows.removed_from(blocks), self._scenario)

    def replay(self, trace: Trace, starts: Ints, count: int) -> Source:
        """Return a source that reads `count` episodes from a trace. They begin at `starts`."""
        if self._position_rows.height:
            raise no_positions()
        if _checked_traces.get(trace) != self._scenario:
            self._check(trace)
            _checked_traces[trace] = self._scenario
        breaks = None if trace.episode is None else trace.starts
        return Replay(_TraceRecording(trace, self), starts, count, breaks)

    def _check(self, trace: Trace) -> None:
        """Raise now any error that a block of the trace would raise in the middle of a run."""
        block_values = math.prod(self.pack(trace.channel[:1]).shape)
        size = max(1, _CHECKED_VALUES // block_values)
        for channel in (trace.channel, trace.seen):
            if channel is not None:
                for first in range(0, channel.shape[0], size):
                    self.pack(channel[first : first + size])
        if trace.seen is None and self._scenario.imperfect_csi:
            raise InputError(
                "The scenario has late or noisy CSI, but the trace does not say what policies "
                "see. Add its seen_ columns, or set csi_delay_blocks and csi_error_variance to 0."
            )
        warn_of_implausible_gains(trace.channel.gains, self._scenario)


class _TraceRecording:
    """A trace as a `Recording`. It packs blocks as they are read, so many can share one trace."""

    def __init__(self, trace: Trace, channels: RadioChannels) -> None:
        self.length: int = trace.channel.shape[0]
        self.imperfect = trace.seen is not None
        self._trace = trace
        self._channels = channels

    def read(self, places: Ints) -> Chunk:
        true = np.ascontiguousarray(self._channels.pack(self._trace.channel[places]))
        if not self.imperfect:
            return Chunk(true, true)
        seen = np.ascontiguousarray(self._channels.pack(self._trace.seen[places]))
        # In the cell, this entry says which orthogonal resources are free. They are scheduled and
        # not measured, so policies never learn of them late.
        seen[..., -1, 0] = true[..., -1, 0]
        return Chunk(true, seen)

    def positions(self, place: int) -> None:
        return None
