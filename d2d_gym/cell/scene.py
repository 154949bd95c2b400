"""What a plan puts on the air: hops, interference, and slices of band and time."""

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

_NAMES = {"mbs": "MBS", "fap": "FAP", "dtx": "DTx", "cue": "CUE", "fue": "FUE", "drx": "DRx"}
_UNITS = {"sum-rate": " bit/s/Hz", "energy": " bit/J/Hz"}
_FEW_LINKS = 8  # With more, only the MBS and the CUE are named.


def scene(
    problem: CellRadio, block: Floats, positions: Positions | None, first: Positions | None
) -> Scene:
    """Describe a block."""
    scenario, n, resources = problem.scenario, problem.scenario.links, int(block[FACTS, 0])
    allowed = resources if scenario.multi_pair else ("no", "yes")[resources]
    kinds = [name[:3] for name in node_names(scenario)]
    names = [_NAMES[name[:3]] + name[3:] for name in node_names(scenario)]
    return Scene(
        node_kinds=kinds,
        node_names=[name * (n <= _FEW_LINKS or i % n == 0) for i, name in enumerate(names)],
        link_names=names[n:],
        roles=["macro", *["femto"] * scenario.femtocells, *["pair"] * scenario.pairs],
        key=["macro", "femto", *MODE_NAMES],
        minimums=scenario.min_rate,
        rate_scale=4 if scenario.multi_pair else 24,
        unit=_UNITS.get(str(problem.objective), ""),
        note=f"orthogonal resources: {allowed}",
        positions=positions,
        first_positions=first,
        roam_m=4 * scenario.walk_radius_m if scenario.speed_mps else 0,
    )


def describe(problem: CellRadio, block: Floats, plan: Floats, outcome: Floats) -> Play:
    """Describe a plan."""
    scenario, cell = problem.scenario, problem.cell[0]
    modes = [MODE_NAMES[int(mode)] for mode in plan[MODE, -scenario.pairs :]]
    counts = ", ".join(f"{modes.count(mode)} {mode}" for mode in MODE_NAMES if mode in modes)
    framed, macro_cap = in_relay_frame(cell, plan), stream_caps(cell, plan)[0]
    return Play(
        outcome,
        ["macro", *["femto"] * scenario.femtocells, *modes],
        counts if scenario.pairs > 1 else f"{modes[0]} mode",
        _hops(scenario, plan, framed),
        _interference(scenario, block, plan, macro_cap),
        _slices(scenario, plan, framed),
    )


def _hops(scenario: Scenario, plan: Floats, framed: bool) -> list[Hop]:
    """Return the active links. A relayed pair has two hops."""
    n, relayed = scenario.links, _pairs_in(scenario, plan, CELLULAR)
    cue_sends = scenario.reuse == "uplink" or framed
    found = [Hop(0, n, 0) if cue_sends else Hop(0, 0, n)]
    for link in range(1, n):
        if link in relayed:
            found += [Hop(link, link, 0), Hop(link, 0, n + link)]
        else:
            found.append(Hop(link, link, n + link))
    return found


def _interference(
    scenario: Scenario, block: Floats, plan: Floats, macro_cap: float
) -> list[Interference]:
    """Return what each link on the shared slice hears from each other one."""
    links, share = _sharing(scenario, plan), plan[SHARE, 0]
    if share <= 1e-200:
        return []
    powers = plan[POWER].copy()
    powers[0] *= macro_cap
    source, sink = path_ends(scenario)
    return [
        Interference(int(source[t, r]), int(sink[t, r]), block[t, r] * powers[t] / share)
        for r in links
        for t in links
        if t != r
    ]


def _slices(scenario: Scenario, plan: Floats, framed: bool) -> list[Slice]:
    """Return the band's split."""
    shares, times = plan[SHARE].tolist(), plan[TIME].tolist()
    if framed:  # The paper's Figure 4b.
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
