"""Baselines: the description of a rule, and that rule made ready for one problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, one_of, whole_number
from .parts import Baselines

# What a policy sees. In a local one, each link acts on its own observation and its own memory.
LOCAL = "local"
CENTRAL = "central"


@dataclass(frozen=True)
class Rule:
    """How a baseline decides.

    Attributes:
        summary: one line that says what it does.
        plans: `plans(problem, blocks, ...)` returns a plan for each packed block. If there is a
            `remembers`, the state is the third argument. It also gets, as keywords, `memory` if it
            has a `memory_size`, `rng` if it `draws`, and whatever `prepare` returned.
        refusal: returns why it does not apply to a problem and what to use in its place, or "".
        prepare: computes constants once for a problem, such as a tuned margin.
        remembers: tells whether its plans on a problem depend on the state.
        memory_size: how many numbers of its own it carries from one block to the next, or a
            function that returns this for a problem.
        draws: whether it uses random numbers.
        is_ceiling: whether it makes the ceiling's own plans when it is given the true channel.
        sees_truth: whether it gets the true channel where policies get late or noisy CSI.
        sees: `LOCAL` or `CENTRAL`.
    """

    summary: str
    plans: Callable[..., Floats]
    refusal: Callable[[Any], str] = lambda problem: ""
    prepare: Callable[[Any], dict[str, Any]] = lambda problem: {}
    remembers: Callable[[Any], bool] | None = None
    memory_size: int | Callable[[Any], int] = 0
    draws: bool = False
    is_ceiling: bool = False
    sees_truth: bool = False
    sees: str = CENTRAL


class Baseline:
    """A function from packed blocks to plans.

    Args:
        name: the rule's name.
        problem: the problem's `baselines` part.
        seed: for a rule that draws random numbers.

    Attributes:
        remembers: whether its plans depend on the earlier blocks of the episode.
    """

    def __init__(self, name: str, problem: Baselines, seed: int = 0) -> None:
        self.name = one_of("baseline", name, problem.catalogue)
        self.rule = problem.catalogue[name]
        self._problem = problem
        reason = self.rule.refusal(problem)
        if reason:
            raise InputError(f"{name!r} {reason}")

        seed = whole_number("seed", seed, 0)
        self._keywords = dict(self.rule.prepare(problem))
        if self.rule.draws:
            self._keywords["rng"] = np.random.default_rng(seed)
        size = self.rule.memory_size
        self.memory_size = size(problem) if callable(size) else size
        reads_state = self.rule.remembers is not None and self.rule.remembers(problem)
        self.remembers = self.memory_size > 0 or reads_state

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the rule, which holds lambdas and would not pickle."""
        return {name: value for name, value in vars(self).items() if name != "rule"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.rule = self._problem.catalogue[self.name]

    def __call__(
        self, blocks: Floats, state: Floats | None = None, memory: Floats | None = None
    ) -> Floats:
        """Return a plan for each block. Without the last two arguments, each block stands alone.

        Args:
            blocks: (rows, *block_shape).
            state: the episodes' state, (rows, state size).
            memory: the rule's own, (rows, memory_size). It holds zeros at the start of an episode,
                and is updated in place.
        """
        keywords = dict(self._keywords)
        if self.memory_size:
            if memory is None:
                memory = np.zeros((len(blocks), self.memory_size))
            keywords["memory"] = memory
        if self.rule.remembers is None:
            return np.asarray(self.rule.plans(self._problem, blocks, **keywords))
        if state is None:
            state = self._problem.no_history(len(blocks))
        return np.asarray(self.rule.plans(self._problem, blocks, state, **keywords))
