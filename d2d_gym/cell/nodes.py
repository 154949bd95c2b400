"""The nodes of a cell and the paths between them.

With n links, nodes 0 to n - 1 are the MBS, the FAPs and the DTxs; nodes n to 2 n - 1 are the CUE,
the FUEs and the DRxs.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from .scenario import Scenario


def node_slices(scenario: Scenario) -> dict[str, slice]:
    """Return where each kind of node lies on the node axis."""
    n, pair = scenario.links, 1 + scenario.femtocells
    return {
        "mbs": slice(0, 1),
        "fap": slice(1, pair),
        "dtx": slice(pair, n),
        "cue": slice(n, n + 1),
        "fue": slice(n + 1, n + pair),
        "drx": slice(n + pair, 2 * n),
    }


def node_names(scenario: Scenario) -> list[str]:
    """Return the nodes' names. Several of a kind are numbered from 1: fap1, fap2."""
    names: list[str] = []
    for kind, where in node_slices(scenario).items():
        count = where.stop - where.start
        names += [kind] if count == 1 else [f"{kind}{i + 1}" for i in range(count)]
    return names


def path_ends(scenario: Scenario) -> tuple[Ints, Ints]:
    """Return the sending and the receiving node of each gain, both (n + 1, n).

    The first n rows are `Channel.gains`, and the last is `Channel.reverse_gains`.
    """
    n = scenario.links
    senders, receivers = np.arange(n), np.arange(n, 2 * n)
    source, sink = np.zeros((2, n + 1, n), dtype=np.int64)
    if scenario.reuse == "uplink":
        sink[n] = receivers
        senders[0], receivers[0] = n, 0
    else:
        source[n] = senders
        source[n, 0] = n
    source[:n], sink[:n] = senders[:, None], receivers
    return source, sink
