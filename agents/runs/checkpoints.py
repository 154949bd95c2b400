"""Run a learner with a progress bar, checkpoints, a learning curve and a safe Ctrl-C."""

from __future__ import annotations

import contextlib
import dataclasses
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from d2d_gym import Evaluation, InputError
from d2d_gym.drawing import REPORT_FILES
from d2d_gym.evaluation import make_entry
from d2d_gym.seeds import MAX_SEED, training_seed

from ..agent import Agent
from ..algorithms.settings import first_settings
from ..algorithms.table import ALGORITHMS
from .environment import RunEnvironment
from .folder import Run

if TYPE_CHECKING:
    from ..algorithms.shared.learner import Learner

CHECKPOINTS = 20  # In a whole run.
_SEED_STRIDE = 1_000_003  # Each resuming moves the learner's seed on by this much.

Callback = Callable[[int, float], object]


class Trainer:
    """Trains a run from its start or from its last checkpoint.

    Args:
        run: its folder, which the caller has locked.
        environment: what it learns on.
        resume: whether it has a checkpoint.
        should_stop: is asked between updates. True has the effect of Ctrl-C.
        callback: `train`'s.
    """

    def __init__(
        self,
        run: Run,
        environment: RunEnvironment,
        resume: bool,
        should_stop: Callable[[], bool] = lambda: False,
        callback: Callback | None = None,
    ) -> None:
        self._callback = callback
        self._stopped_by_callback = False
        self._should_stop = should_stop
        self._run = run
        self._environment = environment
        self._resume = resume
        self._target_steps: int = run.record["settings"]["steps"]
        self._interrupted = False

    def learn(self, progress: bool) -> None:
        """Train up to the steps in the run's settings.

        Raises:
            KeyboardInterrupt: after Ctrl-C, once a checkpoint is saved.
        """
        import torch
        from torch.utils.tensorboard import SummaryWriter

        record = self._run.record
        with contextlib.ExitStack() as stack:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(record["settings"]["threads"])
            if progress:
                print("Preparing. The first run also compiles the solvers.", file=sys.stderr)
            self._learner = self._make_learner()
            if self._resume:
                self._restore_checkpoint()
            self._score_baselines()

            stack.enter_context(self._catching_interrupt())
            self._writer = stack.enter_context(SummaryWriter(str(self._run.folder / "tensorboard")))
            self._bar = stack.enter_context(
                tqdm(
                    desc="training",
                    total=self._target_steps,
                    initial=record["steps"],
                    unit="step",
                    unit_scale=True,
                    disable=not progress,
                    mininterval=0.5,
                )
            )
            self._steps: int = record["steps"]
            self._time_of_checkpoint = time.monotonic()
            self._save_checkpoint("running")
            if not self._stopped_by_callback:
                self._learner.learn(self._steps, self._target_steps, self._on_progress)
            self._save_checkpoint("interrupted" if self._steps < self._target_steps else "finished")
        if self._interrupted:
            if progress:
                print(
                    f"Saved {self._run.folder} at {self._steps:,} steps; --resume continues it.",
                    file=sys.stderr,
                )
            raise KeyboardInterrupt

    def _make_learner(self) -> Learner:
        from ..algorithms.shared.learner import Job  # This imports torch.

        record = self._run.record
        job = Job(
            algo=record["algo"],
            env_id=self._environment.env_id,
            keywords=self._environment.training_keywords,
            settings=first_settings(record["algo"]) | record["settings"],
            seed=(record["seed"] + record["stage"] * _SEED_STRIDE) % (MAX_SEED + 1),
            env_seed=training_seed(record["seed"], record["stage"]),
            logs=self._run.folder / "tensorboard",
            per_link=self._environment.facts.per_link,
        )
        return ALGORITHMS[job.algo].make_learner(job)

    def _restore_checkpoint(self) -> None:
        run = self._run
        state = run.arrays("checkpoint.npz")
        try:
            self._learner.restore(state)
            run.record["steps"] = int(state["steps"])
        except (KeyError, ValueError, TypeError, RuntimeError):
            raise run.damaged("checkpoint.npz does not fit the settings in run.json") from None

    def _score_baselines(self) -> None:
        """Put the baselines' scores beside the learning curve."""
        scored = bool(self._run.curve().scored)
        results = self._environment.score_for_curve(self._environment.baselines, scored)
        values = {result.policy: curve_value(result) for result in results}
        self._run.record["curve"]["baselines"] = values

    def _on_progress(self, steps: int) -> bool:
        """Move the bar, save a checkpoint if one is due, and tell the learner whether to go on."""
        self._bar.update(min(steps, self._target_steps) - self._bar.n)
        self._steps = steps
        unsaved_steps = steps - self._run.record["steps"]
        if steps < self._target_steps and unsaved_steps >= self._target_steps / CHECKPOINTS:
            self._save_checkpoint("running")
        self._interrupted |= self._should_stop()
        return not (self._interrupted or self._stopped_by_callback)

    def _save_checkpoint(self, status: str) -> None:
        run = self._run
        agent = self._learner.agent()
        if not all(np.isfinite(weight).all() for weight in agent.weights.values()):
            raise InputError(
                f"Training diverged; {run.folder} keeps the last good checkpoint. Lower "
                "learning_rate."
            )
        new_point = self._extend_curve(agent)
        now = time.monotonic()
        seconds = round(run.record["seconds"] + now - self._time_of_checkpoint, 2)
        self._time_of_checkpoint = now
        run.record.update(status=status, steps=self._steps, seconds=seconds, design=agent.design)
        run.save_arrays("checkpoint.npz", self._learner.state() | {"steps": np.array(self._steps)})
        run.save_arrays("weights.npz", agent.weights)
        run.save_record()

        # The results and the report describe the earlier weights. Windows cannot delete a file
        # that someone has open.
        for name in ("results.json", *REPORT_FILES):
            with contextlib.suppress(FileNotFoundError, PermissionError):
                (run.folder / name).unlink()
        if new_point is not None and self._callback is not None:
            self._call_back(self._callback, new_point)

    def _call_back(self, callback: Callback, value: float) -> None:
        """Tell the user's function of a new point. It may raise, as Optuna's pruning does."""
        try:
            answer = callback(self._steps, value)
        except BaseException:
            if self._run.record["status"] == "running":
                self._run.record["status"] = "interrupted"
                self._run.save_record()
            raise
        self._stopped_by_callback = answer is not None and not answer

    def _extend_curve(self, agent: Agent) -> float | None:
        """Add the agent's score to the curve and return it, unless this step has a point."""
        curve = self._run.curve()
        if self._steps in curve.steps:
            return None
        (result,) = self._environment.score_for_curve([make_entry(agent)], bool(curve.scored))
        value = curve_value(result)
        name = "utility" if result.score is None else "score"
        curve.steps.append(self._steps)
        curve.scores.append(value)
        self._run.record["curve"] = dataclasses.asdict(curve)
        self._writer.add_scalar(f"tuning/{name}", value, self._steps)
        self._bar.set_postfix_str(f"{name} {value:.3f}")
        return value

    @contextlib.contextmanager
    def _catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C finish the present update and save. A second one stops at once."""
        if threading.current_thread() is not threading.main_thread():
            yield  # Only the main thread may handle signals.
            return

        def on_interrupt(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous_handler = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous_handler)


def curve_value(result: Evaluation) -> float:
    """Return what a learning curve shows: the score, or without a ceiling the mean utility."""
    return result.mean_utility if result.score is None else result.score
