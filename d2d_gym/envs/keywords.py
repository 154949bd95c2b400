"""The keywords that an environment takes, and the errors for those that it does not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..built_in.scenarios import PROBLEMS, is_scenario_key
from ..core.scenario import LATER_KEYS
from ..errors import InputError, KeywordError, unknown_keyword
from .own_problem import check_fields

# Keys of a scenario that are keywords too, such as `pairs`.
SIZES = tuple(dict.fromkeys(key for problem in PROBLEMS for key in problem.sizes))
_OPTIONS = tuple(dict.fromkeys(key for problem in PROBLEMS for key in problem.options))
# Those of the built-in problems. A user's problem takes its fields in their place.
KEYWORDS = ("scenario", "preset", *SIZES, "trace", *_OPTIONS, "reward", "reference")
_OF_ANY_PROBLEM = ("problem", "render_mode", "max_episode_steps")


def check_keywords(keywords: Mapping[str, Any], also: tuple[str, ...] = ()) -> None:
    """Raise the error for the first keyword that an environment does not take.

    Args:
        keywords: all that the environment is given.
        also: further keywords that the caller takes itself, which an error may suggest.
    """
    names = [name for name in keywords if name not in _OF_ANY_PROBLEM]
    if keywords.get("problem") is not None:
        check_fields(keywords["problem"], names)
        return
    for name in names:
        if name in KEYWORDS:
            continue
        if is_scenario_key(name):
            raise KeywordError(
                f"Got an unexpected keyword argument {name!r}, which is a scenario key: pass "
                f"scenario={{{name!r}: ...}}."
            )
        raise unknown_keyword(name, (*KEYWORDS, *_OF_ANY_PROBLEM, *also))


def refuse_setting(name: str) -> None:
    """Raise an error if `name` is a keyword or a scenario key, which cannot be changed later."""
    if is_scenario_key(name):
        raise fixed_setting(name, f"scenario={{{name!r}: ...}}")
    if name in (*KEYWORDS, "problem", "max_episode_steps"):
        raise fixed_setting(name, f"{name}=...")


def fixed_setting(name: str, keyword: str) -> InputError:
    """Return the error for changing a setting of an environment that has been made."""
    return InputError(
        f"{name!r} is fixed when an environment is made. Make a new one with {keyword}; for a "
        "curriculum, one for each stage, and hand it to the model with set_env."
    )


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Return the settings that two `Task.settings` both have and disagree on, with both values."""
    ours = _flattened(first)
    theirs = _flattened(second)
    return {
        key: (ours[key], theirs[key]) for key in ours if theirs.get(key, ours[key]) != ours[key]
    }


def _flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Put the scenario's keys beside the other settings."""
    flat = dict(settings)
    if isinstance(flat.get("scenario"), Mapping):
        scenario = flat.pop("scenario")
        flat.update(LATER_KEYS | dict(scenario))
    return flat
