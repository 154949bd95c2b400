"""The nodes of a network, and which two of them each link joins.

A node may serve several links: the MBS receives every CUE, a site in hexagons sends to all its
users, and a vehicle has both an uplink and a pair. Gains are drawn for the paths between nodes, so
links that share both nodes share the gain.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, Positions
from ..core.placement import NodeKinds
from .scenario import NetworkScenario


class Nodes:
    """The node axis of a network, on which the base stations come first.

    Attributes:
        kinds: the kinds of nodes that the network has, and where each lies on the axis.
        count: the number of nodes.
        stations: the number of base stations.
        senders: the slice of the nodes that may send.
        listeners: the slice of the nodes that may receive. Vehicles are in both.
        transmitters: (n,), each link's transmitter, counted among the senders.
    """

    def __init__(self, scenario: NetworkScenario) -> None:
        self._scenario = scenario
        counts = node_counts(scenario)
        self.stations = counts["mbs"]
        self.count = 0
        slices = {}
        for kind, count in counts.items():
            if count > 0:
                slices[kind] = slice(self.count, self.count + count)
                self.count += count
        single_kinds = () if scenario.geometry == "hexagons" else ("mbs",)
        self.kinds = NodeKinds(slices, single_kinds)

        if scenario.geometry == "hexagons":
            self.senders = slices["mbs"]
            self.listeners = slices["user"]
            self.transmitters = np.arange(scenario.pairs) // scenario.users_per_cell
        elif scenario.geometry == "streets":
            self.senders = slices["vehicle"]
            self.listeners = slice(0, self.count)
            # Vehicle i sends both as CUE i and as pair i.
            self.transmitters = np.r_[np.arange(scenario.cues), np.arange(scenario.pairs)]
        else:
            first_sender = slices["drx"].stop
            self.senders = slice(first_sender, self.count)
            self.listeners = slice(0, first_sender)
            self.transmitters = np.arange(scenario.links)

    def receivers(self, positions: Positions) -> Ints:
        """Return each link's receiver. On the streets, that depends on where the vehicles are.

        Args:
            positions: those of all nodes, (episodes, nodes).

        Returns:
            The receivers, counted among the listeners, (episodes, n).
        """
        scenario = self._scenario
        receivers = np.zeros((len(positions), scenario.links), dtype=np.int64)  # CUEs: the MBS.
        first_user = self.stations - self.listeners.start
        if scenario.geometry == "streets":
            receivers[:, scenario.cues :] = first_user + self._nearest_vehicles(positions)
        else:
            receivers[:, scenario.cues :] = first_user + np.arange(scenario.pairs)
        return receivers

    def _nearest_vehicles(self, positions: Positions) -> Ints:
        """Return the other vehicle that is nearest to each pair's sender, (episodes, pairs)."""
        pairs = self._scenario.pairs
        vehicles = positions[:, self.senders]
        distance_m = np.abs(vehicles[:, :pairs, None] - vehicles[:, None])
        itself = np.arange(pairs)
        distance_m[:, itself, itself] = np.inf
        return np.asarray(distance_m.argmin(axis=2))


def node_counts(scenario: NetworkScenario) -> dict[str, int]:
    """Return the number of nodes of each kind, in the order of the node axis."""
    if scenario.geometry == "hexagons":
        return {"mbs": scenario.cells, "user": scenario.pairs}
    if scenario.geometry == "streets":
        # Even a single pair needs a second vehicle to send to.
        return {"mbs": 1, "vehicle": max(scenario.cues, scenario.pairs, 2)}
    stations = 1 if scenario.cues > 0 else 0
    return {"mbs": stations, "drx": scenario.pairs, "cue": scenario.cues, "dtx": scenario.pairs}
