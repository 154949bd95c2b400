"""Fit a network's scenario to a file of gains: its links, its sub-bands and its episodes."""

from __future__ import annotations

import numpy as np

from ...core.sources import Trace
from ...errors import InputError, counted
from ...network import NetworkScenario


def resized(
    scenario: NetworkScenario, trace: Trace, chosen: bool, cues: int | None
) -> NetworkScenario:
    """Return the scenario with as many links and sub-bands as a trace has.

    A file does not say which of its links are CUEs. Where that is in doubt, this raises an error.

    Args:
        scenario: the scenario to resize.
        trace: the file's gains, (blocks, subbands, links, links).
        chosen: whether the user chose the scenario. A default one loses its CUEs, unless the trace
            has exactly its size.
        cues: how many of the first links are CUEs, if the user said so.
    """
    subbands, links = trace.channel.gains.shape[1:3]
    if subbands == scenario.subbands and links == scenario.links and cues is None:
        return scenario
    if scenario.geometry == "hexagons" and not cues:
        # The gains are given, so it makes no difference how the links are divided into cells.
        links -= scenario.femtocells
        users = scenario.users_per_cell if links % scenario.users_per_cell == 0 else 1
        return scenario.replace(cells=links // users, users_per_cell=users, subbands=subbands)

    file_size = f"The file has {counted(links, 'link')} on {counted(subbands, 'sub-band')}"
    if cues is None:
        cues = scenario.cues if chosen else 0
        if cues and links != scenario.links:
            raise InputError(
                f"{file_size}, but the scenario has {counted(scenario.cues, 'CUE')} and "
                f"{counted(scenario.pairs, 'pair')}. Say how many of the file's first links are "
                "CUEs, with --cues."
            )
    if cues:  # Without CUEs there is no base station, and so no femtocell.
        links -= scenario.femtocells
    max_cues = max(min(subbands, links - 1), 0)
    if not 0 <= cues <= max_cues:
        raise InputError(
            f"{file_size}, and so room for 0 to {max_cues} CUEs, not {cues}: each owns a sub-band, "
            "and one link must be a pair. Give --cues."
        )
    return scenario.replace(cues=cues, pairs=links - cues, subbands=subbands)


def require_packets(scenario: NetworkScenario, trace: Trace) -> None:
    """Refuse a trace whose episodes are all too short for the scenario's packets.

    No packet arrives in an episode that is shorter than the packets' deadline.
    """
    blocks = trace.channel.shape[0]
    longest = blocks  # Without labels, an episode may last to the end of the file.
    if trace.episode is not None:
        longest = int(np.diff(trace.starts, append=blocks).max())
    if scenario.has_packets and longest < scenario.deadline_blocks:
        raise InputError(
            f"The longest episode has {counted(longest, 'block')}, but deadline_blocks is "
            f"{scenario.deadline_blocks}, so no packet would arrive. Give more blocks, or a "
            "scenario with a shorter deadline or without packets."
        )
