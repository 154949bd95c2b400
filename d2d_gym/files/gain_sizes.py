"""A network's scenario at the size of a file's gains."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, counted
from ..interface.sources import Trace
from ..network import NetworkScenario


def resized(scenario: NetworkScenario, trace: Trace, chosen: bool) -> NetworkScenario:
    """Return the scenario with the trace's links and sub-bands, where that has one meaning.

    A scenario that its user has not `chosen` loses its CUEs, unless the trace has its very size.
    """
    bands, links = trace.channel.gains.shape[1:3]
    if (bands, links) == (scenario.subbands, scenario.links):
        return scenario
    has = f"The file has {counted(links, 'link')} on {counted(bands, 'sub-band')}"
    if scenario.geometry == "hexagons":  # Once the gains are given, a user's cell has no effect.
        users = 1 if links % scenario.users_per_cell else scenario.users_per_cell
        return scenario.replace(cells=links // users, users_per_cell=users, subbands=bands)
    cues = scenario.cues * chosen
    if cues and (links != scenario.links or bands < cues):
        raise InputError(
            f"{has}, but the scenario has {counted(cues, 'CUE')}, each with a sub-band of its "
            f"own, and {counted(scenario.pairs, 'pair')}. Say which links are CUEs: set cues and "
            "pairs in a scenario file. CUEs come first."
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
