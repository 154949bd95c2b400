"""A network's scenario at the size of a file's gains."""

from __future__ import annotations

import numpy as np

from ...core.sources import Trace
from ...errors import InputError, counted
from ...network import NetworkScenario


def resized(
    scenario: NetworkScenario, trace: Trace, chosen: bool, cues: int | None
) -> NetworkScenario:
    """Return the scenario with the trace's links and sub-bands, where that has one meaning.

    A scenario that its user has not `chosen` loses its CUEs, unless the trace has its very size.
    """
    bands, links = trace.channel.gains.shape[1:3]
    if (bands, links) == (scenario.subbands, scenario.links) and cues is None:
        return scenario
    if scenario.geometry == "hexagons" and not cues:  # With the gains given, cells have no effect.
        users = 1 if links % scenario.users_per_cell else scenario.users_per_cell
        return scenario.replace(cells=links // users, users_per_cell=users, subbands=bands)
    has = f"The file has {counted(links, 'link')} on {counted(bands, 'sub-band')}"
    if cues is None and chosen and scenario.cues and links != scenario.links:
        raise InputError(
            f"{has}, but the scenario has {counted(scenario.cues, 'CUE')} and "
            f"{counted(scenario.pairs, 'pair')}. Say how many of the file's first links are CUEs, "
            "with --cues."
        )
    cues = scenario.cues * chosen if cues is None else cues
    if not 0 <= cues <= (most := min(bands, links - 1)):
        raise InputError(
            f"{has}, and so room for 0 to {most} CUEs, not {cues}: each owns a sub-band, and one "
            "link must be a pair. Give --cues."
        )
    return scenario.replace(cues=cues, pairs=links - cues, subbands=bands)


def require_packets(scenario: NetworkScenario, trace: Trace) -> None:
    """Refuse a trace in whose episodes no packet could arrive."""
    starts = trace.starts[: 1 if trace.episode is None else None]
    longest = int(np.diff(starts, append=trace.channel.shape[0]).max())
    if scenario.has_packets and longest < scenario.deadline_blocks:
        raise InputError(
            f"The longest episode has {counted(longest, 'block')}, but deadline_blocks is "
            f"{scenario.deadline_blocks}, so no packet would arrive. Give more blocks, or a "
            "scenario with a shorter deadline or without packets."
        )
