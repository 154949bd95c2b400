"""Check all of a sweep's choices, and list its runs: each learner at each point with each seed."""

from __future__ import annotations

import contextlib
import hashlib
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from d2d_gym.errors import InputError, one_of, whole_number
from d2d_gym.evaluation import SHIELD
from d2d_gym.evaluation.checks import shown
from d2d_gym.evaluation.grid import Point, keywords_at, naming_point, recorded
from d2d_gym.evaluation.row_env import OWN_KEYWORDS
from d2d_gym.seeds import MAX_SEED

from ..algorithms.description import Settings
from ..algorithms.settings import check_pairing, first_settings, setting_names, settings_for
from ..algorithms.table import ALGORITHMS
from ..runs.environment import RunEnvironment, Scoring
from ..runs.folder import Run
from ..runs.training import begin_next_stage, new_record
from .jobs import SweepJob

# The environment's keywords that one learner may have for itself. They change no other row's score.
LEARNER_KEYWORDS = (*OWN_KEYWORDS, "reward")
# The action spaces to try for an algorithm that cannot take the ID's own. "mode" is last, since a
# solver then chooses the powers.
_ACTIONS_TO_TRY = ("levels", "discrete", "powers", "full", "hybrid", "mode")


@dataclass(frozen=True)
class Learner:
    """An algorithm with its settings, which makes one row at each point.

    Attributes:
        label: the row's name.
        algo: the algorithm's.
        settings: changes to its tuned settings.
        keywords: its own values of `LEARNER_KEYWORDS`.
    """

    label: str
    algo: str
    settings: Settings
    keywords: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SweepPoint:
    """An environment at one point of the grid, and the runs that are trained there.

    Attributes:
        values: the varied keys' values, as a row has them.
        environment: where all its runs and the baselines are scored.
        jobs: each learner's runs, by its label.
        row_keywords: each learner's own keywords that scoring needs too.
    """

    values: Point
    environment: RunEnvironment
    jobs: dict[str, list[SweepJob]] = field(default_factory=dict)
    row_keywords: dict[str, dict[str, Any]] = field(default_factory=dict)


def learners_of(algorithms: object, common_settings: Settings) -> list[Learner]:
    """Return the learners that a user has described.

    Args:
        algorithms: a name, several names, or each label's settings with its "algo".
        common_settings: each of these goes to the learners that have it, unless they set it.
    """
    if isinstance(algorithms, str):
        algorithms = [algorithms]
    if not isinstance(algorithms, Iterable):
        raise InputError(f"algorithms must be a list of names or a dict, not {algorithms!r:.80}.")
    if not isinstance(algorithms, Mapping):
        algorithms = {one_of("algorithm", name, ALGORITHMS): {} for name in algorithms}
    learners = [_learner(label, own, common_settings) for label, own in algorithms.items()]
    if not learners:
        raise InputError("Name at least one algorithm.")
    known = dict.fromkeys(key for learner in learners for key in setting_names(learner.algo))
    for key in common_settings:
        one_of("setting", key, known)
    return learners


def _learner(label: object, own: object, common_settings: Settings) -> Learner:
    if not isinstance(label, str) or not label or label.endswith(SHIELD):
        raise InputError(f"A label must be text that does not end in {SHIELD}, not {label!r:.80}.")
    if isinstance(own, str):
        own = {"algo": own}
    if not isinstance(own, Mapping) or not ("algo" in own or label in ALGORITHMS):
        raise InputError(
            f'The settings of {label!r} must be a dict with "algo", such as {{"algo": "ppo", '
            f'"gamma": 0.9}}, not {own!r:.80}.'
        )
    settings = dict(own)
    algo = one_of("algorithm", settings.pop("algo", label), ALGORITHMS)
    keywords = {key: settings.pop(key) for key in LEARNER_KEYWORDS if key in settings}
    common = {key: common_settings[key] for key in common_settings if key in setting_names(algo)}
    return Learner(label, algo, common | settings, keywords)


@dataclass(frozen=True, kw_only=True)
class Planner:
    """What is the same at every point.

    Attributes:
        learners, seeds: what to train.
        keywords: the environment's.
        scoring: what to score the runs with.
        out: the sweep's folder. A run is in out/ID/POINT/LABEL/seedS, or has no POINT.
        chooses_actions: whether a learner that cannot take the ID's actions gets others, and is
            refused if there are none. Otherwise it is left out.
    """

    learners: Sequence[Learner]
    seeds: Sequence[int]
    keywords: Mapping[str, Any]
    scoring: Scoring
    out: Path
    chooses_actions: bool

    def plan(self, env_id: str, point: Point) -> SweepPoint:
        """Return one point's runs. If a folder holds a run that began otherwise, raise an error."""
        with naming_point(point):
            keywords = keywords_at(point, env_id, self.keywords)
            environment = RunEnvironment(env_id, keywords, self.scoring)
            values = {key: recorded(value) for key, value in point.items()}
            planned = SweepPoint(values, environment)
            folder = self.out / re.sub(r"[^\w.-]+", "-", env_id)
            if point:
                texts = [f"{key}={shown(value)}" for key, value in values.items()]
                folder /= _folder_name(",".join(texts))
            for learner in self.learners:
                self._add_runs(planned, learner, keywords, folder / _folder_name(learner.label))
            environment.check_baselines(taken_names=planned.jobs)
        return planned

    def _add_runs(
        self, point: SweepPoint, learner: Learner, keywords: dict[str, Any], folder: Path
    ) -> None:
        for key in learner.keywords:
            if key in point.values:
                raise InputError(f"{key} is varied, so {learner.label!r} cannot set it.")
            if not point.environment.is_built_in:
                raise InputError(f"{learner.label!r} sets {key}, which needs a built-in problem.")
        environment = self._training_environment(point.environment, learner, keywords)
        if environment is None:
            return

        changes = dict(learner.settings)
        if _began_with_first_settings(folder, learner.algo):  # All seeds of a row must be alike.
            changes = first_settings(learner.algo) | changes
        settings = settings_for(learner.algo, environment.facts, changes)
        seeds = dict.fromkeys(whole_number("seed", seed, 0, MAX_SEED) for seed in self.seeds)
        point.jobs[learner.label] = [
            _checked_job(environment, learner.algo, seed, settings, folder / f"seed{seed}")
            for seed in seeds
        ]
        own = learner.keywords
        point.row_keywords[learner.label] = {key: own[key] for key in own if key in OWN_KEYWORDS}

    def _training_environment(
        self, shared: RunEnvironment, learner: Learner, keywords: dict[str, Any]
    ) -> RunEnvironment | None:
        """Return where a learner trains, or None if it is left out."""
        keywords = keywords | dict(learner.keywords)
        environment = shared
        if learner.keywords:
            environment = RunEnvironment(shared.env_id, keywords, self.scoring)
        try:
            check_pairing(learner.algo, environment.facts)
        except InputError as error:
            if not self.chooses_actions:
                print(f"Leaving out {learner.algo} on {shared.env_id}: {error}", file=sys.stderr)
                return None
            if shared.is_built_in and keywords.get("actions") is None:
                for actions in _ACTIONS_TO_TRY:
                    with contextlib.suppress(InputError):
                        other_keywords = keywords | {"actions": actions}
                        other = RunEnvironment(shared.env_id, other_keywords, self.scoring)
                        check_pairing(learner.algo, other.facts)
                        return other
            raise
        return environment


def _folder_name(text: str) -> str:
    """Return a name that any file system takes. One that had to change gets a hash of the text."""
    name = re.sub(r"[^a-z0-9_.,=+-]+", "-", text.lower())[:60].strip(".-")
    if name == text:
        return name
    return f"{name}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:6]}".lstrip("-")


def _began_with_first_settings(folder: Path, algo: str) -> bool:
    """Tell whether some seed was run before the algorithm had all its present settings."""
    for run_folder in folder.glob("seed*"):
        with contextlib.suppress(InputError):
            if first_settings(algo).keys() - Run.open(run_folder).record["settings"].keys():
                return True
    return False


def _checked_job(
    environment: RunEnvironment, algo: str, seed: int, settings: Settings, folder: Path
) -> SweepJob:
    try:
        run = Run.open(folder)
    except InputError:  # If the folder holds something else, only this job will fail.
        return SweepJob(
            environment.portable(), new_record(environment, algo, seed, settings), folder
        )

    was_planned_longer = run.record["settings"].get("steps", 0) > settings["steps"]
    if was_planned_longer and run.record["steps"] >= settings["steps"]:
        raise InputError(
            f"{folder} has {run.record['steps']:,} steps, and the sweep asks for only "
            f"{settings['steps']:,}. Ask for as many, or use a new folder."
        )
    for dropped in run.record["settings"].keys() - settings.keys():
        raise InputError(f"{folder} was started with another {dropped}, which cannot change.")
    begin_next_stage(run, environment, algo, seed, settings)
    return SweepJob(environment.portable(), run.record, folder)
