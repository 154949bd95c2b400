"""Describe a block of the cell, and a plan played in it, as the plain data that pictures draw.

With n links, link i joins the nodes i and n + i. Node 0 is the MBS and node n is the CUE.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..core.scene import Hop, Interference, Play, Scene, Slice
from .allocation import MODE_NAMES
from .nodes import node_names, path_ends
from .packed import CELLULAR, FACTS, MODE, POWER, REUSE, SHARE, TIME
from .radio import CellRadio
from .rates import in_relay_frame, stream_caps
from .scenario import Scenario

_LABELS = {"mbs": "MBS", "fap": "FAP", "dtx": "DTx", "cue": "CUE", "fue": "FUE", "drx": "DRx"}
_UNITS = {"sum-rate": " bit/s/Hz", "energy": " bit/J/Hz"}
_MAX_LABELLED_LINKS = 8  # With more links, only the MBS and the CUE get a label on the map.
_MBS = 0


def scene(
    problem: CellRadio, block: Floats, positions: Positions | None, first: Positions | None
) -> Scene:
    """Describe what a picture of a block shows, whatever is played in it.

    Args:
        problem: the cell.
        block: (n + 2, n), the packed channel.
        positions: (2 n,), where the nodes are, as x + iy in metres. A trace has none.
        first: where they were in the episode's first block. The view is fitted to these.
    """
    scenario = problem.scenario
    n = scenario.links
    nodes = node_names(scenario)  # A kind of three letters, and perhaps a number: "fap2".
    labels = [_LABELS[name[:3]] + name[3:] for name in nodes]
    map_labels = labels
    if n > _MAX_LABELLED_LINKS:
        map_labels = [label if node in (_MBS, n) else "" for node, label in enumerate(labels)]

    resources = int(block[FACTS, 0])
    resources_text = "yes" if resources else "no"
    if scenario.multi_pair:
        resources_text = str(resources)

    return Scene(
        node_kinds=[name[:3] for name in nodes],
        node_names=map_labels,
        link_names=labels[n:],
        roles=["macro", *["femto"] * scenario.femtocells, *["pair"] * scenario.pairs],
        key=["macro", "femto", *MODE_NAMES],
        minimums=scenario.min_rate,
        rate_scale=4 if scenario.multi_pair else 24,
        unit=_UNITS.get(str(problem.objective), ""),
        note=f"orthogonal resources: {resources_text}",
        positions=positions,
        first_positions=first,
        roam_m=4 * scenario.walk_radius_m if scenario.speed_mps else 0,
    )


def describe(problem: CellRadio, block: Floats, plan: Floats, outcome: Floats) -> Play:
    """Describe what a plan puts on the air: its hops, its interference and its slices of the band.

    Args:
        problem: the cell.
        block: (n + 2, n), the packed channel.
        plan: (4, n), the decision.
        outcome: what the plan achieves on that channel.
    """
    scenario = problem.scenario
    cell = problem.cell[0]
    relay_frame = in_relay_frame(cell, plan)
    macro_cap, _ = stream_caps(cell, plan)
    modes = [MODE_NAMES[int(mode)] for mode in plan[MODE, -scenario.pairs :]]
    if scenario.pairs > 1:
        summary = ", ".join(f"{modes.count(mode)} {mode}" for mode in MODE_NAMES if mode in modes)
    else:
        summary = f"{modes[0]} mode"
    return Play(
        outcome=outcome,
        roles=["macro", *["femto"] * scenario.femtocells, *modes],
        summary=summary,
        hops=_hops(scenario, plan, relay_frame),
        interference=_interference(scenario, block, plan, macro_cap),
        slices=_relay_frame_slices(plan) if relay_frame else _slices(scenario, plan),
    )


def _hops(scenario: Scenario, plan: Floats, relay_frame: bool) -> list[Hop]:
    """Return the wanted signals. A relayed pair has two: to the MBS, and from it."""
    n = scenario.links
    if scenario.reuse == "uplink" or relay_frame:
        hops = [Hop(link=0, source=n, sink=_MBS)]
    else:
        hops = [Hop(link=0, source=_MBS, sink=n)]
    relayed = _pairs_in_mode(scenario, plan, CELLULAR)
    for link in range(1, n):
        if link in relayed:
            hops.append(Hop(link, source=link, sink=_MBS))
            hops.append(Hop(link, source=_MBS, sink=n + link))
        else:
            hops.append(Hop(link, source=link, sink=n + link))
    return hops


def _interference(
    scenario: Scenario, block: Floats, plan: Floats, macro_cap: float
) -> list[Interference]:
    """Return what each link on the shared slice hears from each other one."""
    share = plan[SHARE, 0]
    if share <= 1e-200:
        return []
    links = _links_on_shared_slice(scenario, plan)
    powers = plan[POWER].copy()
    powers[0] *= macro_cap
    source, sink = path_ends(scenario)
    return [
        Interference(int(source[tx, rx]), int(sink[tx, rx]), block[tx, rx] * powers[tx] / share)
        for rx in links
        for tx in links
        if tx != rx
    ]


def _relay_frame_slices(plan: Floats) -> list[Slice]:
    """Return how cellular mode of the three-link cell divides band and time (Figure 4b)."""
    cue_share, fue_share, pair_share = plan[SHARE].tolist()
    uplink_time = float(plan[TIME, 2])
    uplink_band = cue_share + pair_share
    return [
        Slice(links=(0,), band=(0, cue_share), time=(0, uplink_time), direction="up"),
        Slice(links=(2,), band=(cue_share, uplink_band), time=(0, uplink_time), direction="up"),
        Slice(links=(2,), band=(0, uplink_band), time=(uplink_time, 1), direction="down"),
        Slice(links=(1,), band=(uplink_band, uplink_band + fue_share)),
    ]


def _slices(scenario: Scenario, plan: Floats) -> list[Slice]:
    """Return the slices side by side: the shared one first, if any, and then each link's own."""
    shares = plan[SHARE].tolist()
    times = plan[TIME].tolist()
    sharing = _links_on_shared_slice(scenario, plan)
    relayed = _pairs_in_mode(scenario, plan, CELLULAR)
    slices = [Slice(sharing, (0, shares[0]))] if sharing else []
    for link in range(scenario.links):
        if link in sharing:
            continue
        start = slices[-1].band[1] if slices else 0.0
        band = (start, start + shares[link])
        if link in relayed:
            slices.append(Slice((link,), band, (0, times[link]), "up"))
            slices.append(Slice((link,), band, (times[link], 1), "down"))
        else:
            slices.append(Slice((link,), band))
    return slices


def _pairs_in_mode(scenario: Scenario, plan: Floats, mode: int) -> Ints:
    """Return the link index of each pair that is in `mode`."""
    return 1 + scenario.femtocells + np.flatnonzero(plan[MODE, -scenario.pairs :] == mode)


def _links_on_shared_slice(scenario: Scenario, plan: Floats) -> tuple[int, ...]:
    """Return the macro link, the femto links and the reusing pairs, or none if no pair reuses."""
    reusing = _pairs_in_mode(scenario, plan, REUSE).tolist()
    if not reusing:
        return ()
    return (*range(1 + scenario.femtocells), *reusing)
