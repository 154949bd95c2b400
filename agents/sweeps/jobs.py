"""Run training jobs in local processes or on a Ray cluster. One failure does not stop the rest."""

from __future__ import annotations

import logging
import multiprocessing
import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from d2d_gym.errors import InputError, missing_extra
from d2d_gym.files import LOCK, write_whole

from ..runs.training import train


@dataclass(frozen=True)
class SweepJob:
    """One run of a sweep: the arguments of `train`, in a form that another process can take."""

    env_id: str
    keywords: dict[str, Any]
    algo: str
    seed: int
    settings: dict[str, Any]
    folder: Path

    def train(self) -> None:
        """Start or resume the run. If it is finished, only check that it matches this job."""
        train(
            self.env_id,
            algo=self.algo,
            seed=self.seed,
            out=self.folder,
            settings=self.settings,
            resume=(self.folder / "run.json").exists(),
            episodes=0,
            **self.keywords,
        )


JobOutcome = tuple[SweepJob, Exception | None]  # A job that has ended, and its error if it failed.


def run_locally(jobs: Sequence[SweepJob], workers: int) -> Iterator[JobOutcome]:
    """Run up to `workers` jobs at once, and yield each as it ends.

    Each job has a process to itself. In a shared pool, one crash would fail all the others.
    """

    def in_own_process(job: SweepJob) -> None:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(_train_on_one_core, job).result()

    threads = ThreadPoolExecutor(workers)
    try:
        futures = {threads.submit(in_own_process, job): job for job in jobs}
        for future in as_completed(futures):
            try:
                future.result()
            except Exception as error:
                yield futures[future], error
            else:
                yield futures[future], None
    finally:
        threads.shutdown(cancel_futures=True)


def run_on_ray(jobs: Sequence[SweepJob], address: str) -> Iterator[JobOutcome]:
    """Run jobs on a Ray cluster, and yield each as it ends.

    A run's files travel with its task and come back with the result, so the nodes need no shared
    disk.
    """
    try:
        import ray
    except ImportError:
        raise missing_extra("ray", "--ray") from None
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot reach a Ray cluster at {address!r}: {error}") from None
    try:
        task: Any = ray.remote(num_cpus=1)(_train_on_ray_node)
        waiting = {task.remote(job, _read_folder(job.folder)): job for job in jobs}
        while waiting:
            ready, _ = ray.wait(list(waiting))
            ended = ready[0]
            job = waiting.pop(ended)
            try:
                _write_folder(job.folder, ray.get(ended))
            except Exception as error:
                yield job, getattr(error, "cause", error)  # Ray wraps the task's own error.
            else:
                yield job, None
    finally:
        ray.shutdown()


def _train_on_one_core(job: SweepJob) -> None:
    os.environ.setdefault("D2D_GYM_THREADS", "1")
    job.train()


def _train_on_ray_node(job: SweepJob, files: dict[str, bytes]) -> dict[str, bytes]:
    """Train in a temporary copy of the run's folder, and return the files that it then has."""
    with tempfile.TemporaryDirectory() as folder:
        _write_folder(Path(folder), files)
        _train_on_one_core(replace(job, folder=Path(folder)))
        return _read_folder(Path(folder))


def _read_folder(folder: Path) -> dict[str, bytes]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _write_folder(folder: Path, files: dict[str, bytes]) -> None:
    # run.json is written last, since it tells that the run is finished.
    for name in sorted(files, key=lambda name: name == "run.json"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_whole(folder / name, files[name])
