"""Run a learner with progress, checkpoints, a learning curve and a safe Ctrl-C."""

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

from d2d_gym import InputError
from d2d_gym.drawing import REPORT_FILES
from d2d_gym.evaluation import make_entry
from d2d_gym.seeds import MAX_SEED, TUNING_SEED, training_seed

from ..algorithms.settings import NETWORK, first_settings
from .environment import Experiment
from .folder import Run

if TYPE_CHECKING:
    from ..algorithms.shared.learner import Learner

CHECKPOINTS = 20
CURVE_SHARE = 32 / 500  # Of the episodes that a score takes.
_CURVE_SEED = TUNING_SEED + 2**32  # Apart from the episodes that tune the baselines.


class Trainer:
    """Trains a run from its start or from its last checkpoint."""

    def __init__(self, run: Run, experiment: Experiment, resume: bool) -> None:
        self._run, self._experiment, self._resume = run, experiment, resume
        self._interrupted = False
        self._episodes = round(CURVE_SHARE * experiment.model.scored_episodes)

    def learn(self, progress: bool) -> None:
        """Train up to the steps in the run's settings."""
        import torch
        from torch.utils.tensorboard import SummaryWriter

        run, record = self._run, self._run.record
        target = record["settings"]["steps"]
        with contextlib.ExitStack() as stack:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(record["settings"]["threads"])
            if progress:
                print("Preparing. The first run also compiles the solvers.", file=sys.stderr)
            self._learner = self._make_learner()
            self._score_baselines()
            stack.enter_context(self._catching_interrupt())
            self._writer = stack.enter_context(SummaryWriter(str(run.folder / "tensorboard")))
            self._bar = stack.enter_context(
                tqdm(
                    desc="training",
                    total=target,
                    initial=record["steps"],
                    unit="step",
                    unit_scale=True,
                    disable=not progress,
                    mininterval=0.5,
                )
            )
            self._steps, self._clock = record["steps"], time.monotonic()
            self._checkpoint("running")
            self._learner.learn(record["steps"], target, self._tick)
            self._checkpoint("interrupted" if self._steps < target else "finished")
        if self._interrupted:
            if progress:
                print(
                    f"Saved {run.folder} at {self._steps:,} steps; --resume continues it.",
                    file=sys.stderr,
                )
            raise KeyboardInterrupt

    def _make_learner(self) -> Learner:
        from ..algorithms.graph.learner import GraphLearner
        from ..algorithms.hybrid.learner import HybridLearner
        from ..algorithms.links.learner import LinksLearner
        from ..algorithms.shared.learner import Job
        from ..algorithms.stable_baselines.learner import StableBaselinesLearner
        from ..algorithms.unrolled.learner import UnrolledLearner

        run, record = self._run, self._run.record
        job = Job(
            algo=record["algo"],
            env_id=self._experiment.env_id,
            keywords=self._experiment.training_keywords,
            settings=first_settings(record["algo"]) | record["settings"],
            seed=(record["seed"] + record["stage"] * 1_000_003) % (MAX_SEED + 1),
            env_seed=training_seed(record["seed"], record["stage"]),
            logs=run.folder / "tensorboard",
            per_link=self._experiment.plain and self._experiment.model.kind == NETWORK,
        )
        own: dict[str, Callable[[Job], Learner]] = {
            "hybrid": HybridLearner,
            "graph": GraphLearner,
            "unrolled": UnrolledLearner,
            "links": LinksLearner,
        }
        learner = own.get(job.algo, StableBaselinesLearner)(job)
        if self._resume:
            state = run.arrays("checkpoint.npz")
            try:
                learner.restore(state)
                record["steps"] = int(state["steps"])
            except (KeyError, ValueError, TypeError, RuntimeError):
                raise run.damaged("checkpoint.npz does not fit the settings in run.json") from None
        return learner

    def _score_baselines(self) -> None:
        """Put the baselines on the curve."""
        experiment = self._experiment
        entries = [make_entry(name) for name in experiment.model.default_baselines]
        results = experiment.tuning.run(entries, _CURVE_SEED, self._episodes)
        self._run.record["curve"]["baselines"] = {r.policy: r.score for r in results}

    def _tick(self, steps: int) -> bool:
        record = self._run.record
        self._bar.update(min(steps, self._bar.total or 0) - self._bar.n)
        self._steps, target = steps, record["settings"]["steps"]
        if steps < target and steps - record["steps"] >= target / CHECKPOINTS:
            self._checkpoint("running")
        return not self._interrupted

    def _checkpoint(self, status: str) -> None:
        run, record, agent = self._run, self._run.record, self._learner.agent()
        if not all(np.isfinite(weight).all() for weight in agent.weights.values()):
            raise InputError(
                f"Training diverged; {run.folder} keeps the last good checkpoint. Lower "
                "learning_rate."
            )
        curve = run.curve()
        if self._steps not in curve.steps:
            (result,) = self._experiment.tuning.run(
                [make_entry(agent)], _CURVE_SEED, self._episodes
            )
            curve.steps.append(self._steps)
            curve.scores.append(result.score)
            self._writer.add_scalar("tuning/score", curve.scores[-1], self._steps)
            self._bar.set_postfix_str(f"score {curve.scores[-1]:.3f}")
        now = time.monotonic()
        record["seconds"], self._clock = round(record["seconds"] + now - self._clock, 2), now
        record.update(
            status=status, steps=self._steps, design=agent.design, curve=dataclasses.asdict(curve)
        )
        run.save_arrays("checkpoint.npz", self._learner.state() | {"steps": np.array(self._steps)})
        run.save_arrays("weights.npz", agent.weights)
        run.save_record()
        for stale in ("results.json", *REPORT_FILES):
            with contextlib.suppress(FileNotFoundError, PermissionError):  # Open, on Windows.
                (run.folder / stale).unlink()  # They describe the weights before.

    @contextlib.contextmanager
    def _catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the present update and save; a second one stops at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def note(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        previous = signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
