"""What the names in a network's file mean, and the arguments that say what they leave open."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ...errors import InputError, one_of
from .channel_columns import EPISODE, folded

AXES = BLOCK, SUBBAND, TX, RX = "block", "subband", "tx", "rx"
UNITS = POWER, AMPLITUDE, DB, LOSS_DB = "power", "amplitude", "db", "loss_db"
GAIN, REAL, IMAGINARY = "gain", "real", "imaginary"

FOR_A_NETWORK = (
    "A matrix of gains is for a network, not the two-tier cell: give a network's scenario or ID, "
    "or read it with load_gains."
)

_INDICES = {
    TX: "tx|transmitter|transmit|sender|source|src|from|dtx",
    RX: "rx|receiver|receive|destination|dest|dst|target|to|drx",
    BLOCK: "block|(time)?(slot|step)|time|t|frame|tti|sample|snapshot|reali[sz]ation",
    SUBBAND: "(sub)?(band|channel|carrier)|p?rb|resourceblock|sb|k",
    EPISODE: "episode|drop",
}
_COEFFICIENT = "(h|g|gain|channel|coeff?(icient)?)?"
_ROLES = {
    **{
        role: re.compile(f"(link)?({words})(link|node|user)?(id|idx|index|no|nr|num|number)?")
        for role, words in _INDICES.items()
    },
    REAL: re.compile(f"{_COEFFICIENT}re(al)?(part)?{_COEFFICIENT}"),
    IMAGINARY: re.compile(f"{_COEFFICIENT}im(ag|aginary)?(part)?{_COEFFICIENT}"),
    GAIN: re.compile(
        "(channel|path|link|power|linear|complex|abs)*(gains?|loss|pl|attenuation|g|h2?|value|"
        "amp|amplitude|mag|magnitude|coeff?(icient)?|db|linear)(gain|power|abs|amplitude|value)?"
        "(in)?(db|lin|linear)?|(channel)?power(db|lin|linear)?|channeldb"
    ),
}


class NetworkFile(InputError):
    """The cell's reader has met a network's file."""

    def __str__(self) -> str:
        return f"This file holds gains from tx to rx. {FOR_A_NETWORK}"


class Ambiguous(InputError):
    """A file can be read in several ways. `argument` chooses, and callers say how to pass it."""

    def __init__(self, argument: str, message: str) -> None:
        super().__init__(message)
        self.argument = argument


@dataclass(frozen=True)
class Reading:
    """`load_gains`' arguments, checked."""

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    unit: str | None = None

    @classmethod
    def of(cls, variable: object = None, axes: object = None, unit: object = None) -> Reading:
        """Check the arguments as a user gives them."""
        if not isinstance(variable, str | None):
            raise InputError(f"variable must be a name, not {variable!r:.60}.")
        if isinstance(unit, str):
            unit = re.sub("[ -]", "_", unit.strip().lower())
        unit = None if unit is None else one_of("unit", unit, UNITS)
        return cls(variable, None if axes is None else _axes(axes), unit)


def _axes(given: object) -> tuple[str, ...]:
    words = re.findall(r"[\w-]+", given) if isinstance(given, str) else given
    if isinstance(words, list | tuple):
        names = [folded(str(word)).removesuffix("s") for word in words]
        if {TX, RX} <= {*names} <= {*AXES} and len({*names}) == len(names):
            return tuple(names)
    raise InputError(
        "axes must name tx and rx, and perhaps block and subband, once each and in the file's "
        f"order, such as 'block,rx,tx', not {given!r:.60}."
    )


def role(name: str) -> str | None:
    """Return what a long table's column of this name holds, if that is known."""
    text = re.sub("[01]based$|from[01]$", "", folded(name))
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(text)), None)


def names_links(names: list[str]) -> bool:
    """Tell whether a row is the header of a long table."""
    return {TX, RX} <= {*map(role, names)}


def cell_file() -> InputError:
    """Return the error for the cell's file where a network's is needed."""
    return InputError(
        "This is a channel file of the two-tier cell, with a column for each path. A network "
        "needs a matrix of gains, or a table with columns tx, rx and a gain. Give it to one of "
        "the cell's scenarios or IDs, or read it with load_trace(path)."
    )
