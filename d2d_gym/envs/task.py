"""An environment's keywords, checked and resolved."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ..cell.actions import POWER_LEVELS, Interface
from ..cell.baselines.catalogue import BASELINES
from ..cell.observations import observation_space
from ..cell.problem import Objective, Problem
from ..cell.scenario import Scenario
from ..errors import InputError, KeywordError, one_of, unknown_keyword
from ..files.channel_files import load_trace
from ..files.scenario_files import Base, ScenarioLike, load_scenario
from ..interface.sources import Trace
from ..plugins import plugin_name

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
SIZES = ("pairs", "femtocells")  # Scenario keys that are keywords too.
RENDER_MODES = ("rgb_array", "human")


def is_scenario_key(name: str) -> bool:
    """Tell whether a name is one of a scenario's settings."""
    return name in Scenario.__dataclass_fields__


def check_keywords(names: Iterable[str]) -> None:
    """Raise the error for the first name that is not an environment's keyword."""
    for name in names:
        if name not in KEYWORDS and name != "render_mode":
            if is_scenario_key(name):
                raise KeywordError(
                    f"Got an unexpected keyword argument {name!r}, which is a scenario key: pass "
                    f"scenario={{{name!r}: ...}}."
                )
            raise unknown_keyword(name, (*KEYWORDS, "render_mode", "max_episode_steps"))


def refuse_setting(name: str) -> None:
    """Raise the error for an attempt to change a keyword or a scenario key after the fact."""
    if is_scenario_key(name) or name in (*KEYWORDS, "max_episode_steps"):
        how = f"scenario={{{name!r}: ...}}" if is_scenario_key(name) else f"{name}=..."
        raise InputError(
            f"{name!r} is fixed when an environment is made. Make a new one with {how}; for a "
            "curriculum, one for each stage, and hand it to the model with set_env."
        )


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Return the settings that two `Task.settings` both have and disagree on, with both values."""
    one, other = ({**settings, **settings.get("scenario", {})} for settings in (first, second))
    shared = (key for key in one if key in other and key != "scenario")
    return {key: (one[key], other[key]) for key in shared if one[key] != other[key]}


class Task:
    """What all the environments made from one set of keywords share. `D2DEnv` explains them."""

    def __init__(
        self,
        *,
        scenario: ScenarioLike = None,
        preset: Base = "paper",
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
        if reference is not None:
            one_of("reference", reference, BASELINES)
        if isinstance(trace, str | os.PathLike):
            trace = load_trace(trace, self.scenario)
        if trace is not None and not isinstance(trace, Trace):
            raise InputError(f"trace must be a file's path or a Trace, not {trace!r:.80}.")
        self.trace = trace

    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this task again, as JSON. The trace is left out."""
        objective = self.problem.objective
        return {
            "scenario": self.scenario.to_dict(),
            "actions": self.interface.name,
            "power_levels": self.interface.levels,
            "objective": plugin_name(objective) if callable(objective) else objective,
            "reference": self.reference,
        }
