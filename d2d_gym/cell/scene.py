"""What a plan puts on the air: hops, interference, and slices of band and time.

Nodes are numbered as in `radio.nodes`: link i joins nodes i and n + i, and the MBS is node 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .allocation import MODE_NAMES
from .nodes import path_ends
from .packed import CELLULAR, MODE, POWER, REUSE, SHARE, TIME, Floats, Ints
from .scenario import Scenario


@dataclass(frozen=True)
class Hop:
    """A wanted signal of a link, between two nodes."""

    link: int
    source: int
    sink: int


@dataclass(frozen=True)
class Interference:
    """An unwanted signal between two nodes, over the shared slice's noise (linear)."""

    source: int
    sink: int
    over_noise: float


@dataclass(frozen=True)
class Slice:
    """A rectangle of the band and of the block's time, both from 0 to 1, and who uses it."""

    links: tuple[int, ...]
    band: tuple[float, float]
    time: tuple[float, float] = (0.0, 1.0)
    direction: str = ""  # "up" or "down", where time is divided.


def link_roles(scenario: Scenario, plan: Floats | None) -> list[str]:
    """Return "macro", "femto" or a pair's mode for each link; "pair" where there is no plan."""
    pairs = ["pair"] * scenario.pairs
    if plan is not None:
        pairs = [MODE_NAMES[int(mode)] for mode in plan[MODE, -scenario.pairs :]]
    return ["macro", *["femto"] * scenario.femtocells, *pairs]


def hops(scenario: Scenario, plan: Floats) -> list[Hop]:
    """Return the active links. A relayed pair has two hops."""
    n, relayed = scenario.links, _pairs_in(scenario, plan, CELLULAR)
    cue_sends = scenario.reuse == "uplink" or _in_relay_frame(scenario, plan)
    found = [Hop(0, n, 0) if cue_sends else Hop(0, 0, n)]
    for link in range(1, n):
        if link in relayed:
            found += [Hop(link, link, 0), Hop(link, 0, n + link)]
        else:
            found.append(Hop(link, link, n + link))
    return found


def interference(scenario: Scenario, block: Floats, plan: Floats) -> list[Interference]:
    """Return what each link on the shared slice hears from each other one."""
    links, share = _sharing(scenario, plan), plan[SHARE, 0]
    if share <= 1e-200:
        return []
    powers = plan[POWER].copy()
    if scenario.reuse != "uplink":  # The MBS splits its power over its streams.
        powers[0] /= 1 + len(_pairs_in(scenario, plan, CELLULAR))
    source, sink = path_ends(scenario)
    return [
        Interference(int(source[t, r]), int(sink[t, r]), block[t, r] * powers[t] / share)
        for r in links
        for t in links
        if t != r
    ]


def slices(scenario: Scenario, plan: Floats) -> list[Slice]:
    """Return the band's split."""
    shares, times = plan[SHARE].tolist(), plan[TIME].tolist()
    if _in_relay_frame(scenario, plan):  # The paper's Figure 4b.
        cue, both, turn = shares[0], shares[0] + shares[2], times[2]
        return [
            Slice((0,), (0, cue), (0, turn), "up"),
            Slice((2,), (cue, both), (0, turn), "up"),
            Slice((2,), (0, both), (turn, 1), "down"),
            Slice((1,), (both, both + shares[1])),
        ]
    sharing, relayed = _sharing(scenario, plan), _pairs_in(scenario, plan, CELLULAR)
    found = [Slice(sharing, (0, shares[0]))] if sharing else []
    for link in range(scenario.links):
        if link in sharing:
            continue
        start = found[-1].band[1] if found else 0.0
        band = (start, start + shares[link])
        if link in relayed:
            found.append(Slice((link,), band, (0, times[link]), "up"))
            found.append(Slice((link,), band, (times[link], 1), "down"))
        else:
            found.append(Slice((link,), band))
    return found


def _pairs_in(scenario: Scenario, plan: Floats, mode: int) -> Ints:
    return 1 + scenario.femtocells + np.flatnonzero(plan[MODE, -scenario.pairs :] == mode)


def _sharing(scenario: Scenario, plan: Floats) -> tuple[int, ...]:
    reusing = _pairs_in(scenario, plan, REUSE).tolist()
    return (*range(1 + scenario.femtocells), *reusing) if reusing else ()


def _in_relay_frame(scenario: Scenario, plan: Floats) -> bool:
    return not scenario.multi_pair and plan[MODE, -1] == CELLULAR
