"""Describe a network's block and a plan as plain data for pictures, coloured by sub-band."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Positions
from ..core.outcomes import RATES
from ..core.scene import SUBBAND, Hop, Play, Scene, Slice
from ..errors import counted
from ..solvers.occupancy import BAND, SILENT
from .assignment import MODE_NAMES, modes, subbands_and_relays
from .nodes import Nodes
from .objectives import ENERGY, OBJECTIVES
from .packed import BACKLOG, MBS
from .radio import NetworkRadio
from .scenario import NetworkScenario

_MOST_LABELLED_LINKS = 24  # More labels would hide the map.


def scene(
    problem: NetworkRadio, block: Floats, positions: Positions | None, first: Positions | None
) -> Scene:
    """Describe the nodes and links of a block, whatever is played in it.

    Args:
        problem: the network.
        block: the packed block. A network's scene does not depend on it.
        positions: the n transmitters and then the n receivers, as x + iy in metres. None for a
            trace without positions.
        first: the positions in the episode's first block. It is not needed, because a network's
            nodes stand still during an episode.
    """
    scenario = problem.scenario
    links = scenario.links
    cues = scenario.cues
    pairs = scenario.pairs
    geometry = None
    if positions is not None:
        geometry = scenario.geometry
        positions = positions[: 2 * links]

    pair_sender = "mbs" if geometry == "hexagons" else "dtx"
    pair_receiver = "vehicle" if geometry == "streets" else "drx"
    femtocells = scenario.femtocells
    sender_kinds = ["cue"] * cues + ["fap"] * femtocells + [pair_sender] * pairs
    receiver_kinds = ["mbs"] * cues + ["fue"] * femtocells + [pair_receiver] * pairs
    receiver_labels = [""] * links
    note = counted(pairs, "link" if geometry == "hexagons" else "pair")
    if femtocells > 0:
        note = f"{counted(femtocells, 'femtocell')}, {note}"
    if cues > 0:
        receiver_labels[0] = "MBS"  # All CUEs send to the same station, which needs one label.
        note = f"{counted(cues, 'CUE')}, {note}"
    unit = " bit/s/Hz/W" if problem.objective == OBJECTIVES[ENERGY] else " bit/s/Hz"
    if problem.custom is not None or scenario.has_packets:
        unit = ""

    return Scene(
        node_kinds=sender_kinds + receiver_kinds,
        node_names=_sender_labels(scenario, geometry) + receiver_labels,
        link_names=[str(link) for link in range(links)],
        roles=[_role(band) for band in range(cues)] + ["femto"] * femtocells + ["pair"] * pairs,
        key=[_role(band) for band in range(scenario.subbands)] + [_role(SILENT)],
        minimums=scenario.min_rate,
        rate_scale=8,
        unit=unit,
        note=note,
        positions=positions,
        first_positions=positions,
        roam_m=0,
        shows_interference=False,
        packet_bytes=scenario.packet_bytes,
    )


def _sender_labels(scenario: NetworkScenario, geometry: str | None) -> list[str]:
    """Label each transmitter with its link's number, where there is room."""
    links = scenario.links
    if links > _MOST_LABELLED_LINKS or geometry == "hexagons":
        return [""] * links
    if geometry != "streets":
        return [str(link) for link in range(links)]
    # A vehicle sends on several links, and one label names them all.
    labels = [""] * links
    vehicles = Nodes(scenario).transmitters
    for vehicle in np.unique(vehicles):
        its_links = np.flatnonzero(vehicles == vehicle)
        labels[its_links[0]] = ", ".join(map(str, its_links))
    return labels


def _role(band: int) -> str:
    """Return the role of a link on a sub-band. A picture gives each role its own colour."""
    return "silent" if band == SILENT else f"{SUBBAND} {band}"


def describe(problem: NetworkRadio, block: Floats, plan: Floats, outcome: Floats) -> Play:
    """Describe what a plan puts on the air, and what it achieves.

    Args:
        problem: the network.
        block: the packed block. It is not needed, because no interference is drawn.
        plan: (2, n), as it was played.
        outcome: the plan's packed outcome.
    """
    scenario = problem.scenario
    links = scenario.links
    bands, relayed = subbands_and_relays(plan[BAND], scenario)

    mode_counts = np.bincount(modes(plan[None], scenario)[0], minlength=len(MODE_NAMES))
    summary = ", ".join(
        f"{count} {name}" for count, name in zip(mode_counts, MODE_NAMES, strict=True) if count
    )

    slices = []
    width = 1 / scenario.subbands
    for band in np.unique(bands[bands != SILENT]):
        members = tuple(np.flatnonzero(bands == band).tolist())
        edges = (band * width, (band + 1) * width)
        slices.append(Slice(members, edges, label=counted(len(members), "link")))

    backlog_bytes = None
    if scenario.has_packets:
        start = RATES + BACKLOG * links
        backlog_bytes = outcome[start : start + links]

    hops = []
    for link in np.flatnonzero(bands != SILENT).tolist():
        if relayed[link]:
            hops.append(Hop(link, source=link, sink=links + MBS))
            hops.append(Hop(link, source=links + MBS, sink=links + link))
        else:
            hops.append(Hop(link, source=link, sink=links + link))
    return Play(
        outcome=outcome,
        roles=[_role(band) for band in bands],
        summary=summary,
        hops=hops,
        interference=[],
        slices=slices,
        backlog_bytes=backlog_bytes,
    )
