"""The rows of a comparison: what users give as policies, checked and named."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ..built_in.scenarios import PROBLEMS
from ..envs.task import Task
from ..errors import InputError
from .policy import Policy

if TYPE_CHECKING:
    from .policies.base import NamedPolicy

# A name with this ending asks for the QoS shield behind its policy.
SHIELD = "+shield"
# Those of the built-in problems.
BASELINE_NAMES = dict.fromkeys(name for problem in PROBLEMS for name in problem.catalogue)


@dataclass(frozen=True)
class Entry:
    """One row of a comparison, before it has been fitted to an environment.

    Attributes:
        name: the row's name.
        policy: what the user gave: a baseline's name, a function, a model or a `Policy`.
        shield: whether the QoS shield mends its decisions.
        normalize: what holds its observations' statistics. False says that there are none.
        keywords, wrappers: those of its own environment, from `with_env`.
    """

    name: str
    policy: Any
    shield: bool = False
    normalize: Any = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    wrappers: tuple[Callable[..., Any], ...] = ()


@dataclass(frozen=True, eq=False)
class PolicyMaker:
    """What `on_channel` and `per_agent` return. It becomes a policy once the task is known.

    Attributes:
        name: the row's name, if the user gives none.
        make: `make(entry, task, batched)` returns that policy.
        policies: the functions or models of `per_agent`.
    """

    name: str
    make: Callable[[Entry, Task, bool | None], NamedPolicy] = field(repr=False)
    policies: tuple[Any, ...] = field(default=(), repr=False)


def name_of(policy: Any) -> str:
    """Return what a policy is called if its user gives no name."""
    if isinstance(policy, PolicyMaker):
        return policy.name
    return str(getattr(policy, "__name__", type(policy).__name__))


def is_run(policy: Any) -> bool:
    """Tell whether a policy is a run folder's agent, which knows how it was trained."""
    return hasattr(policy, "trained_on") and hasattr(policy, "fitted")


def is_policy(value: Any) -> bool:
    """Tell whether a value is a user's `Policy`. One with `predict` is played as a model."""
    return isinstance(value, Policy) and not hasattr(value, "predict")


def make_entry(policy: Any, name: str | None = None, shield: bool = False) -> Entry:
    """Check a policy and name it.

    Args:
        policy: anything that `evaluate` takes. Whether a baseline's name exists is checked only
            when the environment is known.
        name: the row's name. By default it is the policy's own.
        shield: whether the QoS shield mends its decisions. A name that ends in "+shield" says so
            too.
    """
    if isinstance(policy, Entry):
        named = make_entry(policy.policy, name or policy.name, shield or policy.shield)
        return replace(policy, name=named.name, shield=named.shield)
    if isinstance(policy, os.PathLike):
        policy = os.fspath(policy)
    if isinstance(policy, str):
        shield = shield or policy.endswith(SHIELD)
        policy = policy.removesuffix(SHIELD)
        name = name or policy
    elif getattr(policy, "__name__", "") == "predict" and hasattr(policy, "__self__"):
        policy = policy.__self__  # `model.predict` stands for the model.
    elif not _can_decide(policy):
        raise InputError(
            "A policy is a baseline's name, a model with predict(), a function from observations "
            f"to actions, or an object with start() and act(), not {policy!r:.80}."
        )
    name = name or name_of(policy)
    shield = shield or name.endswith(SHIELD)
    name = name.removesuffix(SHIELD)
    return Entry(name + SHIELD if shield else name, policy, shield)


def _can_decide(policy: Any) -> bool:
    if isinstance(policy, type):
        return False
    is_model_or_function = hasattr(policy, "predict") or callable(policy)
    return is_model_or_function or isinstance(policy, PolicyMaker) or is_policy(policy)


def make_entries(policies: Iterable[Any] | Mapping[str, Any] | Callable[..., Any]) -> list[Entry]:
    """Return the entries of a list of policies, of a dict of them by name, or of one policy."""
    if isinstance(policies, Mapping):
        return [make_entry(policy, str(name)) for name, policy in policies.items()]
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        return [make_entry(policies)]
    return [make_entry(policy) for policy in policies]


def with_unique_names(entries: Iterable[Entry]) -> list[Entry]:
    """Number the second and later entries of one name, as in "<lambda>" and "<lambda> (2)"."""
    unique: dict[str, Entry] = {}
    for entry in entries:
        stem = entry.name.removesuffix(SHIELD)
        ending = SHIELD if entry.shield else ""
        name = entry.name
        number = 1
        while name in unique:
            number += 1
            name = f"{stem} ({number}){ending}"
        unique[name] = replace(entry, name=name)
    return list(unique.values())
