"""The environment of a training run: what to learn on, what to score on, and what to record."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from d2d_gym import Evaluation, InputError, Trace
from d2d_gym.evaluation import SAMPLE_BLOCKS, Contest, make_entry
from d2d_gym.seeds import evaluation_seed

HELD_OUT = 0.2  # Share of a trace's episodes, from its end.


class Experiment:
    """An ID with keywords. A trace is cut in two, so that scores come from unseen blocks."""

    def __init__(self, env_id: str, keywords: Mapping[str, Any]) -> None:
        whole = Contest(env_id, keywords)
        self.env_id, self._spec, self.plain = env_id, whole.spec, whole.plain
        self._given = self._spec.kwargs | dict(keywords)
        self.task, self.model, self._steps = whole.task, whole.model, whole.steps
        self.training_keywords, self.tuning, self._scoring = dict(keywords), whole, whole
        if self.task.trace is not None:
            if not isinstance(self._given.get("trace"), str | os.PathLike):
                raise InputError("A run records its trace by name: save it, and pass the path.")
            learn, score = _halves(self.task.trace)
            self.training_keywords["trace"] = learn
            self.tuning = Contest(env_id, self.training_keywords)
            self._scoring = Contest(env_id, {**keywords, "trace": score})
        self.most_episodes = self._scoring.most_episodes

    def record(self) -> dict[str, Any]:
        """Return the environment as JSON, complete enough to make it again."""
        preset = self._given.get("preset", "paper")
        preset = preset[0] if isinstance(preset, list) else preset
        keywords = {
            "preset": preset
            if str(preset) in self.model.presets
            else next(iter(self.model.presets)),
            **self.task.settings(),
        }
        keywords["max_episode_steps"] = self._steps
        if self.task.trace is not None:
            keywords["trace"] = str(Path(self._given["trace"]).resolve())
        record = {"id": self._spec.id, "wrapped": not self.plain, "keywords": keywords}
        return record if self.plain else record | {"transparent": self.tuning.is_transparent()}

    def has_shield(self) -> bool:
        """Tell whether policies can play behind the QoS shield."""
        try:
            self.model.check_shield()
        except InputError:
            return False
        return True

    def details(self) -> dict[str, str]:
        """Return what a report says of the settings."""
        held_out = (
            {} if self.task.trace is None else {"trace": f"the end of {self._given['trace']}"}
        )
        return self._scoring.changes() | held_out

    def score(
        self, policies: Mapping[str, Any], episodes: int | None, progress: bool
    ) -> list[Evaluation]:
        """Score named policies, then the default baselines, on the evaluation episodes."""
        entries = [make_entry(policy, name) for name, policy in policies.items()]
        entries += [make_entry(name) for name in self.model.default_baselines]
        return self._scoring.run(entries, evaluation_seed(0), episodes, SAMPLE_BLOCKS, progress)


def _halves(trace: Trace) -> tuple[Trace, Trace]:
    starts = trace.starts
    if len(starts) < 2:
        raise InputError("Training needs a trace of two or more episodes, to hold some out.")
    cut = starts[-max(1, round(HELD_OUT * len(starts)))]
    labels = np.searchsorted(starts, np.arange(trace.channel.shape[0]), side="right")
    first, second = (
        Trace(trace.channel[part], None if trace.seen is None else trace.seen[part], labels[part])
        for part in (slice(cut), slice(cut, None))
    )
    return first, second
