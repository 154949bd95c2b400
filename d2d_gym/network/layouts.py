"""A network's nodes, and their places in an episode, each the complex number x + iy in metres."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Ints, Positions
from ..core.placement import NodeKinds, Pins
from ..errors import InputError
from ..physics.loss_laws import MIN_DISTANCE_M
from ..plugins import load_plugin
from .scenario import NetworkScenario

STREET_BLOCK_M = np.array([125.0, 216.5])
STREET_BLOCKS = 3
_LANES_M = np.array([0.875, 2.625, -2.625, -0.875])  # From a block's near edge, or its far one.
_PARTNER = {"dtx": "drx", "drx": "dtx"}
_MAX_TRIES = 10_000


class Nodes:
    """The nodes of a scenario. Base stations come first.

    Attributes:
        kinds: each kind's slice of the nodes.
        senders, listeners: the slices that may send and may receive. Vehicles do both.
        tx: (n,), each link's transmitter, counted among the senders.
    """

    def __init__(self, scenario: NetworkScenario) -> None:
        self._scenario, cues, pairs = scenario, scenario.cues, scenario.pairs
        self._function = (
            None if scenario.layout == "random" else load_plugin("layout", scenario.layout)
        )
        if scenario.geometry == "hexagons":
            counts = {"mbs": scenario.cells, "user": pairs}
            self.tx = np.arange(pairs) // scenario.users_per_cell
        elif scenario.geometry == "streets":
            counts = {"mbs": 1, "vehicle": max(cues, pairs, 2)}
            self.tx = np.r_[:cues, :pairs]
        else:
            counts = {"mbs": min(cues, 1), "drx": pairs, "cue": cues, "dtx": pairs}
            self.tx = np.arange(cues + pairs)
        ends = [0, *itertools.accumulate(counts.values())]
        self.kinds = {k: slice(*ends[i : i + 2]) for i, k in enumerate(counts) if counts[k]}
        lone = () if scenario.geometry == "hexagons" else ("mbs",)
        self.named = NodeKinds(self.kinds, lone)
        self.stations, self.count = counts["mbs"], ends[-1]
        if scenario.geometry == "hexagons":
            self.senders, self.listeners = self.kinds["mbs"], self.kinds["user"]
        elif scenario.geometry == "streets":
            self.senders, self.listeners = self.kinds["vehicle"], slice(0, self.count)
        else:
            self.senders, self.listeners = slice(ends[2], self.count), slice(0, ends[2])

    def rx(self, positions: Positions) -> Ints:
        """Return each link's receiver, counted among the listeners, (episodes, n)."""
        scenario = self._scenario
        rx = np.zeros((len(positions), scenario.links), dtype=np.int64)
        own = np.arange(scenario.pairs)
        if scenario.geometry == "streets":
            vehicles = positions[:, self.senders]
            distance_m = np.abs(vehicles[:, : scenario.pairs, None] - vehicles[:, None])
            distance_m[:, own, own] = np.inf
            own = distance_m.argmin(axis=2)
        rx[:, scenario.cues :] = own + self.stations - self.listeners.start
        return rx

    def place(self, rng: np.random.Generator, pins: Pins) -> Positions:
        """Return one episode's positions: the geometry's, then the layout's, then the pinned."""
        positions = _DROPS[self._scenario.geometry](self._scenario, rng)
        if self._function is not None:
            self._pin(positions, self.named.pins("the layout's result", self._function(rng)))
        self._pin(positions, pins)
        return positions

    def _pin(self, positions: Positions, pins: Pins) -> None:
        """Move nodes to given points. A partner, or a site's users, move along unless given."""
        for kind, points in pins.items():
            follower = "user" if "user" in self.kinds else _PARTNER.get(kind)
            if follower and follower not in pins:
                moved = positions[self.kinds[follower]].reshape(len(points), -1)
                moved += (points - positions[self.kinds[kind]])[:, None]
            positions[self.kinds[kind]] = points


def _disc(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    area, bearing = rng.random((2, scenario.links))
    senders = scenario.cell_radius_m * np.sqrt(area) * np.exp(2j * np.pi * bearing)
    receivers = _near(scenario, rng, senders[scenario.cues :])
    return np.concatenate([[0j] * min(scenario.cues, 1), receivers, senders])


def _square(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    side = scenario.side_m
    senders = side * rng.random(2 * scenario.links).view(complex)

    def draw(pairs: Ints) -> tuple[Positions, Bools]:
        points = _near(scenario, rng, senders[scenario.cues + pairs])
        clear = np.abs(points[:, None] - senders) >= MIN_DISTANCE_M
        clear[np.arange(len(pairs)), scenario.cues + pairs] = True
        inside = (np.abs(points.view(float) - side / 2) <= side / 2).reshape(-1, 2).all(axis=1)
        return points, inside & clear.all(axis=1)

    receivers = _until_valid(draw, scenario.pairs, "Raise side_m, or lower pair_distance_m.")
    return np.concatenate([[side * (0.5 + 0.5j)] * min(scenario.cues, 1), receivers, senders])


def _hexagons(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    turns = np.exp(1j * np.pi / 3 * np.arange(8))
    rings = (
        ring * turns[side] + step * turns[side + 2]
        for ring in itertools.count(1)
        for side in range(6)
        for step in range(ring)
    )
    sites = scenario.site_distance_m * np.array([0j, *itertools.islice(rings, scenario.cells - 1)])

    def draw(users: Ints) -> tuple[Positions, Bools]:
        """A hexagon is three rhombi, each spanned by two corners 120 degrees apart."""
        u, v, rhombus = rng.random((3, len(users)))
        corner = 1j * scenario.site_distance_m / np.sqrt(3) * turns[2 * (3 * rhombus).astype(int)]
        points = corner * (u + v * turns[2])
        return points, np.abs(points) >= scenario.min_user_distance_m

    offsets = _until_valid(draw, scenario.pairs, "Lower min_user_distance_m.")
    return np.concatenate([sites, sites.repeat(scenario.users_per_cell) + offsets])


def _streets(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    """Vehicles take turns: an upright lane, then a level one."""
    count = max(scenario.cues, scenario.pairs, 2)
    along, choice = rng.random((2, count))
    block, lane = np.divmod((choice * 4 * STREET_BLOCKS).astype(int), 4)
    level = np.arange(count) % 2
    across = STREET_BLOCK_M[level] * (block + (lane >= 2)) + _LANES_M[lane]
    along *= STREET_BLOCKS * STREET_BLOCK_M[1 - level]
    vehicles = np.where(level, along + 1j * across, across + 1j * along)
    return np.concatenate([[complex(*scenario.mbs_position_m)], vehicles])


def _near(scenario: NetworkScenario, rng: np.random.Generator, senders: Positions) -> Positions:
    reach, heading = rng.random((2, len(senders)))
    least, most = scenario.pair_distance_m
    return np.asarray(senders + (least + (most - least) * reach) * np.exp(2j * np.pi * heading))


def _until_valid(
    draw: Callable[[Ints], tuple[Positions, Bools]], count: int, advice: str
) -> Positions:
    points, waiting = np.empty(count, dtype=complex), np.arange(count)
    for _ in range(_MAX_TRIES):
        points[waiting], valid = draw(waiting)
        waiting = waiting[~valid]
        if not len(waiting):
            return points
    raise InputError(f"There is no room for {len(waiting)} of the receivers. {advice}")


_DROPS = {"disc": _disc, "square": _square, "hexagons": _hexagons, "streets": _streets}
