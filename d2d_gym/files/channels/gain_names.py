"""The words that describe a network's file of gains, and the errors that its readers share.

A network's gains have four *axes*: block, subband, tx and rx. A file holds them in some *unit*,
either as an array or as a *long table*, which is a CSV file with a row for each gain. A column's
*role* is what it holds: the index along an axis, the episode, the gain, or a part of a complex one.
"""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from typing import Any, Final, Literal, TypeAlias

import numpy as np

from ...errors import InputError, one_of
from .channel_columns import EPISODE, folded

BLOCK = "block"
SUBBAND = "subband"
TX = "tx"
RX = "rx"
AXES = (BLOCK, SUBBAND, TX, RX)  # In the order of `NetworkChannel.gains`.

POWER = "power"  # A linear power gain, |h|^2.
AMPLITUDE = "amplitude"  # h or |h|.
DB = "db"  # A gain in dB, which is negative.
LOSS_DB = "loss_db"  # A path loss in dB, which is positive.
UNITS = (POWER, AMPLITUDE, DB, LOSS_DB)

STRONGEST: Final = "strongest"
Serving: TypeAlias = Literal["strongest"] | tuple[int, ...]  # Or a station for each user.

# The roles of a long table's columns.
INDEX_ROLES = (EPISODE, *AXES)
GAIN = "gain"
REAL = "real"
IMAGINARY = "imaginary"

# The gains from the base station, for cellular mode, have the gains' name with this in front.
RELAY = "relay_"

FOR_A_NETWORK = (
    "A matrix of gains is for a network, not the two-tier cell: give a network's scenario or ID, "
    "or read it with load_gains."
)
FOR_STATIONS = (
    "If these are gains from stations to users, give serving: 'strongest', or a station for each "
    "user."
)

# What people call each column. The patterns match folded names: lower-case letters and digits.
_INDEX_WORDS = {
    TX: "tx|transmitter|transmit|sender|source|src|from|dtx",
    RX: "rx|receiver|receive|destination|dest|dst|target|to|drx",
    BLOCK: "block|(time)?(slot|step)|time|t|frame|tti|sample|snapshot|reali[sz]ation",
    SUBBAND: "(sub)?(band|channel|carrier)|p?rb|resourceblock|sb|k",
    EPISODE: "episode|drop",
}
_COEFFICIENT = "(h|g|gain|channel|coeff?(icient)?)?"
_ROLE_PATTERNS = {
    **{
        role: re.compile(f"(link)?({words})(link|node|user)?(id|idx|index|no|nr|num|number)?")
        for role, words in _INDEX_WORDS.items()
    },
    REAL: re.compile(f"{_COEFFICIENT}re(al)?(part)?{_COEFFICIENT}"),
    IMAGINARY: re.compile(f"{_COEFFICIENT}im(ag|aginary)?(part)?{_COEFFICIENT}"),
    GAIN: re.compile(
        "(channel|path|link|power|linear|complex|abs)*(gains?|loss|pl|attenuation|g|h2?|value|"
        "amp|amplitude|mag|magnitude|coeff?(icient)?|db|linear)(gain|power|abs|amplitude|value)?"
        "(in)?(db|lin|linear)?|(channel)?power(db|lin|linear)?|channeldb"
    ),
}
_COUNTING_NOTE = re.compile("[01]based$|from[01]$")  # As in "Tx (1-based)" or "rx (from 0)".


class NetworkFileError(InputError):
    """A file that was read as the two-tier cell's holds a network's gains."""

    def __str__(self) -> str:
        return f"This file holds gains from tx to rx. {FOR_A_NETWORK}"


class AmbiguousFileError(InputError):
    """A file can be read in several ways, and the user must choose.

    Attributes:
        argument: a field of `Reading`. The caller adds how to pass it, which differs
            between Python and the command line.
    """

    def __init__(self, argument: str, message: str) -> None:
        super().__init__(message)
        self.argument = argument


def cell_file_error() -> InputError:
    """Return the error for a file of the two-tier cell where a network's is needed."""
    return InputError(
        "This is a channel file of the two-tier cell, with a column for each path. A network "
        "needs a matrix of gains, or a table with columns tx, rx and a gain. Give it to one of "
        "the cell's scenarios or IDs, or read it with load_trace(path)."
    )


@dataclass(frozen=True)
class Reading:
    """How the user wants a network's file to be read. None leaves a choice to the file.

    Attributes:
        variable: the variable or column that holds the gains.
        axes: some of `AXES`, in the file's order.
        unit: one of `UNITS`.
        serving: if the file has stations and users in place of links, which serves which.
    """

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    unit: str | None = None
    serving: Serving | None = None

    @classmethod
    def of(
        cls,
        variable: object = None,
        axes: object = None,
        unit: object = None,
        serving: object = None,
    ) -> Reading:
        """Check the arguments of `load_gains`, and return them in our own spelling."""
        if not isinstance(variable, str | None):
            raise InputError(f"variable must be a name, not {variable!r:.60}.")
        checked_unit = None if unit is None else _checked_unit(unit)
        checked_axes = None if axes is None else _checked_axes(axes)
        checked_serving = None if serving is None else _checked_serving(serving)
        return cls(variable, checked_axes, checked_unit, checked_serving)


def _checked_serving(given: Any) -> Serving:
    """Return "strongest", or the stations in a list, a row or column vector, or text: "0,0,1"."""
    if isinstance(given, str) and folded(given) == STRONGEST:
        return STRONGEST
    items = re.findall(r"[^][()\s,;]+", given) if isinstance(given, str) else given
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        stations = np.array(items, dtype=float)
        is_vector = stations.ndim > 0 and 0 < stations.size == max(stations.shape)
        is_station = np.isfinite(stations) & (stations >= 0) & (stations == stations.round())
        if is_vector and is_station.all():
            return tuple(int(station) for station in stations.flat)
    raise InputError(
        "serving must be 'strongest', or a station for each user, counted from 0 as in "
        f"'0,0,1,1', not {given!r:.60}."
    )


def _checked_unit(given: object) -> str:
    """Return one of `UNITS`, from a spelling such as "Loss dB"."""
    if isinstance(given, str):
        given = re.sub("[ -]", "_", given.strip().lower())
    return one_of("unit", given, UNITS)


def _checked_axes(given: object) -> tuple[str, ...]:
    """Return some of `AXES`, from a list or from text such as "blocks, rx, tx"."""
    words = re.findall(r"[\w-]+", given) if isinstance(given, str) else given
    if isinstance(words, list | tuple):
        names = [folded(str(word)).removesuffix("s") for word in words]
        distinct = set(names)
        if {TX, RX} <= distinct <= set(AXES) and len(distinct) == len(names):
            return tuple(names)
    raise InputError(
        "axes must name tx and rx, and perhaps block and subband, once each and in the file's "
        f"order, such as 'block,rx,tx', not {given!r:.60}."
    )


def column_role(name: str) -> str | None:
    """Return what a long table's column of this name holds, or None if the name does not say."""
    text = _COUNTING_NOTE.sub("", folded(name))
    for role, pattern in _ROLE_PATTERNS.items():
        if pattern.fullmatch(text):
            return role
    return None


def has_tx_and_rx(names: list[str]) -> bool:
    """Tell whether a row names the columns tx and rx, and so is the header of a long table."""
    roles = {column_role(name) for name in names}
    return TX in roles and RX in roles
