"""Run training jobs in local processes, which end when the sweep does, however it ends.

A worker reads pickled jobs from its standard input, and answers each on its standard output. When
the sweep dies, the operating system closes that input, and the worker exits at once.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import IO

import cloudpickle

from .jobs import JobOutcome, SweepJob, error_text

_STOP = b""  # In place of a job, it asks the worker to save a checkpoint and stop.
# The worker takes the sweep's import path from its arguments, to find the same modules.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def run_locally(jobs: Sequence[SweepJob], count: int) -> Generator[JobOutcome]:
    """Run up to `count` jobs at once, and yield each as it ends."""
    workers = [_Worker() for _ in range(min(count, len(jobs)))]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(job: SweepJob) -> JobOutcome:
        worker = idle.get()
        try:
            return job, worker.run(job)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(run, job) for job in jobs]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        try:
            for worker in workers:
                worker.stop()
            threads.shutdown()
        finally:
            for worker in workers:
                worker.close()


class _Worker:
    """A process that trains one job after another. After a crash, the next job starts a new one."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_stopped = False
        self._sending = threading.Lock()

    def run(self, job: SweepJob) -> str | None:
        """Train a job, and return its error if it fails."""
        try:
            message = cloudpickle.dumps(job)
        except (pickle.PicklingError, TypeError) as error:
            return f"Its environment cannot be sent to another process: {error}"
        with self._sending:
            if self._is_stopped:
                return "It was stopped."
            if self._process is None:
                self._process = _start_process()
            process = self._process
            self._send(message)
        assert process.stdout is not None
        try:
            answer: str | None = pickle.load(process.stdout)
        except (EOFError, ValueError):
            self.close()
            return f"Its process ended with the status {process.returncode}."
        return answer

    def stop(self) -> None:
        """Ask the process to save a checkpoint of its job, and to take no other."""
        with self._sending:
            self._is_stopped = True
            self._send(_STOP)

    def _send(self, message: bytes) -> None:
        if self._process is not None and self._process.stdin is not None:
            with contextlib.suppress(OSError):  # It has died, which `run` will notice.
                pickle.dump(message, self._process.stdin)
                self._process.stdin.flush()

    def close(self) -> None:
        """End the process."""
        with self._sending:
            process = self._process
            self._process = None
        if process is not None:
            process.communicate()  # This closes its input first.


def _start_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={"D2D_GYM_THREADS": "1", **os.environ},
    )


def serve() -> None:
    """Be a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The sweep gets Ctrl-C too, and passes it on.
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What users' code prints must not get among the answers.

    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    stop = threading.Event()
    threading.Thread(target=_listen, args=(requests, jobs, stop), daemon=True).start()
    while True:
        message = jobs.get()
        answer = None
        try:
            pickle.loads(message).train(should_stop=stop.is_set)
        except (Exception, KeyboardInterrupt) as error:
            answer = error_text(error)
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


def _listen(requests: IO[bytes], jobs: queue.SimpleQueue[bytes], stop: threading.Event) -> None:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            message = pickle.load(requests)
            if message == _STOP:
                stop.set()
            else:
                jobs.put(message)
    os._exit(0)  # A run's files are replaced whole, so it keeps its last checkpoint.
