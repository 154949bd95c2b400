"""The environment of a training run: what to learn on, what to score on, and what to record."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from d2d_gym import Evaluation, InputError, Trace
from d2d_gym.code_digest import code_digest
from d2d_gym.core.drops import Drops
from d2d_gym.core.episodes import episode_starts
from d2d_gym.core.key_checks import flag
from d2d_gym.core.radio_problem import RadioProblem
from d2d_gym.evaluation import SAMPLE_BLOCKS, Entry
from d2d_gym.evaluation.digests import file_digest, package_digest, task_digests
from d2d_gym.evaluation.entries import make_entries, with_unique_names
from d2d_gym.evaluation.evaluator import Evaluator
from d2d_gym.evaluation.normalisation import with_statistics
from d2d_gym.evaluation.own_metrics import Metrics, checked_metrics
from d2d_gym.evaluation.portable_env import PortableEnv
from d2d_gym.evaluation.setting import Setting
from d2d_gym.files.channels.trace_file import TraceFile
from d2d_gym.seeds import TUNING_SEED, evaluation_seed

from ..agent import Agent
from ..algorithms.problem_facts import ProblemFacts, facts_of

# The share of a trace's episodes or of a set of drops, from its end, that training never sees.
HELD_OUT = 0.2
CURVE_SHARE = 32 / 500  # A point of the learning curve takes this share of a score's episodes.
_CURVE_SEED = TUNING_SEED + 2**32  # Apart from the episodes on which the baselines are tuned.


@dataclass(frozen=True)
class Scoring:
    """How agents are scored.

    Attributes:
        ceiling: whether to compute the ceiling, if the problem has one.
        baselines: the other rows, or None for the problem's main baselines.
        metrics: the user's own figures.
    """

    ceiling: bool = True
    baselines: Sequence[Entry] | None = None
    metrics: Metrics = field(default_factory=dict)

    @classmethod
    def of(cls, ceiling: object, baselines: Any = None, metrics: object = None) -> Scoring:
        """Check a user's choices."""
        entries = None
        if baselines is not None:
            entries = with_statistics(with_unique_names(make_entries(baselines)), None)
        return cls(flag("ceiling", ceiling), entries, checked_metrics(metrics))


class RunEnvironment:
    """An ID with its keywords, as a run uses it. Runs and sweeps ask the problem through this.

    A trace or a fixed set of drops is cut in two, so that the final score comes from episodes that
    training never saw.

    Attributes:
        env_id: the ID as it was given.
        is_built_in: whether it poses the cell or a network, and not a user's problem.
        has_native_env: whether it has no wrappers or subclass of its own, and so runs as a batch.
        training_keywords: the keywords to train with. They hold the first part of a trace or drops.
        baselines: the rows that an agent is compared with.
        has_ceiling: whether its results have scores.
        digests: those of the user's functions and files, by their settings' keys.
        scored_episodes: how many episodes a score takes by default.
        most_episodes: how many different episodes there are to score on.
    """

    def __init__(
        self, env_id: str, keywords: Mapping[str, Any], scoring: Scoring | None = None
    ) -> None:
        scoring = scoring or Scoring()
        setting = Setting(env_id, keywords)
        self.env_id = env_id
        self.is_built_in = isinstance(setting.task.problem, RadioProblem)
        self.has_native_env = setting.plain
        self.has_ceiling = scoring.ceiling and setting.task.parts.ceiling is not None
        self.training_keywords = dict(keywords)
        self.baselines = make_entries(setting.task.baselines.default_baselines)
        if scoring.baselines is not None:
            self.baselines = list(scoring.baselines)
        self._scoring = scoring
        self._setting = setting
        self._keywords = dict(keywords)
        self._spec = setting.spec
        self._task = setting.task
        self._all_keywords = self._spec.kwargs | dict(keywords)

        final_keywords = dict(keywords)
        self._trace_file = None
        if self._task.trace is not None:
            self._trace_file = TraceFile.of(self._all_keywords.get("trace"))
            if self._trace_file is None:
                raise InputError("A run records its trace by name: save it, and pass the path.")
            training_part, held_out_part = _split_trace(self._task.trace, self._task.episode_length)
            self.training_keywords["trace"] = training_part
            final_keywords["trace"] = held_out_part
        elif self._task.drops is not None:
            scenario = self._task.built_in("layout").scenario
            training_drops, held_out_drops = _split_drops(self._task.drops)
            self.training_keywords["scenario"] = scenario.replace(layout=training_drops)
            final_keywords["scenario"] = scenario.replace(layout=held_out_drops)
        self._final_evaluator = Evaluator(
            env_id, final_keywords, ceiling=scoring.ceiling, metrics=scoring.metrics
        )
        self._curve_evaluators: dict[bool, Evaluator] = {}  # With the ceiling and without.
        self.digests = task_digests(self._task, self._spec)
        if self._trace_file is not None and "trace" not in self.digests:
            self.digests["trace"] = file_digest(self._trace_file.path)
        self.scored_episodes = self._final_evaluator.episodes
        self.most_episodes = self._final_evaluator.most_episodes

    @functools.cached_property
    def facts(self) -> ProblemFacts:
        """What the algorithms need to know of the problem."""
        return facts_of(self._task, self.has_native_env)

    @functools.cached_property
    def record(self) -> dict[str, Any]:
        """The environment as run.json stores it, complete enough to make it again."""
        problem = self._task.problem
        if isinstance(problem, RadioProblem) and problem.scenario.overridden():
            raise InputError(
                f"A run records only a scenario's keys, but {type(problem.scenario).__name__} "
                f"overrides {', '.join(problem.scenario.overridden())}. Set keys in its place."
            )
        keywords = self._task.settings() | {"max_episode_steps": self._setting.steps}
        if self.is_built_in:
            keywords = {"preset": self._built_in_preset()} | keywords
        if self._trace_file is not None:
            keywords["trace"] = self._trace_file.keyword()
        record = {"id": self._spec.id, "wrapped": not self.has_native_env, "keywords": keywords}
        if self.digests:
            record["digests"] = self.digests
        if not self.has_native_env:
            # Transparent wrappers change neither the observations nor the actions.
            record["transparent"] = self._final_evaluator.is_transparent()
        return record

    def _built_in_preset(self) -> object:
        """Return the preset to record. A user's file gives way to the problem's first preset."""
        preset = self._all_keywords.get("preset", "paper")
        if isinstance(preset, list):
            preset = preset[0]
        presets = self._task.built_in("A preset").presets
        return preset if isinstance(preset, str) and preset in presets else next(iter(presets))

    def portable(self) -> PortableEnv:
        """Return the ID and its keywords as a worker needs them."""
        return PortableEnv.of(self._setting, self._keywords)

    def scoring_digest(self, episodes: int | None) -> str | None:
        """Return a digest of all that decides a score here, other than the agent.

        It is None if a baseline is a user's own policy, whose weights no digest follows.
        """
        if not all(isinstance(entry.policy, str) for entry in self.baselines):
            return None
        episodes = min(episodes or self.scored_episodes, self.most_episodes)
        baselines = [(entry.name, entry.policy, entry.keywords) for entry in self.baselines]
        metrics = {name: code_digest(metric) for name, metric in self._scoring.metrics.items()}
        problem_class = code_digest(type(self._task.problem))  # With a user's baselines.
        choices = [episodes, self.has_ceiling, baselines, metrics]
        return code_digest([package_digest(), self.record, problem_class, choices])

    def check_baselines(self, taken_names: Collection[str]) -> None:
        """Raise now any error that the baselines or the metrics would raise after the training."""
        for entry in self.baselines:
            if entry.name in taken_names:
                raise InputError(f"Two policies are called {entry.name!r}. Give one another label.")
        self._final_evaluator.check(self.baselines, trial=True)
        if self._scoring.metrics:
            self._final_evaluator.run(self.baselines[:1], _CURVE_SEED, episodes=1)

    def has_shield(self) -> bool:
        """Tell whether policies can play behind the QoS shield."""
        return self._task.parts.shield is not None

    def suits(self, agent: Agent) -> bool:
        """Tell whether an agent fits the problem's observations and actions."""
        return agent.suits(self._task.observation_space, self._task.dynamics.action_space)

    def details(self) -> dict[str, str]:
        """Return the settings that differ from the ID's own, as a report lists them."""
        details = dict(self._final_evaluator.changes())
        if self._trace_file is not None:
            details["trace"] = f"the end of {self._trace_file}"
        if self._task.drops is not None:
            drops = len(self._task.drops)
            details["layout"] = f"the last {self.most_episodes:,} of {drops:,} drops"
        return details

    def score_for_curve(self, entries: Sequence[Entry], ceiling: bool) -> list[Evaluation]:
        """Score agents or baselines on a few episodes that are not the evaluation's."""
        if ceiling not in self._curve_evaluators:
            evaluator = Evaluator(self.env_id, self.training_keywords, ceiling=ceiling)
            self._curve_evaluators[ceiling] = evaluator
        episodes = max(1, round(CURVE_SHARE * self._task.figures.scored_episodes))
        return self._curve_evaluators[ceiling].run(entries, _CURVE_SEED, episodes)

    def score(
        self,
        agents: Sequence[Entry],
        episodes: int | None,
        progress: bool | Callable[[float], object],
    ) -> list[Evaluation]:
        """Score agents, and then the baselines, on the evaluation episodes."""
        entries = [*agents, *self.baselines]
        seed = evaluation_seed(0)
        return self._final_evaluator.run(entries, seed, episodes, SAMPLE_BLOCKS, progress)


def _split_drops(drops: Drops) -> tuple[Drops, Drops]:
    """Return the drops to train on, and those that are held out."""
    if len(drops) < 2:
        raise InputError("Training needs a layout of two or more drops, to hold some out.")
    return drops.split(held_out=max(1, round(HELD_OUT * len(drops))))


def _split_trace(trace: Trace, episode_length: int | None) -> tuple[Trace, Trace]:
    """Return the episodes to train on, and those that are held out."""
    starts = episode_starts(trace, episode_length)
    if len(starts) < 2:
        raise InputError("Training needs a trace of two or more episodes, to hold some out.")
    held_out_episodes = max(1, round(HELD_OUT * len(starts)))
    first_held_out_block = starts[-held_out_episodes]
    episode_of_block = np.searchsorted(starts, np.arange(trace.channel.shape[0]), side="right")

    def part(blocks: slice) -> Trace:
        seen = None if trace.seen is None else trace.seen[blocks]
        return Trace(trace.channel[blocks], seen, episode_of_block[blocks])

    return part(slice(first_held_out_block)), part(slice(first_held_out_block, None))
