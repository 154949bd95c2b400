"""Train algorithms x seeds x environments into one folder, and report over the seeds."""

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

from ..algorithms.settings import algorithms, check_pairing, first_settings, settings_for
from ..runs.environment import Experiment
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
    settings: Mapping[str, Any],
    out: Path,
    episodes: int | None,
    workers: int,
    ray_address: str | None,
) -> tuple[list[Row], list[SweepJob]]:
    """Return the summary's rows and the jobs that failed. Finished runs are not repeated."""
    require_training()
    if episodes is not None:
        whole_number("episodes", episodes, 1)
    whole_number("jobs", workers, 1)
    experiments = {env_id: Experiment(env_id, keywords) for env_id in env_ids}
    jobs = _plan(experiments, algos, seeds, keywords, settings, out)
    with locked(out):
        pending = [job for job in jobs if not _is_finished(job)]
        print(f"{counted(len(jobs), 'run')}, {len(jobs) - len(pending)} finished.", file=sys.stderr)

        failed = []
        if pending:
            endings = (
                run_on_ray(pending, ray_address) if ray_address else run_locally(pending, workers)
            )
            for job, error in tqdm(endings, desc="training", total=len(pending), unit="run"):
                if error is not None:
                    failed.append(job)
                    tqdm.write(f"Failed: {job.folder}: {type(error).__name__}: {error}", sys.stderr)

        rows: list[Row] = []
        for env_id, experiment in experiments.items():
            runs = [
                Run.open(job.folder) for job in jobs if job.env_id == env_id and job not in failed
            ]
            if runs:
                score_runs(experiment, runs, episodes)
                rows += summary_rows(experiment, runs)
        if rows:
            write_json(out / "summary.json", {"format_version": FORMAT_VERSION, "rows": rows})
        return rows, failed


def _plan(
    experiments: Mapping[str, Experiment],
    algos: Sequence[str],
    seeds: Sequence[int],
    keywords: Mapping[str, Any],
    settings: Mapping[str, Any],
    out: Path,
) -> list[SweepJob]:
    """Return the jobs. A pairing that cannot work is left out; a setting goes where it exists."""
    algos = [one_of("algorithm", algo, algorithms()) for algo in dict.fromkeys(algos)]
    known = dict.fromkeys(key for algo in algos for key in algorithms()[algo]["settings"])
    for key in settings:
        one_of("setting", key, known)
    jobs = []
    for (env_id, experiment), algo in itertools.product(experiments.items(), algos):
        try:
            check_pairing(algo, experiment.model, experiment.plain)
        except InputError as error:
            print(f"Leaving out {algo} on {env_id}: {error}", file=sys.stderr)
            continue
        own = {
            key: value for key, value in settings.items() if key in algorithms()[algo]["settings"]
        }
        folder = out / re.sub(r"[^\w.-]+", "-", env_id) / algo
        if _began_with_first_settings(folder, algo):  # All seeds of a row must be alike.
            own = first_settings(algo) | own
        own = settings_for(algo, experiment.model, own)
        recorded = experiment.record()["keywords"]  # Workers may not see the user's files.
        portable = {key: recorded.get(key, value) for key, value in keywords.items()}
        for seed in dict.fromkeys(whole_number("seed", seed, 0, MAX_SEED) for seed in seeds):
            jobs.append(SweepJob(env_id, portable, algo, seed, own, folder / f"seed{seed}"))
    if not jobs:
        raise InputError("None of these algorithms suits any of these environments.")
    return jobs


def _began_with_first_settings(folder: Path, algo: str) -> bool:
    """Tell whether some seed was run before the algorithm had all its present settings."""
    for seed in folder.glob("seed*"):
        with contextlib.suppress(InputError):
            if first_settings(algo).keys() - Run.open(seed).record["settings"].keys():
                return True
    return False


def _is_finished(job: SweepJob) -> bool:
    """Tell whether a job's folder holds just that run, finished. If not, the job will say why."""
    try:
        run = Run.open(job.folder)
        settings = first_settings(job.algo) | run.record["settings"]
        if run.record["status"] != "finished" or settings != job.settings:
            return False
        job.train()
    except InputError:
        return False
    return True
