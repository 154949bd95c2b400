"""One fading block as plain data for pictures, so that the drawing code needs to know no problem.

A `Scene` is what can be shown before anything is decided: the nodes, the links and their names.
A `Play` is what one decision adds: who sends to whom, on which part of the band, at what rates.

Nodes and links are given by their indices. With n links there are 2n nodes, and link i joins the
nodes i and n + i. A link's *role* is a word that chooses its colour, such as "macro", "reuse" or
"sub-band 2".
"""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Floats, Positions

SUBBAND = "sub-band"  # A link on sub-band k has the role f"{SUBBAND} {k}".


class Hop(NamedTuple):
    """A wanted signal of `link`, from node `source` to node `sink`. A relayed link has two."""

    link: int
    source: int
    sink: int


class Interference(NamedTuple):
    """An unwanted signal from node `source` to node `sink`.

    Attributes:
        over_noise: its received power over the noise in the slice that the two share, linear.
    """

    source: int
    sink: int
    over_noise: float


class Slice(NamedTuple):
    """A rectangle of frequency and time, and the links that use it.

    Attributes:
        links: the links that send in it.
        band: where it begins and ends, as fractions of the band.
        time: where it begins and ends, as fractions of the block.
        direction: "up" or "down" if the block is divided between uplink and downlink.
        label: its text. If this is empty, the names of its links are shown.
    """

    links: tuple[int, ...]
    band: tuple[float, float]
    time: tuple[float, float] = (0.0, 1.0)
    direction: str = ""
    label: str = ""


class Play(NamedTuple):
    """What one decision puts on the air in a block, and what it achieves.

    Attributes:
        outcome: the block's results packed into one array, with the utility and the links' rates.
        roles: each link's role under this decision.
        summary: the decision in a few words, such as "reuse mode".
        hops: the wanted signals.
        interference: the unwanted signals.
        slices: how the band and the block's time are divided.
        backlog_bytes: what waits in each link's queue, (links,). None if there are no queues.
    """

    outcome: Floats
    roles: list[str]
    summary: str
    hops: list[Hop]
    interference: list[Interference]
    slices: list[Slice]
    backlog_bytes: Floats | None = None


class Scene(NamedTuple):
    """What the picture of a block shows, whatever is decided in it.

    Attributes:
        node_kinds: what each node is, such as "mbs", "fap", "dtx", "drx", "cue" or "vehicle".
        node_names: each node's label. It is empty for a node that gets none.
        link_names: each link's label.
        roles: each link's role before anything is decided.
        key: the roles that the legend explains.
        minimums: each link's minimum rate in bit/s/Hz, (links,).
        rate_scale: the rate in bit/s/Hz that the chart of rates is scaled for.
        unit: the text that follows the utility, such as " bit/s/Hz". It may be empty.
        note: a few words on the block or the scenario, such as "4 CUEs, 8 pairs".
        positions: where each node is, in metres, (nodes,). None for channels from a file.
        first_positions: where the nodes were when the episode began. The view is fitted to these,
            so that it stands still while they move.
        roam_m: how much wider than that the view must be to keep moving nodes in sight.
        shows_interference: whether the unwanted signals are drawn.
        packet_bytes: the size of a packet. None if there are no queues.
    """

    node_kinds: list[str]
    node_names: list[str]
    link_names: list[str]
    roles: list[str]
    key: list[str]
    minimums: Floats
    rate_scale: float
    unit: str
    note: str
    positions: Positions | None
    first_positions: Positions | None
    roam_m: float
    shows_interference: bool = True
    packet_bytes: float | None = None
