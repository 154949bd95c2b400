"""An environment's keywords, checked and resolved."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, KeywordError, one_of, unknown_keyword
from ..models import MODELS, Base, ScenarioLike, as_trace, load_scenario, make_model, model_type

SIZES = tuple(dict.fromkeys(key for model in MODELS for key in model.sizes))
_OPTIONS = dict.fromkeys(key for model in MODELS for key in model.options)
KEYWORDS = ("scenario", "preset", *SIZES, "trace", *_OPTIONS, "reference")


def is_scenario_key(name: str) -> bool:
    """Tell whether a name is one of a scenario's settings."""
    return any(name in model.scenario_type.__dataclass_fields__ for model in MODELS)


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
        trace: Any = None,
        **others: Any,
    ) -> None:
        check_keywords(others)
        sizes = {key: size for key in SIZES if (size := others.pop(key, None)) is not None}
        self.scenario = load_scenario(scenario, preset).replace(**sizes)
        kind = model_type(self.scenario)
        self.reference = others.pop("reference", kind.default_reference)
        for name in others.keys() - kind.options:
            raise unknown_keyword(name, kind.options)
        self.model = make_model(self.scenario, **others)
        if self.reference is not None:
            one_of("reference", self.reference, self.model.baselines)
        self.trace = None if trace is None else as_trace(trace, self.scenario)

    def settings(self) -> dict[str, Any]:
        """Return the keywords that make this task again, as JSON. The trace is left out."""
        return self.model.settings() | {"reference": self.reference}
