"""A baseline: an entry in its model's table, and that entry bound to a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, one_of, whole_number


@dataclass(frozen=True)
class Rule:
    """How a baseline decides.

    Attributes:
        plans: `plans(model, blocks, ...)`. The state follows if there is a `remembers`; then, as
            keywords, `memory` if it keeps one, `rng` if it `draws`, and what `prepare` returned.
        refusal: says why it does not apply to a model, and what does; else returns "".
        remembers: tells whether its plans depend on the state.
        is_ceiling: whether it is the ceiling's own play, given the truth.
    """

    summary: str
    plans: Callable[..., Floats]
    refusal: Callable[[Any], str] = lambda model: ""
    prepare: Callable[[Any], dict[str, Any]] = lambda model: {}
    remembers: Callable[[Any], bool] | None = None
    memory_size: int = 0
    draws: bool = False
    is_ceiling: bool = False
    sees_truth: bool = False


class Baseline:
    """A function from packed blocks to plans. It `remembers` if the episode so far matters."""

    def __init__(self, name: str, model: Any, seed: int = 0) -> None:
        self.name, self._model = one_of("baseline", name, model.baselines), model
        if reason := self.rule.refusal(model):
            raise InputError(f"{name!r} {reason}")
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        self._keywords = self.rule.prepare(model) | ({"rng": rng} if self.rule.draws else {})
        self.memory_size, remembers = self.rule.memory_size, self.rule.remembers
        self.remembers = self.memory_size > 0 or (remembers is not None and remembers(model))

    rule = property(lambda self: self._model.baselines[self.name])  # Not kept: it would not pickle.

    def __call__(
        self, blocks: Floats, state: Floats | None = None, memory: Floats | None = None
    ) -> Floats:
        """Return plans. Without the last two arguments each block stands alone.

        `memory`, (rows, memory_size), holds zeros at an episode's start, and is updated in place.
        """
        keywords = dict(self._keywords)
        if self.memory_size:
            keywords["memory"] = (
                np.zeros((len(blocks), self.memory_size)) if memory is None else memory
            )
        if self.rule.remembers is None:
            return np.asarray(self.rule.plans(self._model, blocks, **keywords))
        state = self._model.no_history(len(blocks)) if state is None else state
        return np.asarray(self.rule.plans(self._model, blocks, state, **keywords))
