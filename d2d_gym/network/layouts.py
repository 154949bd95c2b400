"""Place a network's nodes for an episode. A position is the complex number x + iy, in metres.

Each geometry has a function that returns the positions of its nodes, in the order of `nodes.py`.
The femtocells are left out of that, and added afterwards.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Bools, Ints, Positions
from ..core.drops import Drops
from ..core.key_checks import Span
from ..core.placement import NodeKinds, Pins
from ..errors import InputError, warn_user
from ..physics.loss_laws import MIN_DISTANCE_M
from ..plugins import load_plugin
from .nodes import node_counts
from .propagation import STREET_WIDTH_M, in_same_street
from .scenario import NetworkScenario

# The streets run round 3 by 3 city blocks, each of this size along x and along y.
_CITY_BLOCKS = 3
_CITY_BLOCK_M = np.array([125.0, 216.5])
# Along each axis, a city block has four lanes. The first two lie this far from its near edge, and
# the last two this far from its far edge.
_LANE_OFFSETS_M = np.array([0.875, 2.625, -2.625, -0.875])

# Entry k is the unit vector at k times 60 degrees. The last two repeat the first two.
_HEXAGON_DIRECTIONS = np.exp(1j * np.pi / 3 * np.arange(8))

_OTHER_END = {"dtx": "drx", "drx": "dtx", "fap": "fue", "fue": "fap"}

# A receiver is drawn at most this often. In a square, each draw is compared with every sender, so
# a large network reaches the second limit first. That takes about two seconds.
_MAX_TRIES = 10_000
_MAX_COMPARISONS = 4 * 10**8


class Placer:
    """Draws the positions of a network's nodes.

    The geometry places all nodes. The user's layout and a reset's positions then move some.

    Attributes:
        kinds: the kinds of nodes, and where each lies on the node axis.
    """

    def __init__(self, scenario: NetworkScenario, kinds: NodeKinds) -> None:
        self._scenario = scenario
        self.kinds = kinds
        self._outside_femtocells = self._all_but("fap", "fue")
        self._users_layout = None
        if isinstance(scenario.layout, Drops):
            scenario.layout.require_fit(kinds)
        elif scenario.layout != "random":
            self._users_layout = load_plugin("layout", scenario.layout)

    def place(self, rng: np.random.Generator, drop: Pins, of_reset: Pins) -> Positions:
        """Draw one episode's positions, and return them, (nodes,).

        Args:
            rng: the episode's generator.
            drop: the episode's pins from a fixed set of drops, if the layout is one.
            of_reset: the positions that the reset asked for. They come last.
        """
        place_all = _LAYOUT_BY_GEOMETRY[self._scenario.geometry]
        positions = place_all(self._scenario, rng)
        if self._scenario.femtocells > 0:
            positions = self._with_femtocells(positions, rng)
        of_layout = drop
        if self._users_layout is not None:
            of_layout = self.kinds.pins("the layout's result", self._users_layout(rng))
        self.pin(positions, of_layout)
        self.pin(positions, of_reset)
        if (of_layout or of_reset) and self._scenario.d2d_path_loss == "winner-b1":
            _warn_if_off_the_streets(positions[self._all_but("mbs", "fap", "fue")])
        return positions

    def _all_but(self, *kinds: str) -> Bools:
        """Tell for each node whether it is of none of these kinds."""
        slices = self.kinds.slices
        chosen = np.ones(max(nodes.stop for nodes in slices.values()), dtype=bool)
        for kind in kinds:
            chosen[slices.get(kind, slice(0, 0))] = False
        return chosen

    def _with_femtocells(self, others: Positions, rng: np.random.Generator) -> Positions:
        """Drop the FAPs uniformly and each FUE near its FAP, and return all nodes' positions."""
        scenario = self._scenario
        faps = _uniform_points(scenario, scenario.femtocells, rng)
        positions = np.empty(len(others) + 2 * len(faps), dtype=complex)
        positions[self._outside_femtocells] = others
        positions[self.kinds.slices["fap"]] = faps
        positions[self.kinds.slices["fue"]] = _receivers_near(faps, scenario.fue_distance_m, rng)
        return positions

    def pin(self, positions: Positions, pins: Pins) -> None:
        """Move nodes to given points, in place.

        The other end of a pair moves along, and so do a site's users, unless they are pinned too.

        Args:
            positions: those of all nodes, (nodes,).
            pins: the new positions of some kinds.
        """
        slices = self.kinds.slices
        for kind, points in pins.items():
            is_site = kind == "mbs" and self._scenario.geometry == "hexagons"
            follower = "user" if is_site else _OTHER_END.get(kind)
            if follower is not None and follower not in pins:
                shift = points - positions[slices[kind]]
                # This is a view, with a row for the followers of each pinned node.
                followers = positions[slices[follower]].reshape(len(points), -1)
                followers += shift[:, None]
            positions[slices[kind]] = points


def _warn_if_off_the_streets(users: Positions) -> None:
    """Warn if WINNER+ B1 leads a path round a corner, and one end is on none of our streets.

    That law takes line of sight from the axes, so a slanted or wide road gets far too much loss.
    """
    xy = np.column_stack([users.real, users.imag])
    nearest_street = np.round(xy / _CITY_BLOCK_M).clip(0, _CITY_BLOCKS) * _CITY_BLOCK_M
    is_on_a_street = (np.abs(xy - nearest_street) < STREET_WIDTH_M / 2).any(axis=1)
    offsets = users[~is_on_a_street, None] - users
    if not in_same_street(np.abs(offsets.real), np.abs(offsets.imag)).all():
        warn_user(
            "Some of the given positions are off the built-in streets. The law 'winner-b1' has "
            f"line of sight only within {STREET_WIDTH_M:g} m along the x or y axis, and leads "
            "every other path round a corner. Unless your streets are that narrow and run along "
            "the axes, turn the positions to fit, or set another d2d_path_loss."
        )


def _uniform_points(scenario: NetworkScenario, count: int, rng: np.random.Generator) -> Positions:
    """Draw points uniformly in the network's area."""
    if scenario.geometry == "disc":
        area_draws, bearing_draws = rng.random((2, count))
        radius_m = scenario.cell_radius_m * np.sqrt(area_draws)
        return np.asarray(radius_m * np.exp(2j * np.pi * bearing_draws))
    if scenario.geometry == "square":
        return np.asarray(scenario.side_m * rng.random(2 * count).view(complex))
    if scenario.geometry == "streets":
        xy = _CITY_BLOCKS * _CITY_BLOCK_M * rng.random((count, 2))
        return np.asarray(xy[:, 0] + 1j * xy[:, 1])
    return np.asarray(rng.choice(_sites(scenario), count) + _in_hexagon(scenario, count, rng))


def _disc(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    """Drop the CUEs and DTxs uniformly in a disc round the MBS, and each DRx near its DTx."""
    senders = _uniform_points(scenario, scenario.cues + scenario.pairs, rng)
    receivers = _receivers_near(senders[scenario.cues :], scenario.pair_distance_m, rng)
    stations = [0j] if scenario.cues > 0 else []
    return np.concatenate([stations, receivers, senders])


def _square(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    """Drop the CUEs and DTxs uniformly in a square, and each DRx near its DTx.

    A DRx is drawn again until it lies in the square, and not right beside another link's sender.
    """
    side_m = scenario.side_m
    senders = _uniform_points(scenario, scenario.cues + scenario.pairs, rng)

    rejected = {"outside": 0, "crowded": 0}

    def draw_receivers(pairs: Ints) -> tuple[Positions, Bools]:
        links = scenario.cues + pairs
        points = _receivers_near(senders[links], scenario.pair_distance_m, rng)
        clear_of_sender = np.abs(points[:, None] - senders) >= MIN_DISTANCE_M
        clear_of_sender[np.arange(len(pairs)), links] = True
        xy = points.view(float).reshape(-1, 2)
        inside = (np.abs(xy - side_m / 2) <= side_m / 2).all(axis=1)
        valid = inside & clear_of_sender.all(axis=1)
        rejected["outside"] += int(np.sum(~inside))
        rejected["crowded"] += int(np.sum(inside & ~valid))
        return points, valid

    def cause() -> str:
        if rejected["outside"] > rejected["crowded"]:
            return (
                f"At pair_distance_m {scenario.pair_distance_m}, most fall outside the square of "
                f"side_m {side_m:g}. Raise side_m, or lower pair_distance_m."
            )
        return (
            f"A receiver must be {MIN_DISTANCE_M:g} m from all other transmitters, and "
            f"{scenario.links:,} crowd the square of side_m {side_m:g}. Raise side_m, or lower "
            "pairs."
        )

    most_draws = _MAX_COMPARISONS // scenario.links
    receivers = _draw_until_valid(draw_receivers, scenario.pairs, most_draws, cause)
    stations = [side_m * (0.5 + 0.5j)] if scenario.cues > 0 else []
    return np.concatenate([stations, receivers, senders])


def _hexagons(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    """Put the sites on a hexagonal grid, and drop each site's users uniformly in its hexagon."""
    sites = _sites(scenario)

    def draw_offsets(users: Ints) -> tuple[Positions, Bools]:
        offsets = _in_hexagon(scenario, len(users), rng)
        return offsets, np.abs(offsets) >= scenario.min_user_distance_m

    most_draws = _MAX_TRIES * scenario.pairs
    offsets = _draw_until_valid(
        draw_offsets, scenario.pairs, most_draws, lambda: "Lower min_user_distance_m."
    )
    users = sites.repeat(scenario.users_per_cell) + offsets
    return np.concatenate([sites, users])


def _sites(scenario: NetworkScenario) -> Positions:
    grid_points = list(itertools.islice(_hexagonal_grid(), scenario.cells))
    return np.asarray(scenario.site_distance_m * np.array(grid_points))


def _in_hexagon(scenario: NetworkScenario, count: int, rng: np.random.Generator) -> Positions:
    """Draw points uniformly in the hexagon of a site that stands at 0."""
    # A hexagon is three rhombi, each spanned by two corners that are 120 degrees apart.
    top_corner = 1j * scenario.site_distance_m / np.sqrt(3)
    along_first, along_second, rhombus_draws = rng.random((3, count))
    rhombus = (3 * rhombus_draws).astype(int)
    first_corner = top_corner * _HEXAGON_DIRECTIONS[2 * rhombus]
    return np.asarray(first_corner * (along_first + along_second * _HEXAGON_DIRECTIONS[2]))


def _hexagonal_grid() -> Iterator[complex]:
    """Yield the points of a hexagonal grid with spacing 1: its centre, then ring after ring."""
    yield 0j
    for ring in itertools.count(1):
        for side in range(6):
            for step in range(ring):
                yield ring * _HEXAGON_DIRECTIONS[side] + step * _HEXAGON_DIRECTIONS[side + 2]


def _streets(scenario: NetworkScenario, rng: np.random.Generator) -> Positions:
    """Drop vehicles uniformly on random lanes. Even ones drive along y, and odd ones along x."""
    count = node_counts(scenario)["vehicle"]
    along_draws, lane_draws = rng.random((2, count))
    drives_along_x = np.arange(count) % 2 == 1
    block_across_m = np.where(drives_along_x, _CITY_BLOCK_M[1], _CITY_BLOCK_M[0])
    block_along_m = np.where(drives_along_x, _CITY_BLOCK_M[0], _CITY_BLOCK_M[1])

    city_block, lane = np.divmod((lane_draws * 4 * _CITY_BLOCKS).astype(int), 4)
    edge = np.where(lane < 2, city_block, city_block + 1)
    across_m = block_across_m * edge + _LANE_OFFSETS_M[lane]
    along_m = along_draws * (_CITY_BLOCKS * block_along_m)
    vehicles = np.where(drives_along_x, along_m + 1j * across_m, across_m + 1j * along_m)
    stations = [complex(*scenario.mbs_position_m)]
    return np.concatenate([stations, vehicles])


def _receivers_near(senders: Positions, distance_m: Span, rng: np.random.Generator) -> Positions:
    """Draw a point for each sender, at a uniform distance within a span and in any direction."""
    length_draws, heading_draws = rng.random((2, len(senders)))
    least_m, most_m = distance_m
    length_m = least_m + (most_m - least_m) * length_draws
    return np.asarray(senders + length_m * np.exp(2j * np.pi * heading_draws))


def _draw_until_valid(
    draw: Callable[[Ints], tuple[Positions, Bools]],
    count: int,
    most_draws: int,
    cause: Callable[[], str],
) -> Positions:
    """Draw `count` receivers by rejection sampling.

    Args:
        draw: given some receivers' numbers, it returns a point for each, and which are valid.
        count: the number of receivers.
        most_draws: the number of points after which to give up, for all receivers together.
        cause: returns why some never became valid and how to make room, for the error.
    """
    points = np.empty(count, dtype=complex)
    unplaced = np.arange(count)
    draws = 0
    for _ in range(_MAX_TRIES):
        draws += len(unplaced)
        candidates, valid = draw(unplaced)
        points[unplaced] = candidates
        unplaced = unplaced[~valid]
        if len(unplaced) == 0:
            return points
        if draws > most_draws:
            break
    raise InputError(f"There is no room for {len(unplaced):,} of the receivers. {cause()}")


_LAYOUT_BY_GEOMETRY = {
    "disc": _disc,
    "square": _square,
    "hexagons": _hexagons,
    "streets": _streets,
}
