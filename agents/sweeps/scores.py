"""Score the runs at one point of a sweep together with the baselines, and write their reports."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from d2d_gym import with_env
from d2d_gym.drawing import REPORT_FILES
from d2d_gym.evaluation import SHIELD, make_entry
from d2d_gym.files import locked

from ..runs.folder import Run
from ..runs.training import save_results
from .jobs import SweepJob
from .plan import SweepPoint

Row = dict[str, Any]  # One policy's results, as JSON.


@dataclass
class ScoredRun:
    """A finished run, and its results: its own under its label, and then the baselines'."""

    label: str
    run: Run
    rows: dict[str, Row]


@dataclass
class PointScores:
    """The results at one point.

    Attributes:
        suffixes: what follows a label in its rows' names: nothing, and perhaps "+shield".
        write_errors: those of the runs' reports. They wait, so that no score is lost with them.
    """

    point: SweepPoint
    suffixes: list[str]
    runs: list[ScoredRun] = field(default_factory=list)
    write_errors: list[OSError] = field(default_factory=list)


def score_point(
    point: SweepPoint,
    failed: Collection[SweepJob],
    episodes: int | None,
    with_shield: bool,
    show_progress: Callable[[float], object],
) -> PointScores:
    """Return a point's results. Saved ones are used if nothing that decides them has changed."""
    environment = point.environment
    scores = PointScores(point, ["", SHIELD] if with_shield and environment.has_shield() else [""])
    digest = environment.scoring_digest(episodes)
    for label, jobs in point.jobs.items():
        names = [label + suffix for suffix in scores.suffixes]
        for run in (Run.open(job.folder) for job in jobs if job not in failed):
            scores.runs.append(ScoredRun(label, run, _saved_rows(run, digest, names)))
    unscored = [scored for scored in scores.runs if not scored.rows]
    if not unscored:
        return scores

    # All are scored together, so that the baselines and the ceiling are computed only once.
    entries = []
    for scored in unscored:
        policy = with_env(scored.run.agent(), **point.row_keywords[scored.label])
        entries += [make_entry(policy, scored.label + suffix) for suffix in scores.suffixes]
    results = environment.score(entries, episodes, show_progress)
    for number, scored in enumerate(unscored):
        first = number * len(scores.suffixes)
        own = [*results[first : first + len(scores.suffixes)], *results[len(entries) :]]
        scored.rows = {result.policy: result.to_dict() for result in own}
        try:
            with locked(scored.run.folder):
                save_results(scored.run, environment, own)
        except OSError as error:
            scores.write_errors.append(error)
    return scores


def _saved_rows(run: Run, digest: str | None, names: Sequence[str]) -> dict[str, Row]:
    """Return a run's saved results by policy, or none if they are outdated or incomplete."""
    try:
        saved = json.loads((run.folder / "results.json").read_bytes())
        rows = {row["policy"]: row for row in saved["results"]}
        is_current = saved["scoring_digest"] == digest and saved["steps"] == run.record["steps"]
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    has_rows = all(name in rows for name in names)
    has_report = all((run.folder / name).is_file() for name in REPORT_FILES)
    return rows if digest is not None and is_current and has_rows and has_report else {}
