"""The cell's parts besides its dynamics and its team. `core/parts.py` explains each member."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Positions
from ..core.buffers import Buffers
from ..core.decisions import common_history
from ..core.outcomes import QOS_MET
from ..core.parts import BestChoices, Dynamics
from ..core.scene import Play, Scene
from . import scene
from .actions import ActionCodec
from .allocation import (
    MODE_NAMES,
    Allocation,
    allocation_columns,
    pack_allocation,
    unpack_allocation,
)
from .baselines.mode_search import mode_search
from .baselines.optimum import (
    can_be_served,
    candidate_outcomes,
    optimal_candidates,
    optimum_refusal,
)
from .baselines.shield import shield_plans
from .packed import FACTS, MODE, POWER
from .radio import CellRadio
from .scenario import Scenario


class CellFigures:
    """What a table says about a cell's links and modes."""

    mode_names: Sequence[str] = MODE_NAMES
    has_qos = True
    has_packets = False
    is_fair = False
    scored_episodes = 500

    def __init__(self, radio: CellRadio) -> None:
        scenario = radio.scenario
        self._radio = radio
        self._pairs = scenario.pairs
        self._max_power_w = scenario.max_power_w
        self.link_kinds: Sequence[str] = tuple(scenario.link_kinds)
        self.link_names: Sequence[str] = _numbered(self.link_kinds)
        macro_sender = "CUE" if scenario.reuse == "uplink" else "MBS"
        self.transmitters: Mapping[str, str] = {"CUE": macro_sender, "FUE": "FAP", "DRx": "DTx"}
        self.link_hz: float | None = float(scenario.bandwidth_hz)
        self.min_rate: Floats | None = scenario.min_rate

    def modes(self, plans: Floats) -> Ints:
        return plans[:, MODE, -self._pairs :].astype(np.int64)

    def powers_w(self, plans: Floats) -> Floats:
        return plans[:, POWER] * self._max_power_w

    def servable(self, blocks: Floats, ceiling_runs: bool) -> Bools | None:
        """The ceiling for the sum rate serves every block that any known plan does."""
        scenario = self._radio.scenario
        if ceiling_runs and self._radio.objective == "sum-rate":
            return None
        if scenario.multi_pair and not ceiling_runs:
            return None  # Finding out would take the search that the user has turned off.
        if not scenario.multi_pair:
            return can_be_served(self._sum_rate_radio, blocks)
        plans = mode_search(self._sum_rate_radio, blocks)
        return np.asarray(self._sum_rate_radio.outcomes(blocks, plans)[:, QOS_MET] > 0)

    @functools.cached_property
    def _sum_rate_radio(self) -> CellRadio:
        return CellRadio(self._radio.scenario)

    def packets(self, outcomes: Floats) -> Floats:
        return np.zeros((len(outcomes), 4))

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        receivers = positions[:, -self._pairs :]
        first_transmitter = positions[:, :1]
        return blocks[:, FACTS, -self._pairs :], np.abs(receivers - first_transmitter)


def _numbered(kinds: Sequence[str]) -> list[str]:
    """Name each link after its kind. Several of one kind are numbered from 1."""
    names = []
    for link, kind in enumerate(kinds):
        number = 1 + link - kinds.index(kind)
        names.append(f"{kind}{number}" if kinds.count(kind) > 1 else kind)
    return names


class CellCeiling:
    """With one pair, the best plan in each of the three modes. With many, `mode-search`'s plan.

    That search has only one choice, so it changes its modes for free.
    """

    has_plans = True

    def __init__(self, radio: CellRadio) -> None:
        self._radio = radio
        self.switching_cost = radio.scenario.switching_cost

    def label(self, imperfect_csi: bool) -> str:
        if optimum_refusal(self._radio):
            return "best known"
        # It knows the true channel, and the whole episode before it pays for a change of mode.
        if imperfect_csi or self.switching_cost > 0:
            return "upper bound"
        return "optimal"

    def best_choices(self, blocks: Iterator[Floats], lengths: Ints) -> Iterator[BestChoices]:
        radio = self._radio
        for block in blocks:
            if radio.scenario.multi_pair:
                plans = mode_search(radio, block)
                yield BestChoices(plans[None], radio.outcomes(block, plans)[None])
            else:
                plans = optimal_candidates(radio, block)
                yield BestChoices(plans, candidate_outcomes(radio, block, plans))


class CellDecisions:
    """Turns plans into an `Allocation` and back."""

    decision_type: type = Allocation

    def __init__(self, scenario: Scenario, actions: ActionCodec, dynamics: Dynamics) -> None:
        self._scenario = scenario
        self._actions = actions
        self._dynamics = dynamics

    def pack(self, decision: Any, blocks: Floats | None = None) -> Floats:
        return pack_allocation(decision, self._scenario, blocks)

    def unpack(self, plans: Floats) -> Allocation:
        return unpack_allocation(plans, self._scenario)

    def encode(self, plans: Floats) -> Any:
        return self._actions.encode(plans)

    def history(self, buffers: Buffers) -> dict[str, NDArray[Any]]:
        return common_history(self._dynamics, buffers)

    def columns(self, plans: Floats, outcomes: Floats) -> dict[str, NDArray[Any]]:
        return allocation_columns(plans, self._scenario, outcomes)


class CellShield:
    """The QoS shield, which moves a plan's powers the least way into the feasible region."""

    def __init__(self, radio: CellRadio, actions: ActionCodec) -> None:
        self._radio = radio
        self._actions = actions

    def mend_plans(self, seen: Floats, plans: Floats) -> Floats:
        return shield_plans(self._radio, seen, plans, plans[:, POWER])

    def mend_actions(self, actions: Any, batch: tuple[int, ...], seen: Floats) -> Floats:
        plans = np.zeros((len(seen), 4, self._radio.scenario.links))
        self._actions.read(actions, batch, seen, plans)
        # Filling in a mode without reuse overwrites the powers. If the shield falls back on reuse,
        # it starts from those that the action asked for.
        asked_powers = plans[:, POWER].copy()
        self._actions.fill(seen, plans)
        return shield_plans(self._radio, seen, plans, asked_powers)


class CellPictures:
    """Describes the cell for `render`."""

    def __init__(self, radio: CellRadio) -> None:
        self._radio = radio

    def scene(self, block: Floats, positions: Positions | None, first: Positions | None) -> Scene:
        return scene.scene(self._radio, block, positions, first)

    def describe(self, block: Floats, plan: Floats, outcome: Floats) -> Play:
        return scene.describe(self._radio, block, plan, outcome)
