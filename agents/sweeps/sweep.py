"""Train every learner with every seed at every point, and report over the seeds."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from d2d_gym._jit.threads import thread_count
from d2d_gym.built_in.traces import reading_once
from d2d_gym.envs import DEFAULT_ID
from d2d_gym.errors import InputError, counted, warn_user, whole_number
from d2d_gym.evaluation.cluster import check_address
from d2d_gym.evaluation.grid import checked_grid, points
from d2d_gym.evaluation.progress import BAR_FORMAT, show_parts
from d2d_gym.evaluation.studies import Rows
from d2d_gym.files import locked
from d2d_gym.seeds import MAX_EPISODES

from ..runs.environment import Scoring
from ..runs.training import require_training
from .files import require_sweep_folder, write_sweep
from .jobs import SweepJob, run_on_ray
from .plan import Planner, SweepPoint, learners_of
from .scores import PointScores, score_point
from .summary import summary_rows
from .workers import run_locally

MAX_SEEDS = 10_000


def experiment(
    algorithms: Iterable[str] | Mapping[str, Mapping[str, Any]],
    env_id: str = DEFAULT_ID,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 3,
    steps: int | None = None,
    baselines: Iterable[Any] | Mapping[str, Any] | None = None,
    episodes: int | None = None,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    ray: str | None = None,
    ceiling: bool = True,
    metrics: Mapping[str, Any] | None = None,
    progress: bool = True,
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Train each algorithm at each point with each seed, and score them with the baselines.

    Everything is checked before the first run. The same call resumes after a kill. A run that fails
    is left out, with a warning.

    Args:
        algorithms: names such as ["dqn", "ppo"], or each row's settings with its "algo", by the
            row's label. Those may hold its own `actions`, `power_levels`, `observation` and
            `reward`. An algorithm that cannot take the ID's actions gets some that it can.
        env_id: any registered ID.
        vary: the values of each key, as in `d2d_gym.study`.
        seeds: how many, counted from 0, or a list of them.
        steps: each run's environment steps; by default its algorithm's tuned number.
        baselines: the other rows, as `d2d_gym.compare` takes them; by default the main baselines.
        episodes: how many to score on; by default the ID's own number.
        out: a folder for the runs, for what `study` writes, and for the learning curves.
        jobs: how many local processes train at once; by default one a core.
        ray: the address of a Ray cluster to train on, in place of those.
        ceiling: as in `d2d_gym.evaluate`.
        metrics: likewise.
        progress: show a progress bar on standard error.
        **keywords: the environment's keywords.

    Returns:
        `study`'s rows, one for each point and label or baseline. A label's figures are
        interquartile means over its `seeds`, with intervals over them.
    """
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise InputError(f"out must be a folder's path, not {out!r:.80}.")
    if not isinstance(seeds, Iterable):
        seeds = range(whole_number("seeds", seeds, 1, MAX_SEEDS))
    require_training()
    planner = Planner(
        learners=learners_of(algorithms, {} if steps is None else {"steps": steps}),
        seeds=list(seeds),
        keywords=keywords,
        scoring=Scoring.of(ceiling, baselines, metrics),
        out=Path(out),
        chooses_actions=True,
    )
    outcome = sweep(
        planner, [env_id], vary, episodes=episodes, workers=jobs, ray_address=ray, progress=progress
    )
    failures = [f"{job.folder}: {error}" for job, error in outcome.failures.items()]
    if failures and not outcome.rows:
        raise InputError(f"Every run failed. The first was {failures[0]}")
    if failures:
        amount = counted(len(failures), "failed run")
        warn_user(f"Left out: {amount}. Call again to retry. The first was {failures[0]}")
    return Rows({key: row[key] for key in row if key != "env"} for row in outcome.rows)


class Outcome(NamedTuple):
    """A sweep's rows, each with its "env", and the error of each job that failed."""

    rows: Rows
    failures: dict[SweepJob, str]


@reading_once()
def sweep(
    planner: Planner,
    env_ids: Sequence[str],
    vary: Mapping[str, Iterable[Any]] | None,
    *,
    episodes: int | None,
    workers: int | None,
    ray_address: str | None,
    progress: bool = True,
    with_shield: bool = False,
) -> Outcome:
    """Train and score all runs, and write the sweep's files. Finished runs are not repeated.

    Args:
        planner: what to train at each point.
        env_ids, vary: the points.
        episodes: how many to score on, or None for each ID's own number.
        workers: how many local processes train at once, or None for one a core.
        ray_address: a Ray cluster to train on, in place of local processes.
        progress: whether to show a progress bar.
        with_shield: whether a learner in the cell gets a second row, behind the QoS shield.

    Raises:
        OSError: if a report cannot be written. Its attribute `rows` then has the results.
    """
    if episodes is not None:
        whole_number("episodes", episodes, 1, MAX_EPISODES)
    workers = thread_count() if workers is None else whole_number("jobs", workers, 1)
    if ray_address is not None:
        check_address(ray_address)
    if not planner.seeds:
        raise InputError("seeds must list at least one seed.")
    require_sweep_folder(planner.out)

    with locked(planner.out), contextlib.ExitStack() as at_the_end:
        planned = _plan(planner, env_ids, vary)
        jobs = [job for point in planned for own in point.jobs.values() for job in own]
        pending = [job for job in jobs if job.is_pending]
        if progress:
            finished = len(jobs) - len(pending)
            print(f"{counted(len(jobs), 'run')}, {finished} finished.", file=sys.stderr)
        parts = len(pending) + len(planned)
        meter = at_the_end.enter_context(
            tqdm(total=parts, bar_format=BAR_FORMAT, disable=not progress)
        )
        failures = _train(pending, workers, ray_address, meter)

        scored: list[PointScores] = []
        for number, point in enumerate(planned):
            meter.set_description(f"scoring point {number + 1} of {len(planned)}")
            show = partial(show_parts, meter, len(pending) + number)
            scored.append(score_point(point, failures, episodes, with_shield, show))
            show(1)
        rows = Rows(row for scores in scored for row in summary_rows(scores))
        try:
            if rows:
                write_sweep(planner.out, scored, rows)
            for scores in scored:
                if scores.write_errors:
                    raise scores.write_errors[0]
        except BaseException as error:
            vars(error)["rows"] = rows
            error.add_note("The agents are saved, but not all reports. Run again to write them.")
            raise
    return Outcome(rows, failures)


def _plan(
    planner: Planner, env_ids: Sequence[str], vary: Mapping[str, Iterable[Any]] | None
) -> list[SweepPoint]:
    """Return the points that have any runs."""
    planned = []
    for env_id in dict.fromkeys(env_ids):
        grid = {} if vary is None else checked_grid(vary, env_id, planner.keywords)
        planned += [planner.plan(env_id, point) for point in points(grid)]
    if not any(point.jobs for point in planned):
        raise InputError("None of these algorithms suits any of these environments.")
    return [point for point in planned if point.jobs]


def _train(
    jobs: Sequence[SweepJob], workers: int, ray_address: str | None, meter: Any
) -> dict[SweepJob, str]:
    """Run jobs, and return the error of each that fails."""
    failures: dict[SweepJob, str] = {}
    if not jobs:
        return failures
    outcomes = run_locally(jobs, workers) if ray_address is None else run_on_ray(jobs, ray_address)
    meter.set_description(f"training {counted(len(jobs), 'run')}")
    with contextlib.closing(outcomes):  # This stops the workers, whatever ends the loop.
        for job, error in outcomes:
            meter.update()
            if error is not None:
                failures[job] = error
                tqdm.write(f"Failed: {job.folder}: {error}", sys.stderr)
    return failures
