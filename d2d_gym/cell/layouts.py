"""Place a cell's nodes for an episode. A position is the complex number x + iy, in metres."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Positions
from ..core.drops import Drops
from ..core.key_checks import Span
from ..core.placement import NodeKinds, Pins
from ..physics.fading import Generators, draw_each
from ..plugins import load_plugin
from .keys import LAYOUTS
from .nodes import node_slices
from .scenario import Scenario

# The paper's layout, around an MBS at the origin. Its DTx and DRx lie on the diagonal x = y.
_PAPER_POSITIONS = {"mbs": 0j, "fap": 100 + 200j, "cue": 500 + 0j, "fue": 110 + 200j}
_DIAGONAL = (1 + 1j) / np.sqrt(2)

_OTHER_END = {"fap": "fue", "fue": "fap", "dtx": "drx", "drx": "dtx"}


class Placer:
    """Draws the positions of a cell's nodes.

    A built-in layout places all nodes. The scenario's layout function, if it has one, then moves
    some. Last, keys such as `cue_position_m` pin nodes to fixed points. The simulator applies
    a fixed set of drops afterwards, as it does the positions of a reset.

    Attributes:
        kinds: the kinds of nodes, and where each lies on the node axis.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._nodes = node_slices(scenario)
        single_kinds = ("mbs", "cue") if scenario.multi_pair else tuple(self._nodes)
        self.kinds = NodeKinds(self._nodes, single_kinds)

        self._users_layout = None
        if isinstance(scenario.layout, Drops):
            scenario.layout.require_fit(self.kinds)
        elif scenario.layout not in LAYOUTS:
            self._users_layout = load_plugin("layout", scenario.layout)
        # Nodes that a user's layout leaves out follow the paper's, if that can hold them.
        has_papers_nodes = scenario.pairs == 1 and scenario.femtocells == 1
        self._uses_paper_layout = has_papers_nodes and scenario.layout != "random"

        # The MBS is not pinned like the others: the whole layout moves with it.
        self._centre = complex(*scenario.mbs_position_m)
        self._scenario_pins = {}
        for kind in self._nodes:
            point = getattr(scenario, f"{kind}_position_m")
            if kind != "mbs" and point is not None:
                self._scenario_pins[kind] = np.array([complex(*point)])

    def place(self, rngs: Generators) -> Positions:
        """Draw an episode's positions from each generator, and return them, (episodes, nodes)."""
        # Both layouts take the same number of uniform draws, although the paper's uses only two.
        draws = draw_each(rngs, "random", 4 * self._scenario.links)
        positions = self._paper(draws) if self._uses_paper_layout else self._random(draws)
        positions += self._centre
        if self._users_layout is not None:
            for episode_positions, rng in zip(positions, rngs, strict=True):
                pins = self.kinds.pins("the layout's result", self._users_layout(rng))
                self.pin(episode_positions, pins)
        self.pin(positions, self._scenario_pins)
        return positions

    def pin(self, positions: Positions, pins: Pins) -> None:
        """Move nodes to given points, in place.

        The other end of a femto link or of a pair moves along, unless it is pinned too.

        Args:
            positions: those of all nodes, (..., nodes).
            pins: the new positions of some kinds.
        """
        for kind, points in pins.items():
            nodes = self._nodes[kind]
            follower = _OTHER_END.get(kind)
            if follower is not None and follower not in pins:
                positions[..., self._nodes[follower]] += points - positions[..., nodes]
            positions[..., nodes] = points

    def _paper(self, draws: Floats) -> Positions:
        """Put the DRx on the diagonal, and the DTx a pair's distance back toward the MBS."""
        drx_m = _uniform(self._scenario.drx_distance_m, draws[:, 0])
        dtx_m = drx_m - _uniform(self._scenario.pair_distance_m, draws[:, 1])
        positions = np.empty((len(draws), len(self._nodes)), dtype=complex)
        for kind, position in _PAPER_POSITIONS.items():
            positions[:, self._nodes[kind].start] = position
        positions[:, self._nodes["dtx"].start] = dtx_m * _DIAGONAL
        positions[:, self._nodes["drx"].start] = drx_m * _DIAGONAL
        return positions

    def _random(self, draws: Floats) -> Positions:
        """Drop the CUE, FAPs and DTxs uniformly in the disc, and each FUE and DRx near its own."""
        scenario = self._scenario
        draws_by_use = draws.reshape(len(draws), 4, scenario.links).transpose(1, 0, 2)
        area_draws, bearing_draws, length_draws, heading_draws = draws_by_use

        outward = np.exp(2j * np.pi * bearing_draws)
        transmitters = scenario.cell_radius_m * np.sqrt(area_draws) * outward

        length_m = _uniform(scenario.pair_distance_m, length_draws)
        femto_links = self._nodes["fap"]
        length_m[:, femto_links] = _uniform(scenario.fue_distance_m, length_draws[:, femto_links])
        receivers = transmitters + length_m * np.exp(2j * np.pi * heading_draws)
        # A receiver that falls outside the cell is turned toward the centre instead.
        outside = np.abs(receivers) > scenario.cell_radius_m
        receivers = np.where(outside, transmitters - length_m * outward, receivers)

        # On the macro link, the point dropped in the disc is the CUE's. The MBS is at the centre.
        receivers[:, 0] = transmitters[:, 0]
        transmitters[:, 0] = 0
        return np.concatenate([transmitters, receivers], axis=1)


def _uniform(span: Span, draws: Floats) -> Floats:
    """Scale uniform draws from [0, 1) to a span."""
    least, most = span
    return least + (most - least) * draws
