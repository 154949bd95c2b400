"""Place the nodes for an episode. A position is the complex number x + iy, in metres."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Positions
from ..core.key_checks import Span
from ..core.placement import NodeKinds, Pins
from ..physics.fading import draw_each
from ..plugins import load_plugin
from .nodes import node_slices
from .scenario import Scenario

_DIAGONAL = (1 + 1j) / np.sqrt(2)
_PARTNER = {"fap": "fue", "fue": "fap", "dtx": "drx", "drx": "dtx"}


class Placer:
    """Draws positions by a scenario's layout, then applies its pinned nodes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._nodes = node_slices(scenario)
        self.kinds = NodeKinds(self._nodes, ("mbs", "cue") if scenario.multi_pair else self._nodes)
        built_in = scenario.layout in ("paper", "random")
        self._function = None if built_in else load_plugin("layout", scenario.layout)
        # Nodes that a layout function leaves out follow the paper's layout, where that can be.
        single = (scenario.pairs, scenario.femtocells) == (1, 1)
        self._on_diagonal = single and scenario.layout != "random"
        pins = {kind: getattr(scenario, f"{kind}_position_m") for kind in self._nodes}
        self._origin = complex(*pins.pop("mbs"))
        self._pins = {kind: np.array([complex(*xy)]) for kind, xy in pins.items() if xy}

    def place(self, rngs: Sequence[np.random.Generator]) -> Positions:
        """Return one episode's positions for each generator, (episodes, nodes)."""
        draws = draw_each(rngs, "random", 4 * self._scenario.links)
        positions = self._paper(draws) if self._on_diagonal else self._random(draws)
        positions += self._origin
        if self._function is not None:
            for row, rng in zip(positions, rngs, strict=True):
                self.pin(row, self.kinds.pins("the layout's result", self._function(rng)))
        self.pin(positions, self._pins)
        return positions

    def _paper(self, draws: Floats) -> Positions:
        positions = np.empty((len(draws), 6), dtype=complex)
        positions[:] = (0, 100 + 200j, 0, 500, 110 + 200j, 0)
        drx_m = _uniform(self._scenario.drx_distance_m, draws[:, 0])
        positions[:, 5] = drx_m * _DIAGONAL
        positions[:, 2] = (
            drx_m - _uniform(self._scenario.pair_distance_m, draws[:, 1])
        ) * _DIAGONAL
        return positions

    def _random(self, draws: Floats) -> Positions:
        """Drop the CUE, FAPs and DTxs uniformly in the disc, and each partner near its own."""
        scenario = self._scenario
        area, bearing, reach, heading = draws.reshape(len(draws), 4, -1).transpose(1, 0, 2)
        direction = np.exp(2j * np.pi * bearing)
        senders = scenario.cell_radius_m * np.sqrt(area) * direction
        distance_m = _uniform(scenario.pair_distance_m, reach)
        femto = self._nodes["fap"]
        distance_m[:, femto] = _uniform(scenario.fue_distance_m, reach[:, femto])
        receivers = senders + distance_m * np.exp(2j * np.pi * heading)
        outside = np.abs(receivers) > scenario.cell_radius_m
        receivers = np.where(outside, senders - distance_m * direction, receivers)
        receivers[:, 0] = senders[:, 0]
        senders[:, 0] = 0
        return np.concatenate([senders, receivers], axis=1)

    def pin(self, positions: Positions, pins: Pins) -> None:
        """Move nodes to given points. A partner that is not given moves along."""
        for kind, points in pins.items():
            partner = _PARTNER.get(kind)
            if partner and partner not in pins:
                positions[..., self._nodes[partner]] += points - positions[..., self._nodes[kind]]
            positions[..., self._nodes[kind]] = points


def _uniform(span: Span, draws: Floats) -> Floats:
    return span[0] + (span[1] - span[0]) * draws
