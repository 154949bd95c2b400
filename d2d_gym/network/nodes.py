"""The nodes of a network, and which two of them each link joins.

A node may serve several links: the MBS receives every CUE, a site in hexagons sends to all its
users, and a vehicle has an uplink and one or more pairs. Gains are drawn for the paths between
nodes, so links that share both nodes share the gain.
"""

from __future__ import annotations

import math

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

        femtocells = np.arange(scenario.femtocells)
        if scenario.geometry == "hexagons":
            first_listener = self.stations + scenario.femtocells
            self.senders = slice(0, first_listener)
            self.listeners = slice(first_listener, self.count)
            sites = np.arange(scenario.pairs) // scenario.users_per_cell
            self.transmitters = np.r_[self.stations + femtocells, sites]
        elif scenario.geometry == "streets":
            self.senders = slice(slices["vehicle"].start, self.count)
            self.listeners = slice(0, slices["vehicle"].stop)
            # Vehicle i is CUE i. The pairs are vehicle 0's, then vehicle 1's, and so on.
            pair_senders = np.arange(scenario.pairs) // scenario.receivers_per_vehicle
            faps = counts["vehicle"] + femtocells
            self.transmitters = np.r_[np.arange(scenario.cues), faps, pair_senders]
        else:
            first_sender = slices["drx"].stop
            self.senders = slice(first_sender, self.count)
            self.listeners = slice(0, first_sender)
            self.transmitters = np.arange(scenario.links)

    def numbers(self, kind: str) -> Ints:
        """Return for each node its number among the nodes of a kind, or -1 if it is of another."""
        numbers = np.full(self.count, -1)
        nodes = self.kinds.slices.get(kind, slice(0, 0))
        numbers[nodes] = np.arange(nodes.stop - nodes.start)
        return numbers

    def receivers(self, positions: Positions) -> Ints:
        """Return each link's receiver. On the streets, that depends on where the vehicles are.

        Args:
            positions: those of all nodes, (episodes, nodes).

        Returns:
            The receivers, counted among the listeners, (episodes, n).
        """
        scenario = self._scenario
        receivers = np.zeros((len(positions), scenario.links), dtype=np.int64)  # CUEs: the MBS.
        # The FUEs are the first listeners after the MBS, and the pairs' receivers follow them.
        first_user = 0 if scenario.geometry == "hexagons" else self.stations
        receivers[:, scenario.cues :] = first_user + np.arange(scenario.links - scenario.cues)
        if scenario.geometry == "streets":
            first_vehicle = self.kinds.slices["vehicle"].start
            receivers[:, scenario.first_pair :] = first_vehicle + self._nearest_vehicles(positions)
        return receivers

    def _nearest_vehicles(self, positions: Positions) -> Ints:
        """Return each pair's receiver, (episodes, pairs): a sender's neighbours, nearest first."""
        neighbours = self._scenario.receivers_per_vehicle
        sending = self._scenario.pairs // neighbours
        vehicles = positions[:, self.kinds.slices["vehicle"]]
        distance_m = np.abs(vehicles[:, :sending, None] - vehicles[:, None])
        itself = np.arange(sending)
        distance_m[:, itself, itself] = np.inf
        by_distance = distance_m.argsort(axis=2, kind="stable")
        return by_distance[:, :, :neighbours].reshape(len(positions), -1)


def node_counts(scenario: NetworkScenario) -> dict[str, int]:
    """Return the number of nodes of each kind, in the order of the node axis."""
    femtocells = scenario.femtocells
    if scenario.geometry == "hexagons":
        return {"mbs": scenario.cells, "fap": femtocells, "fue": femtocells, "user": scenario.pairs}
    if scenario.geometry == "streets":
        neighbours = scenario.receivers_per_vehicle
        sending = math.ceil(scenario.pairs / neighbours)
        # Even a single sender needs other vehicles to send to.
        vehicles = max(scenario.cues, sending, 1 + neighbours)
        return {"mbs": 1, "fue": femtocells, "vehicle": vehicles, "fap": femtocells}
    stations = 1 if scenario.cues > 0 else 0
    listeners = {"mbs": stations, "fue": femtocells, "drx": scenario.pairs}
    return listeners | {"cue": scenario.cues, "fap": femtocells, "dtx": scenario.pairs}
