"""The nodes of a cell, and the paths between them.

With n links, nodes 0 to n - 1 are the MBS, the FAPs and the DTxs. Nodes n to 2 n - 1 are the CUE,
the FUEs and the DRxs. Link i therefore joins nodes i and n + i.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from .scenario import Scenario

MBS_NODE = 0


def node_slices(scenario: Scenario) -> dict[str, slice]:
    """Return where each kind of node lies on the node axis."""
    n = scenario.links
    first_pair = 1 + scenario.femtocells
    return {
        "mbs": slice(0, 1),
        "fap": slice(1, first_pair),
        "dtx": slice(first_pair, n),
        "cue": slice(n, n + 1),
        "fue": slice(n + 1, n + first_pair),
        "drx": slice(n + first_pair, 2 * n),
    }


def node_names(scenario: Scenario) -> list[str]:
    """Return the nodes' names. Several of a kind are numbered from 1: fap1, fap2."""
    names: list[str] = []
    for kind, nodes in node_slices(scenario).items():
        count = nodes.stop - nodes.start
        if count == 1:
            names.append(kind)
        else:
            names.extend(f"{kind}{i + 1}" for i in range(count))
    return names


def path_ends(scenario: Scenario) -> tuple[Ints, Ints]:
    """Return the nodes at the two ends of each path whose gain a channel holds.

    Returns:
        The sending nodes and the receiving nodes, both (n + 1, n). The first n rows are the paths
        of `Channel.gains`, and the last is those of `Channel.reverse_gains`.
    """
    n = scenario.links
    cue_node = n
    transmitters = np.arange(n)
    receivers = np.arange(n, 2 * n)
    from_node = np.empty((n + 1, n), dtype=np.int64)
    to_node = np.empty((n + 1, n), dtype=np.int64)
    if scenario.reuse == "uplink":
        # The reverse paths run from the MBS to each user, and link 0 from the CUE to the MBS.
        from_node[n] = MBS_NODE
        to_node[n] = receivers
        transmitters[0] = cue_node
        receivers[0] = MBS_NODE
    else:
        # The reverse paths run to the MBS, from the CUE, each FAP and each DTx.
        from_node[n] = transmitters
        from_node[n, 0] = cue_node
        to_node[n] = MBS_NODE
    from_node[:n] = transmitters[:, None]
    to_node[:n] = receivers
    return from_node, to_node
