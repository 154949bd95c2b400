"""The cell behind the models' interface."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints, Positions
from ..core.buffers import Buffers
from ..core.outcomes import RATES
from ..core.radio_problem import RadioProblem
from ..core.sources import EPISODE_BLOCKS, Source
from ..core.spaces import POWER_LEVELS
from ..core.team import Team
from . import allocation, scene, stepping
from .actions import ActionCodec
from .allocation import MODE_NAMES, Allocation
from .baselines.catalogue import RULES, default_baselines
from .baselines.mode_search import mode_search
from .baselines.optimum import candidate_outcomes, optimal_candidates, optimum_refusal
from .baselines.shield import shield_plans
from .channel import pack_channel, unpack_channel
from .observations import observation_space
from .packed import FACTS, MODE, POWER
from .radio import CellRadio, Objective
from .scenario import Scenario
from .simulation import Simulator
from .team import CellTeam

_PRESETS = ("paper", "random-drop", "mobile", "multi-pair")


def _on_scenario(function: Callable[..., Any]) -> Any:
    return lambda model, value, *rest: function(value, model.scenario, *rest)


class CellProblem(CellRadio, RadioProblem):
    """The paper's cell, with one pair or with many. `RadioProblem` explains each member."""

    scenario_type, decision_type = Scenario, Allocation
    presets: ClassVar = {
        name: Path(__file__).parent / "presets" / f"{name}.toml" for name in _PRESETS
    }
    sizes, options = ("pairs", "femtocells"), ("actions", "power_levels", "objective")
    baselines, default_reference, published_baseline = RULES, "paper", "paper"
    mode_names, reward_unit = MODE_NAMES, stepping.REWARD_UNIT
    play_kernel = property(lambda model: stepping.PLAYERS[model._many])
    pack_channel, unpack_channel = _on_scenario(pack_channel), _on_scenario(unpack_channel)
    pack_decision = _on_scenario(allocation.pack_allocation)
    unpack_decision = _on_scenario(allocation.unpack_allocation)
    columns = _on_scenario(allocation.allocation_columns)
    constants = property(lambda model: model.cell)
    scene, describe = scene.scene, scene.describe

    def __init__(
        self,
        scenario: Scenario,
        objective: Objective = "sum-rate",
        actions: str = "powers",
        power_levels: int = POWER_LEVELS,
    ) -> None:
        super().__init__(scenario, objective)
        n, self._many = scenario.links, scenario.multi_pair
        self.kind = "many pairs" if self._many else "one pair"
        self.actions = ActionCodec(actions, self, power_levels)
        self.observation_space = observation_space(scenario)
        self.block_shape, self.plan_shape, self.outcome_size = (n + 2, n), (4, n), RATES + n
        self.first_state, self.chunk_length = np.full(n, -1.0), EPISODE_BLOCKS + 1 if n <= 8 else 26
        self.fused = "f" * (self.actions.scored and self.custom is None)
        self.step_us, self.work_links = (0.6 if self._many and self.fused else 0.1) * n, n
        self.has_memory, self.switching_cost = scenario.has_memory, scenario.switching_cost
        self.default_baselines = default_baselines(self)

    def simulator(self, count: int) -> Source:
        return Simulator(self.scenario, count)

    def decode(self, actions: Any, batch: tuple[int, ...], seen: Floats, shield: bool) -> Floats:
        plans = np.zeros((len(seen), *self.plan_shape))
        self.actions.read(actions, batch, seen, plans)
        asked = plans[:, POWER].copy() if shield else plans
        self.actions.fill(seen, plans)
        return shield_plans(self, seen, plans, asked) if shield else plans

    def shielded(self, seen: Floats, plans: Floats) -> Floats:
        return shield_plans(self, seen, plans, plans[:, POWER])

    def no_history(self, rows: int) -> Floats:
        return np.tile(self.first_state, (rows, 1))

    def show_first(self, rows: Ints, buffers: Buffers) -> None:
        stepping.show_first(self.cell, rows, buffers)

    def info(self, buffers: Buffers, single: bool) -> dict[str, Any]:
        if single and not self._many:
            return {"mode": int(buffers.state.item(-1))}
        pairs = slice(-self.scenario.pairs, None) if self._many else -1
        return {"mode": buffers.state[0 if single else slice(None), pairs].astype(np.int64)}

    def team(self, same_spaces: bool) -> Team:
        return CellTeam(self, self.actions, same_spaces)

    def ceiling(self, blocks: Floats) -> tuple[Floats, Floats]:
        """One pair has a choice for each mode. Many have `mode-search`, which switches for free."""
        if self._many:
            plans = mode_search(self, blocks)
            return plans[None], self.outcomes(blocks, plans)[None]
        plans = optimal_candidates(self, blocks)
        return plans, candidate_outcomes(self, blocks, plans)

    def ceiling_label(self, imperfect_csi: bool) -> str:
        if optimum_refusal(self):
            return "best known"
        return "upper bound" if imperfect_csi or self.switching_cost > 0 else "optimal"

    def modes(self, plans: Floats) -> Ints:
        return plans[:, MODE, -self.scenario.pairs :].astype(np.int64)

    def distances(self, blocks: Floats, positions: Positions) -> tuple[Floats, Floats]:
        pairs = self.scenario.pairs
        return blocks[:, FACTS, -pairs:], np.abs(positions[:, -pairs:] - positions[:, :1])
