"""Train every algorithm with every seed on every environment, and report over the seeds."""

from __future__ import annotations

import contextlib
import itertools
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from d2d_gym.errors import InputError, counted, one_of, whole_number
from d2d_gym.files import locked, write_json
from d2d_gym.seeds import MAX_SEED

from ..algorithms.description import Settings
from ..algorithms.settings import check_pairing, first_settings, setting_names, settings_for
from ..algorithms.table import ALGORITHMS
from ..runs.environment import RunEnvironment
from ..runs.folder import FORMAT_VERSION, Run
from ..runs.training import begin_next_stage, new_record, require_training
from .jobs import SweepJob, run_on_ray
from .summary import Row, score_runs, summary_rows
from .workers import run_locally


def sweep(
    env_ids: Sequence[str],
    algos: Sequence[str],
    seeds: Sequence[int],
    *,
    keywords: Mapping[str, Any],
    settings: Settings,
    out: Path,
    episodes: int | None,
    workers: int,
    ray_address: str | None,
) -> tuple[list[Row], list[SweepJob]]:
    """Train and score all runs, and write summary.json. Finished runs are not repeated.

    Args:
        env_ids, algos, seeds: what to combine. An algorithm is left out where it cannot work.
        keywords: the keywords of every environment.
        settings: changes to the tuned settings. Each goes to the algorithms that have it.
        out: the sweep's folder. The runs are in out/ID/algorithm/seedS.
        episodes: how many to score on, or None for each ID's own number.
        workers: how many local processes train at once.
        ray_address: a Ray cluster to train on, in place of local processes.

    Returns:
        The summary's rows, and the jobs that failed.
    """
    require_training()
    if episodes is not None:
        whole_number("episodes", episodes, 1)
    whole_number("jobs", workers, 1)
    environments = [RunEnvironment(env_id, keywords) for env_id in dict.fromkeys(env_ids)]
    with locked(out):
        jobs = _plan_jobs(environments, algos, seeds, settings, out)
        pending = [job for job in jobs if job.record["steps"] < job.record["settings"]["steps"]]
        print(f"{counted(len(jobs), 'run')}, {len(jobs) - len(pending)} finished.", file=sys.stderr)
        failed = _run_jobs(pending, workers, ray_address)

        finished = [job for job in jobs if job not in failed]
        rows: list[Row] = []
        write_errors: list[OSError] = []
        for environment in environments:
            own_jobs = [job for job in finished if jobs[job] is environment]
            runs = [Run.open(job.folder) for job in own_jobs]
            if runs:
                results = score_runs(environment, runs, episodes, write_errors)
                rows += summary_rows(environment, runs, results)
        try:
            if rows:
                write_json(out / "summary.json", {"format_version": FORMAT_VERSION, "rows": rows})
            if write_errors:
                raise write_errors[0]
        except OSError as error:
            vars(error)["rows"] = rows
            error.add_note("The agents are saved, but not all reports. Run again to write them.")
            raise
        return rows, failed


def _plan_jobs(
    environments: Sequence[RunEnvironment],
    algos: Sequence[str],
    seeds: Sequence[int],
    settings: Settings,
    out: Path,
) -> dict[SweepJob, RunEnvironment]:
    """Check all the sweep's choices, and return a job for each run."""
    algos = [one_of("algorithm", algo, ALGORITHMS) for algo in dict.fromkeys(algos)]
    known_settings = dict.fromkeys(key for algo in algos for key in setting_names(algo))
    for key in settings:
        one_of("setting", key, known_settings)
    seeds = list(dict.fromkeys(whole_number("seed", seed, 0, MAX_SEED) for seed in seeds))

    jobs = {}
    for environment, algo in itertools.product(environments, algos):
        env_id = environment.env_id
        try:
            check_pairing(algo, environment.facts)
        except InputError as error:
            print(f"Leaving out {algo} on {env_id}: {error}", file=sys.stderr)
            continue
        folder = out / re.sub(r"[^\w.-]+", "-", env_id) / algo
        changes = {key: settings[key] for key in settings if key in setting_names(algo)}
        if _began_with_first_settings(folder, algo):  # All seeds of a row must be alike.
            changes = first_settings(algo) | changes
        job_settings = settings_for(algo, environment.facts, changes)
        for seed in seeds:
            job = _checked_job(environment, algo, seed, job_settings, folder / f"seed{seed}")
            jobs[job] = environment
    if not jobs:
        raise InputError("None of these algorithms suits any of these environments.")
    return jobs


def _run_jobs(jobs: Sequence[SweepJob], workers: int, ray_address: str | None) -> list[SweepJob]:
    """Run jobs with a progress bar, and return those that failed."""
    if not jobs:
        return []
    outcomes = run_on_ray(jobs, ray_address) if ray_address else run_locally(jobs, workers)
    failed = []
    for job, error in tqdm(outcomes, desc="training", total=len(jobs), unit="run"):
        if error is not None:
            failed.append(job)
            tqdm.write(f"Failed: {job.folder}: {error}", sys.stderr)
    return failed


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
    """Return a run's job. If its folder holds a run that began otherwise, raise an error."""
    try:
        run = Run.open(folder)
    except InputError:  # If the folder holds something else, only this job will fail.
        record = new_record(environment, algo, seed, settings)
    else:
        was_planned_longer = run.record["settings"].get("steps", 0) > settings["steps"]
        if was_planned_longer and run.record["steps"] >= settings["steps"]:
            raise InputError(
                f"{folder} has {run.record['steps']:,} steps, and the sweep asks for only "
                f"{settings['steps']:,}. Ask for as many, or use a new folder."
            )
        begin_next_stage(run, environment, algo, seed, settings)
        record = run.record
    return SweepJob(environment.portable(), record, folder)
