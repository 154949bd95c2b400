"""`train`: start or resume a run, train its agent, and score it."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from d2d_gym import Evaluation, InputError
from d2d_gym.drawing import write_report
from d2d_gym.envs import DEFAULT_ID, differences
from d2d_gym.errors import missing_extra, warn_user, whole_number
from d2d_gym.evaluation import make_entry
from d2d_gym.evaluation.digests import described, edited, unchecked
from d2d_gym.files import Busy, claim_folder, locked, write_json
from d2d_gym.seeds import MAX_SEED
from d2d_gym.version import VERSION

from ..agent import Agent
from ..algorithms.description import Settings
from ..algorithms.settings import check_pairing, first_settings, settings_for
from .checkpoints import Callback, Trainer
from .environment import RunEnvironment, Scoring
from .folder import FORMAT, FORMAT_VERSION, Run

_RECORDED_LIBRARIES = ("gymnasium", "numpy", "numba", "torch", "stable-baselines3")
# The preset's name does not matter, since all the scenario's keys are compared.
_MAY_CHANGE_ON_RESUME = ("steps", "threads", "preset")


@dataclass(frozen=True)
class Trained:
    """A finished run.

    Attributes:
        folder: its run folder.
        agent: the trained agent.
        results: the agent's evaluation and then the baselines'. It is empty with `episodes=0`.
    """

    folder: Path
    agent: Agent
    results: list[Evaluation]


def train(
    env_id: str | None = None,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    resume: bool = False,
    episodes: int | None = None,
    progress: bool = False,
    ceiling: bool = True,
    callback: Callback | None = None,
    **keywords: Any,
) -> Trained:
    """Train an agent, score it on channels that it never met, and save a run folder.

    Args:
        env_id: any registered ID; by default D2D/TwoTier-v0.
        algo: "ppo" (the default), or another algorithm that `d2d-gym list` shows, such as "sac",
            "hybrid" or "links".
        steps: environment steps in all; by default the algorithm's tuned number.
        seed: the run's seed; by default 0.
        out: a new or empty folder; by default a new one under runs/.
        settings: changes to the algorithm's tuned settings, and any other arguments of a
            Stable-Baselines3 algorithm.
        resume: continue the run in `out` from its last checkpoint, up to `steps`.
        episodes: how many to score on; by default the ID's own number. 0 skips the scoring and the
            report.
        progress: show progress on standard error.
        ceiling: whether to compute the ceiling. Without it, the curve and the table show mean
            utilities. A resumed run's curve keeps the figure that it began with.
        callback: is called as `callback(steps, score)` after each point of the learning curve, once
            its checkpoint is saved. The score is from tuning episodes, and is the mean utility if
            there is no ceiling. Returning False ends the training there.
        **keywords: the environment's keywords, such as `observation` and `reward`.

    Returns:
        The run's `folder`, its `agent`, and the `results` of the agent and the baselines.

    Raises:
        KeyboardInterrupt: after Ctrl-C, once a checkpoint is saved.
        OSError: if the report cannot be written. Its attribute `results` then has the scores.
    """
    require_training()
    if episodes is not None:
        whole_number("episodes", episodes, 0)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (steps, score), not {callback!r:.80}.")
    scoring = Scoring.of(ceiling)
    changes = dict(settings or {})
    if steps is not None:
        changes["steps"] = steps

    with contextlib.ExitStack() as locks:
        if resume:
            run = open_locked(out, locks)
            if not env_id:
                env_id, keywords = run.environment(keywords, to_train=True)
            environment = RunEnvironment(env_id, keywords, scoring)
            begin_next_stage(run, environment, algo, seed, changes)
        else:
            environment = RunEnvironment(env_id or DEFAULT_ID, keywords, scoring)
            record = new_record(environment, algo or "ppo", 0 if seed is None else seed, changes)
            folder = _lock_default_folder(record, locks) if out is None else lock_new(out, locks)
            run = Run(folder, record)

        if run.record["steps"] < run.record["settings"]["steps"]:
            Trainer(run, environment, resume, callback=callback).learn(progress)

        agent = run.agent()
        results = []
        if episodes != 0:
            entry = make_entry(agent, run.record["algo"])
            results = environment.score([entry], episodes, progress)
            try:
                save_results(run, environment, results)
            except BaseException as error:
                vars(error)["results"] = results
                error.add_note(
                    f"The agent is saved in {run.folder}, but its report is not. The error's "
                    "`results` has the scores."
                )
                raise
    return Trained(run.folder, agent, results)


def require_training() -> None:
    """Raise an error that says what to install, if the `train` extra is missing."""
    for module in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise missing_extra("train", "Training")


def save_results(run: Run, environment: RunEnvironment, results: list[Evaluation]) -> None:
    """Write a run's results.json and its report."""
    record = run.record
    rows = [result.to_dict() for result in results]
    content = {
        "format_version": FORMAT_VERSION,
        "scoring_digest": environment.scoring_digest(results[0].episodes),
        "steps": record["steps"],
        "results": rows,
    }
    write_json(run.folder / "results.json", content)
    details = {
        "environment": record["env"]["id"],
        **environment.details(),
        "algorithm": record["algo"],
        "seed": str(record["seed"]),
        "steps": f"{record['steps']:,}",
        "training time": f"{record['seconds']:.0f} s",
    }
    write_report(run.folder, run.folder.name, results, {results[0].policy: run.curve()}, details)


def new_record(
    environment: RunEnvironment, algo: str, seed: int, changes: Settings
) -> dict[str, Any]:
    """Check a new run's choices, and return its run.json."""
    check_pairing(algo, environment.facts)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "status": "running",
        "algo": algo,
        "seed": whole_number("seed", seed, 0, MAX_SEED),
        "steps": 0,
        "stage": 0,
        "seconds": 0.0,
        "settings": settings_for(algo, environment.facts, changes),
        "env": environment.record,
        "versions": {"d2d-gym": VERSION} | {name: version(name) for name in _RECORDED_LIBRARIES},
        "curve": {"steps": [], "scores": [], "baselines": {}, "scored": environment.has_ceiling},
    }


def lock_new(out: str | os.PathLike[str], locks: contextlib.ExitStack) -> Path:
    """Lock a folder that must be new or empty, and return it."""
    folder = Path(out)
    if not os.path.isdir(out):  # Refuse a path that cannot be a folder, before locking creates it.
        claim_folder(folder, create=False)
    locks.enter_context(locked(folder))
    return claim_folder(folder)


def _lock_default_folder(record: Mapping[str, Any], locks: contextlib.ExitStack) -> Path:
    """Lock the first free folder among runs/ID-algo-seedS, runs/ID-algo-seedS-2 and so on."""
    env_name = re.sub(r"[^\w.-]+", "-", record["env"]["id"].rpartition("/")[2])
    stem = f"{env_name}-{record['algo']}-seed{record['seed']}"
    folder = Path("runs", stem)
    attempt = 1
    while True:
        if not os.path.lexists(folder):
            with contextlib.suppress(Busy):  # Another process has just taken this name.
                return lock_new(folder, locks)
        attempt += 1
        folder = Path("runs", f"{stem}-{attempt}")


def open_locked(out: str | os.PathLike[str] | None, locks: contextlib.ExitStack) -> Run:
    """Lock the folder of a run that is to resume, and open it."""
    if out is None:
        raise InputError("Name the run folder to resume.")
    folder = Run.open(Path(out)).folder  # Refuse any other folder before locking it.
    locks.enter_context(locked(folder))
    return Run.open(folder)  # Read it again, since the lock's last holder may have added to it.


def begin_next_stage(
    run: Run, environment: RunEnvironment, algo: str | None, seed: int | None, changes: Settings
) -> None:
    """Update the record of a run that resumes. Only its steps and threads may change."""
    record = run.record
    check_pairing(record["algo"], environment.facts)
    old_settings = first_settings(record["algo"]) | record["settings"]
    new_settings = settings_for(record["algo"], environment.facts, {**old_settings, **changes})
    old_env = record["env"]
    new_env = environment.record
    # An earlier release recorded no functions of these kinds, since it had none.
    old_keywords = {"observation": None, "reward": None} | old_env["keywords"]

    changed = [
        *differences(old_keywords, new_env["keywords"]),
        *differences(old_settings, new_settings),
        *(changes.keys() - old_settings.keys()),
    ]
    if algo not in (None, record["algo"]):
        changed.append("algo")
    if seed not in (None, record["seed"]):
        changed.append("seed")
    if ("trace" in old_env["keywords"]) != ("trace" in new_env["keywords"]):
        changed.append("trace")
    has_own_code = new_env["wrapped"] or old_env.get("wrapped")
    if has_own_code and new_env["id"] != old_env["id"]:
        changed.append(f"ID, {old_env['id']}")
    for name in changed:
        if name not in _MAY_CHANGE_ON_RESUME:
            raise InputError(f"{run.folder} was started with another {name}, which cannot change.")

    _check_digests(run, environment)

    # Settings that are newer than the run stay out of its record. That is how a sweep knows that
    # its other seeds must use the first release's settings too.
    newer = old_settings.keys() - record["settings"].keys()
    record["settings"] = {key: value for key, value in new_settings.items() if key not in newer}
    record["stage"] += 1


def _check_digests(run: Run, environment: RunEnvironment) -> None:
    """Refuse a run whose functions or files have been edited, and warn if that cannot be told."""
    keywords = environment.record["keywords"]
    old_digests = run.record["env"].get("digests", {})
    for key in edited(old_digests, environment.digests):
        raise InputError(
            f"{run.folder} was started before {described(key, keywords)} changed. Undo that "
            "change, or train in a new folder."
        )
    for key in unchecked(old_digests, environment.digests):
        warn_user(
            f"{run.folder} is from an earlier release or another Python, so it cannot tell "
            f"whether {described(key, keywords)} has changed since."
        )
    if run.version not in (None, VERSION):
        warn_user(f"{run.folder} was started with d2d-gym {run.version}, and this is {VERSION}.")
