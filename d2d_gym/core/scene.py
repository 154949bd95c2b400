"""A block as plain data for pictures. With n links, link i joins the nodes i and n + i."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Floats, Positions

SUBBAND = "sub-band"  # With a number after it, a role.


class Hop(NamedTuple):
    """A wanted signal of a link, between two nodes."""

    link: int
    source: int
    sink: int


class Interference(NamedTuple):
    """An unwanted signal between two nodes, over the shared slice's noise (linear)."""

    source: int
    sink: int
    over_noise: float


class Slice(NamedTuple):
    """A rectangle of the band and of the block's time, both from 0 to 1, and who uses it."""

    links: tuple[int, ...]
    band: tuple[float, float]
    time: tuple[float, float] = (0.0, 1.0)
    direction: str = ""  # "up" or "down", where time is divided.
    label: str = ""  # In place of its links' names.


class Play(NamedTuple):
    """What a plan puts on the air, and achieves. A link's role gives its colour."""

    outcome: Floats
    roles: list[str]
    summary: str
    hops: list[Hop]
    interference: list[Interference]
    slices: list[Slice]
    backlog_bytes: Floats | None = None


class Scene(NamedTuple):
    """What a block shows, whatever is played in it."""

    node_kinds: list[str]  # "mbs", "fap", "dtx", "cue", "vehicle", "drx", ...
    node_names: list[str]  # Empty for a node that gets no label.
    link_names: list[str]
    roles: list[str]  # Before anything is decided.
    key: list[str]  # The roles that the picture explains.
    minimums: Floats
    rate_scale: float
    unit: str
    note: str
    positions: Positions | None  # A trace has none.
    first_positions: Positions | None  # The view is fitted to these, so that it stands still.
    roam_m: float  # How much wider than that the view must be.
    shows_interference: bool = True
    packet_bytes: float | None = None  # Where there are queues.
