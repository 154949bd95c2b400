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
from ..algorithms.settings import check_pairing, first_settings, settings_for
from ..algorithms.table import ALGORITHMS
from ..runs.environment import RunEnvironment
from ..runs.folder import FORMAT_VERSION, Run
from ..runs.training import require_training
from .jobs import SweepJob, run_locally, run_on_ray
from .summary import Row, score_runs, summary_rows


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
    jobs = _plan_jobs(environments, algos, seeds, keywords, settings, out)
    with locked(out):
        pending = [job for job in jobs if not _is_finished(job)]
        print(f"{counted(len(jobs), 'run')}, {len(jobs) - len(pending)} finished.", file=sys.stderr)
        failed = _run_jobs(pending, workers, ray_address)

        finished = [job for job in jobs if job not in failed]
        rows: list[Row] = []
        for environment in environments:
            runs = [Run.open(job.folder) for job in finished if job.env_id == environment.env_id]
            if runs:
                score_runs(environment, runs, episodes)
                rows += summary_rows(environment, runs)
        if rows:
            write_json(out / "summary.json", {"format_version": FORMAT_VERSION, "rows": rows})
        return rows, failed


def _plan_jobs(
    environments: Sequence[RunEnvironment],
    algos: Sequence[str],
    seeds: Sequence[int],
    keywords: Mapping[str, Any],
    settings: Settings,
    out: Path,
) -> list[SweepJob]:
    """Check all the sweep's choices, and return a job for each run."""
    algos = [one_of("algorithm", algo, ALGORITHMS) for algo in dict.fromkeys(algos)]
    known_settings = dict.fromkeys(key for algo in algos for key in ALGORITHMS[algo].settings)
    for key in settings:
        one_of("setting", key, known_settings)
    seeds = list(dict.fromkeys(whole_number("seed", seed, 0, MAX_SEED) for seed in seeds))

    jobs = []
    for environment, algo in itertools.product(environments, algos):
        env_id = environment.env_id
        try:
            check_pairing(algo, environment.facts)
        except InputError as error:
            print(f"Leaving out {algo} on {env_id}: {error}", file=sys.stderr)
            continue
        folder = out / re.sub(r"[^\w.-]+", "-", env_id) / algo
        changes = {key: settings[key] for key in settings if key in ALGORITHMS[algo].settings}
        if _began_with_first_settings(folder, algo):  # All seeds of a row must be alike.
            changes = first_settings(algo) | changes
        job_settings = settings_for(algo, environment.facts, changes)
        # A worker may not see the user's files, so it gets a scenario's keys in place of its file.
        recorded = environment.record()["keywords"] if environment.is_built_in else {}
        job_keywords = {key: recorded.get(key, value) for key, value in keywords.items()}
        for seed in seeds:
            run_folder = folder / f"seed{seed}"
            jobs.append(SweepJob(env_id, job_keywords, algo, seed, job_settings, run_folder))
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
            tqdm.write(f"Failed: {job.folder}: {type(error).__name__}: {error}", sys.stderr)
    return failed


def _began_with_first_settings(folder: Path, algo: str) -> bool:
    """Tell whether some seed was run before the algorithm had all its present settings."""
    for run_folder in folder.glob("seed*"):
        with contextlib.suppress(InputError):
            if first_settings(algo).keys() - Run.open(run_folder).record["settings"].keys():
                return True
    return False


def _is_finished(job: SweepJob) -> bool:
    """Tell whether a job's folder holds exactly that run, finished.

    If it holds something else, running the job will report what differs.
    """
    try:
        run = Run.open(job.folder)
        settings = first_settings(job.algo) | run.record["settings"]
        if run.record["status"] != "finished" or settings != job.settings:
            return False
        job.train()  # On a finished run, this only checks the environment and the seed.
    except InputError:
        return False
    return True
