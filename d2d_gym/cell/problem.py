"""The two-tier cell as a `Problem`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from ..arrays import Floats
from ..core.channels import RadioChannels
from ..core.parts import Parts
from ..core.radio_problem import RadioProblem
from ..core.spaces import POWER_LEVELS
from .actions import ACTION_KINDS, ActionCodec
from .allocation import Allocation
from .baselines.catalogue import RULES, default_baselines
from .channel import pack_channel, unpack_channel
from .dynamics import CellDynamics
from .parts import CellCeiling, CellDecisions, CellFigures, CellPictures, CellShield
from .radio import CellRadio, Objective
from .scenario import Scenario
from .team import CellTeam

_PRESETS = ("paper", "random-drop", "mobile", "multi-pair")


class CellProblem(CellRadio, RadioProblem):
    """A cell with one D2D pair or with many. `RadioProblem` explains the members.

    Args:
        scenario: the cell.
        objective: "sum-rate", "energy", or a user's function of the rates and the allocation.
        actions: the name of the action space.
        power_levels: how many levels a discrete action has for each power.
    """

    scenario_type = Scenario
    decision_type = Allocation
    presets: ClassVar[Mapping[str, Path]] = {
        name: Path(__file__).parent / "presets" / f"{name}.toml" for name in _PRESETS
    }
    sizes = ("pairs", "femtocells")
    options = ("actions", "power_levels", "objective")
    action_kinds = ACTION_KINDS
    catalogue = RULES
    default_reference = "paper"
    published_baseline = "paper"

    scenario: Scenario
    actions: ActionCodec

    def __init__(
        self,
        scenario: Scenario,
        objective: Objective = "sum-rate",
        actions: str = "powers",
        power_levels: int = POWER_LEVELS,
    ) -> None:
        super().__init__(scenario, objective)
        self.kind = "many pairs" if scenario.multi_pair else "one pair"
        self.actions = ActionCodec(actions, self, power_levels)
        self.default_baselines = default_baselines(self)
        self.dynamics = CellDynamics(self, self.actions)
        self.channels = RadioChannels(scenario, pack_channel, unpack_channel, self.position_rows)
        self.decisions = CellDecisions(scenario, self.actions, self.dynamics)
        self.best_play = CellCeiling(self)
        self.ceiling_label = self.best_play.label(scenario.imperfect_csi)
        self.observation_space = self.dynamics.observation_space
        self.action_space = self.dynamics.action_space

    def parts(self) -> Parts:
        return Parts(
            dynamics=self.dynamics,
            figures=CellFigures(self),
            baselines=self,
            ceiling=self.best_play,
            team=self._team,
            channels=self.channels,
            decisions=self.decisions,
            shield=CellShield(self, self.actions),
            pictures=CellPictures(self),
        )

    def limits_of_actions(self) -> list[str]:
        if self.objective == "sum-rate" or self.actions.name == "full":
            return []
        return [
            f"With actions={self.actions.name!r}, solvers for the sum rate fill in the shares of "
            "the band, and the powers outside reuse mode. So no such action reaches the ceiling's "
            "plans for this objective. Use actions='full'."
        ]

    def no_history(self, rows: int) -> Floats:
        return np.tile(self.dynamics.first_state, (rows, 1))

    def _team(self, same_spaces: bool) -> CellTeam:
        return CellTeam(self, self.actions, same_spaces)
