"""Turn the gains between stations and users into those between links, one link for each user.

In the downlink, the file's transmitters are the stations. Link u sends from user u's station to
user u, so `links[t, r] = gains[serving[t], r]`. In the uplink the users are the transmitters, and
`links[t, r] = gains[t, serving[r]]`.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...core.sources import Trace
from ...errors import InputError, counted
from ...network import NetworkChannel
from ..limits import require_gain_count
from .channel_columns import SEEN
from .gain_names import FOR_STATIONS, RELAY, STRONGEST, AmbiguousFileError, Serving
from .left_out import warn_about


def require_links(shape: tuple[int, ...], serving: Serving | None, source: str) -> None:
    """Refuse gains that do not make links, or that make too many.

    Args:
        shape: (blocks, subbands, transmitters, receivers).
        serving: the user's argument.
        source: where the shape comes from, as words that a count of transmitters can follow.
    """
    blocks, subbands, transmitters, receivers = shape
    ends = f"{source} {counted(transmitters, 'transmitter')} and {counted(receivers, 'receiver')}."
    if serving is None:
        if transmitters != receivers:
            raise AmbiguousFileError("serving", f"{ends} Each link has one of each. {FOR_STATIONS}")
        return
    users = receivers if serving == STRONGEST else len(serving)
    if users not in (transmitters, receivers):
        raise InputError(f"{ends} But serving has a station for {counted(users, 'user')}.")
    require_gain_count((blocks, subbands, users, users))


def trace_of_links(
    path: Path,
    true: Floats,
    seen: Floats | None,
    episodes: Ints | None,
    serving: Serving | None,
    relays: Sequence[Floats | None] = (None, None),
) -> Trace:
    """Return the trace of a file's gains, whose shape has passed `require_links`.

    Args:
        path: the file, for warnings.
        true: linear gains, (blocks, subbands, transmitters, receivers).
        seen: the same as policies see them, if the file has that.
        episodes: each block's label, (blocks,), if the file has them.
        serving: the user's argument. With None, the gains are those of links already.
        relays: the gains from the base station, true and as seen, each (blocks, subbands, links).
    """
    if episodes is not None and len(episodes) != len(true):
        raise InputError(f"episode has shape {episodes.shape}, not {true.shape[:1]}.")
    true_relays, seen_relays = relays
    if seen_relays is not None and (seen is None or true_relays is None):
        raise InputError("The seen relay gains need both the seen gains and the true relay gains.")
    if true_relays is not None and seen is not None and seen_relays is None:
        raise InputError(f"There are seen gains, so the relay gains need {SEEN + RELAY}... too.")
    if serving is None:
        seen_channel = None if seen is None else NetworkChannel(seen, seen_relays)
        return Trace(NetworkChannel(true, true_relays), seen_channel, episodes)
    if true_relays is not None:
        raise InputError("Relay gains go with gains between links. Leave out serving.")

    is_uplink = serving != STRONGEST and len(serving) != true.shape[3]
    if isinstance(serving, tuple):
        stations = _given_stations(path, true.swapaxes(2, 3) if is_uplink else true, serving)
    else:
        stations = _strongest_stations(path, true, episodes)

    def channel(gains: Floats) -> NetworkChannel:
        if is_uplink:
            return NetworkChannel(np.take_along_axis(gains, stations[:, None, None, :], axis=3))
        return NetworkChannel(np.take_along_axis(gains, stations[:, None, :, None], axis=2))

    return Trace(channel(true), None if seen is None else channel(seen), episodes)


def relay_gains_of(trace: Trace) -> dict[str, Floats]:
    """Return the relay gains that a trace has, by what a file puts before the gains' name."""
    channels = {RELAY: trace.channel, SEEN + RELAY: trace.seen}
    return {
        prefix: channel.relay_gains
        for prefix, channel in channels.items()
        if channel is not None and channel.relay_gains is not None
    }


def _strongest_stations(path: Path, gains: Floats, episodes: Ints | None) -> Ints:
    """Return each user's station in each block, (blocks, users): the best over its episode."""
    blocks, _, stations, users = gains.shape
    if stations > users:
        warn_about(
            path,
            f"The {stations} transmitters are read as stations, and the receivers as "
            f"{counted(users, 'user')}. If the users are the ones that send, give serving as a "
            "station for each.",
        )
    starts = np.zeros(1, dtype=np.int64)
    if episodes is not None:
        starts = np.flatnonzero(np.r_[True, episodes[1:] != episodes[:-1]])
    episode_sums = np.add.reduceat(gains.sum(axis=1), starts)
    return np.repeat(episode_sums.argmax(axis=1), np.diff(starts, append=blocks), axis=0)


def _given_stations(path: Path, gains: Floats, serving: tuple[int, ...]) -> Ints:
    """Check the user's list against gains (..., stations, users), and return it as (1, users)."""
    count = gains.shape[2]
    if max(serving) >= count:
        raise InputError(
            f"serving names station {max(serving)}, but the file has {counted(count, 'station')}. "
            f"They count from 0 to {count - 1}."
        )
    stations = np.array(serving)
    strongest = gains.sum(axis=(0, 1)).argmax(axis=0)
    if stations.min() > 0 and (stations - 1 == strongest).sum() > (stations == strongest).sum():
        warn_about(path, "serving counts stations from 0, but this list seems to count from 1.")
    return stations[None]
