"""The rows of a comparison: policies, checked and named."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, one_of
from ..models import MODELS

SHIELD = "+shield"
BASELINE_NAMES = dict.fromkeys(name for model in MODELS for name in model.baselines)


@dataclass(frozen=True)
class Entry:
    """A baseline's name or a user's agent, perhaps behind the shield.

    Attributes:
        normalize: what the user gave as its observations' statistics; False for "there are none".
    """

    name: str
    policy: Any
    shield: bool = False
    normalize: Any = None


class Planner(ABC):
    """Decides from a bare engine's arrays, around all wrappers.

    Attributes:
        notes: what its user must be told.
        own_s: how much of the last call was its user's code, if not all.
    """

    name: str
    notes: list[str]
    own_s: float | None = None

    def start(self) -> None:  # noqa: B027
        """Begin new episodes."""

    @abstractmethod
    def __call__(self, engine: Any) -> Any:
        """Return `Plans` or central actions, for each row."""


@dataclass(frozen=True, eq=False)
class Adapter:
    """A policy from `on_channel` or `per_agent`."""

    name: str
    _planner: Callable[..., Planner] = field(repr=False)
    _arguments: tuple[Any, ...] = field(repr=False)

    def bind(self, entry: Entry, task: Any, batched: bool | None) -> Planner:
        """Return what plays it on a task."""
        return self._planner(entry, task, batched, *self._arguments)


def name_of(policy: Any) -> str:
    """Return what a policy is called if its user gives no name."""
    if isinstance(policy, Adapter):
        return policy.name
    return str(getattr(policy, "__name__", type(policy).__name__))


def is_run(policy: Any) -> bool:
    """Tell whether a policy is a run folder's agent, which knows how it was trained."""
    return hasattr(policy, "trained_on") and hasattr(policy, "fitted")


def make_entry(policy: Any, name: str | None = None, shield: bool = False) -> Entry:
    """Check a policy and name it. A name that ends in "+shield" asks for the shield."""
    if isinstance(policy, os.PathLike):
        policy = os.fspath(policy)
    if isinstance(policy, str):
        shield, policy = shield or policy.endswith(SHIELD), policy.removesuffix(SHIELD)
        if policy not in BASELINE_NAMES and (policy == "pretrained" or os.path.exists(policy)):
            raise InputError(
                f"{policy!r} is no baseline. Load a trained agent first, and pass that: "
                f"d2d_agents.load_agent({policy!r})."
            )
        name = name or policy
        one_of("policy", policy, BASELINE_NAMES)
    elif getattr(policy, "__name__", "") == "predict" and hasattr(policy, "__self__"):
        policy = policy.__self__
    elif isinstance(policy, type) or not (
        hasattr(policy, "predict") or callable(policy) or isinstance(policy, Adapter)
    ):
        raise InputError(
            "A policy is a baseline's name, a model with predict() or a function from "
            f"observations to actions, not {policy!r:.80}."
        )
    name = name or name_of(policy)
    shield = shield or name.endswith(SHIELD)
    return Entry(name.removesuffix(SHIELD) + (SHIELD if shield else ""), policy, shield)


def make_entries(policies: Iterable[Any] | Mapping[str, Any] | Callable[..., Any]) -> list[Entry]:
    """Return the entries of a list, of a dict by name, or of one policy."""
    if isinstance(policies, Mapping):
        return [make_entry(policy, str(name)) for name, policy in policies.items()]
    alone = isinstance(policies, str) or not isinstance(policies, Iterable)
    return [make_entry(policy) for policy in ([policies] if alone else policies)]  # type: ignore[union-attr]
