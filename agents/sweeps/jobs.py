"""One run of a sweep, in a form that another process or machine can take."""

from __future__ import annotations

import contextlib
import tempfile
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from d2d_gym.errors import InputError
from d2d_gym.evaluation.cluster import connected
from d2d_gym.evaluation.digests import described, edited
from d2d_gym.evaluation.portable_env import PortableEnv
from d2d_gym.files import LOCK, write_whole

from ..runs.checkpoints import Trainer
from ..runs.environment import RunEnvironment
from ..runs.folder import Run
from ..runs.training import lock_new, open_locked


@dataclass(frozen=True, eq=False)
class SweepJob:
    """A run that the sweep has checked.

    Attributes:
        env: what it learns on.
        record: its run.json, as it is when this stage of training begins.
        folder: its run folder.
    """

    env: PortableEnv
    record: dict[str, Any]
    folder: Path

    @property
    def is_pending(self) -> bool:
        """Whether the run still has steps to take."""
        return bool(self.record["steps"] < self.record["settings"]["steps"])

    def train(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        """Start or resume the run."""
        environment = RunEnvironment(self.env.register(), self.env.keywords)
        recorded = self.record["env"]
        for key in edited(recorded.get("digests", {}), environment.digests):
            what = described(key, recorded["keywords"])
            raise InputError(f"Since the sweep began, {what} has changed.")

        resume = self.record["stage"] > 0
        with contextlib.ExitStack() as locks:
            if not resume:
                lock_new(self.folder, locks)
            elif open_locked(self.folder, locks).record["steps"] != self.record["steps"]:
                raise InputError(f"Another process has trained {self.folder} meanwhile.")
            run = Run(self.folder, self.record)
            Trainer(run, environment, resume, should_stop).learn(progress=False)


JobOutcome = tuple[SweepJob, str | None]  # A job that has ended, and its error if it failed.


def error_text(error: BaseException) -> str:
    """Return an error as a job's outcome has it."""
    return f"{type(error).__name__}: {error}"


def run_on_ray(jobs: Sequence[SweepJob], address: str) -> Generator[JobOutcome]:
    """Run jobs on a Ray cluster, and yield each as it ends.

    A run's files travel with its task and come back with the result, so the nodes need no shared
    disk.
    """
    with connected(address, [job.env for job in jobs]) as cluster:
        waiting = {}
        for job, env in zip(jobs, cluster.envs, strict=True):
            files = _read_folder(job.folder)
            waiting[cluster.start(_train_on_ray_node, replace(job, env=env), files)] = job
        while waiting:
            ended = cluster.first_ended(list(waiting))
            job = waiting.pop(ended)
            try:
                _write_folder(job.folder, cluster.result(ended))
            except Exception as error:
                yield job, error_text(error)
            else:
                yield job, None


def _train_on_ray_node(job: SweepJob, files: dict[str, bytes]) -> dict[str, bytes]:
    """Train in a temporary copy of the run's folder, and return the files that it then has."""
    with tempfile.TemporaryDirectory() as folder:
        _write_folder(Path(folder), files)
        replace(job, folder=Path(folder)).train()
        return _read_folder(Path(folder))


def _read_folder(folder: Path) -> dict[str, bytes]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _write_folder(folder: Path, files: dict[str, bytes]) -> None:
    # run.json is written last, since it tells that the run is finished.
    for name in sorted(files, key=lambda name: name == "run.json"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_whole(folder / name, files[name])
