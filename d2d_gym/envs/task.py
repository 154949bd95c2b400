"""An environment's keywords, checked and resolved."""

from __future__ import annotations

import os
from typing import Any

from ..baselines.optimum import require_optimum
from ..errors import InputError, one_of, unknown
from ..radio.channel_files import load_trace
from ..radio.problem import Objective, Problem
from ..radio.scenario_files import ScenarioLike, load_scenario
from ..radio.trace import Trace
from .actions import POWER_LEVELS, Interface
from .observations import observation_space

KEYWORDS = (
    "scenario",
    "preset",
    "pairs",
    "femtocells",
    "trace",
    "actions",
    "power_levels",
    "objective",
    "reference",
)
RENDER_MODES = ("rgb_array", "human")


def check_keywords(names: Any) -> None:
    """Raise the error for the first name that is not an environment's keyword."""
    for name in names:
        if name not in KEYWORDS and name != "render_mode":
            error = unknown("keyword", name, (*KEYWORDS, "render_mode", "max_episode_steps"))
            if name in load_scenario().to_dict():
                raise InputError(f"{name!r} is a scenario key: pass scenario={{{name!r}: ...}}.")
            raise error


class Task:
    """What all the environments made from one set of keywords share. `D2DEnv` explains them."""

    def __init__(
        self,
        *,
        scenario: ScenarioLike = None,
        preset: str = "paper",
        pairs: int | None = None,
        femtocells: int | None = None,
        trace: Trace | str | os.PathLike[str] | None = None,
        actions: str = "powers",
        power_levels: int = POWER_LEVELS,
        objective: Objective = "sum-rate",
        reference: str | None = "paper",
        **others: Any,
    ) -> None:
        check_keywords(others)
        counts = {"pairs": pairs, "femtocells": femtocells}
        self.scenario = load_scenario(scenario, preset).replace(
            **{key: count for key, count in counts.items() if count is not None}
        )
        self.problem = Problem(self.scenario, objective)
        self.interface = Interface(actions, self.problem, power_levels)
        self.observation_space = observation_space(self.scenario)
        self.reference = reference
        if (
            reference is not None
            and one_of("reference", reference, ("paper", "optimal")) != "paper"
        ):
            require_optimum(self.problem)
        if isinstance(trace, str | os.PathLike):
            trace = load_trace(trace, self.scenario)
        if trace is not None and not isinstance(trace, Trace):
            raise InputError(f"trace must be a file's path or a Trace, not {trace!r:.80}.")
        self.trace = trace
