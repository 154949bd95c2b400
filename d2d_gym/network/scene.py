"""A network's block for pictures: links coloured by their sub-bands."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Positions
from ..core.outcomes import RATES
from ..core.scene import SUBBAND, Hop, Play, Scene, Slice
from ..errors import counted
from ..solvers.occupancy import BAND, SILENT
from .assignment import MODE_NAMES, modes
from .packed import BACKLOG
from .radio import NetworkRadio


def scene(
    problem: NetworkRadio, block: Floats, positions: Positions | None, first: Positions | None
) -> Scene:
    """Describe a block."""
    scenario = problem.scenario
    n, cues, pairs, bands = scenario.links, scenario.cues, scenario.pairs, scenario.subbands
    geometry = None if positions is None else scenario.geometry
    sender = "mbs" if geometry == "hexagons" else "dtx"
    receiver = "vehicle" if geometry == "streets" else "drx"
    labels = [str(link) * (n <= 24 and geometry != "hexagons") for link in range(n)]
    if geometry == "streets":  # A vehicle sends on two links.
        labels = [
            ", ".join(labels[i : i + 1] * (i < cues) + labels[cues + i :][:1]) for i in range(n)
        ]
        labels = labels[:cues] + [labels[i] * (i >= cues) for i in range(pairs)]
    ends = None if positions is None else positions[: 2 * n]
    return Scene(
        node_kinds=[*["cue"] * cues, *[sender] * pairs, *["mbs"] * cues, *[receiver] * pairs],
        node_names=[*labels, *["MBS"] * min(cues, 1), *[""] * (n - min(cues, 1))],
        link_names=[str(link) for link in range(n)],
        roles=[*(f"{SUBBAND} {link}" for link in range(cues)), *["pair"] * pairs],
        key=[*(f"{SUBBAND} {band}" for band in range(bands)), "silent"],
        minimums=scenario.min_rate,
        rate_scale=8,
        unit=" bit/s/Hz" * (problem.custom is None and not scenario.has_packets),
        note=", ".join(
            [counted(cues, "CUE")] * (cues > 0)
            + [counted(pairs, "link" if geometry == "hexagons" else "pair")]
        ),
        positions=ends,
        first_positions=ends,
        roam_m=0,
        shows_interference=False,
        packet_bytes=scenario.packet_bytes,
    )


def describe(problem: NetworkRadio, block: Floats, plan: Floats, outcome: Floats) -> Play:
    """Describe a plan."""
    scenario, bands = problem.scenario, plan[BAND].astype(int)
    n, width = scenario.links, 1 / scenario.subbands
    counts = np.bincount(modes(plan[None], scenario)[0], minlength=len(MODE_NAMES))
    sharing = {band: tuple(np.flatnonzero(bands == band).tolist()) for band in {*bands} - {SILENT}}
    return Play(
        outcome,
        ["silent" if band == SILENT else f"{SUBBAND} {band}" for band in bands],
        ", ".join(f"{count} {m}" for count, m in zip(counts, MODE_NAMES, strict=True) if count),
        [Hop(link, link, n + link) for link in np.flatnonzero(bands != SILENT).tolist()],
        [],
        [
            Slice(links, (band * width, (band + 1) * width), label=counted(len(links), "link"))
            for band, links in sorted(sharing.items())
        ],
        outcome[RATES + BACKLOG * n :][:n] if scenario.has_packets else None,
    )
