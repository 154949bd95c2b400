"""A network of links on sub-bands as a `Problem`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from ..core.parts import Parts
from ..core.radio_problem import RadioProblem
from .actions import ACTION_KINDS, ActionCodec
from .assignment import Assignment
from .baselines import RULES, default_baselines, published_baseline
from .dynamics import NetworkDynamics
from .observations import OBSERVATIONS
from .parts import (
    NetworkCeiling,
    NetworkChannels,
    NetworkDecisions,
    NetworkFigures,
    NetworkPictures,
)
from .radio import NetworkRadio, Objective
from .scenario import NetworkScenario
from .team import NetworkTeam

_PRESETS = ("underlay", "dense", "many-cells", "v2x", "traffic", "het-net", "fair")


class NetworkProblem(NetworkRadio, RadioProblem):
    """A network, with or without packets. `RadioProblem` explains the members.

    Args:
        scenario: the network.
        objective: one of `OBJECTIVES`, or a user's function of the rates and the assignment.
        actions: the name of the action space.
        power_levels: how many levels a discrete action has. By default the scenario decides.
        observation: "links" or "gains". By default it is "gains" only for pairs in a square.
    """

    scenario_type = NetworkScenario
    decision_type = Assignment
    presets: ClassVar[Mapping[str, Path]] = {
        name: Path(__file__).parent / "presets" / f"{name}.toml" for name in _PRESETS
    }
    sizes = ("pairs", "cues", "femtocells", "subbands", "cells", "users_per_cell")
    options = ("actions", "power_levels", "objective", "observation")
    action_kinds = ACTION_KINDS
    observation_kinds = OBSERVATIONS
    catalogue = RULES
    default_reference = None
    kind = "network"

    scenario: NetworkScenario
    actions: ActionCodec

    def __init__(
        self,
        scenario: NetworkScenario,
        objective: Objective = "sum-rate",
        actions: str = "levels",
        power_levels: int | None = None,
        observation: str | None = None,
    ) -> None:
        super().__init__(scenario, objective)
        if observation is None:
            observation = "gains" if scenario.geometry == "square" else "links"
        self._observation = observation
        self.actions = ActionCodec(actions, self, power_levels)
        # A scenario that lists its own power levels keeps them only while no number is given.
        has_own_levels = power_levels is None and scenario.power_backoffs_db is not None
        self._power_levels = None if has_own_levels else self.actions.levels

        self.default_baselines = default_baselines(self)
        self.published_baseline = published_baseline(scenario)
        self.dynamics = NetworkDynamics(self, self.actions, observation)
        self.channels = NetworkChannels(scenario, self.position_rows)
        self.decisions = NetworkDecisions(self, self.actions, self.dynamics)
        self.best_play = NetworkCeiling(self)
        self.ceiling_label = self.best_play.label(scenario.imperfect_csi)
        self.observation_space = self.dynamics.observation_space
        self.action_space = self.dynamics.action_space

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the arguments alone, since pickle would drop the type of the kernels' record."""
        options = (self.actions.name, self._power_levels, self._observation)
        return NetworkProblem, (self.scenario, self.objective, *options), self.horizon

    def __setstate__(self, horizon: int) -> None:
        self.expect_blocks(horizon)

    def parts(self) -> Parts:
        return Parts(
            dynamics=self.dynamics,
            figures=NetworkFigures(self),
            baselines=self,
            ceiling=self.best_play,
            team=self._team,
            channels=self.channels,
            decisions=self.decisions,
            pictures=NetworkPictures(self),
        )

    def settings(self) -> dict[str, Any]:
        own = {"power_levels": self._power_levels, "observation": self._observation}
        return super().settings() | own

    def no_history(self, rows: int) -> None:
        return None

    def _team(self, same_spaces: bool) -> NetworkTeam:
        return NetworkTeam(self, self.actions)
