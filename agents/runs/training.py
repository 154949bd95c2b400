"""Train an agent into a run folder."""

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
from d2d_gym.errors import missing_extra, whole_number
from d2d_gym.files import Busy, claim_folder, locked, write_json
from d2d_gym.seeds import MAX_SEED

from ..agent import Agent
from ..algorithms.settings import check_pairing, first_settings, settings_for
from .checkpoints import Trainer
from .environment import Experiment
from .folder import FORMAT, FORMAT_VERSION, Run

_LIBRARIES = ("d2d-gym", "gymnasium", "numpy", "numba", "torch", "stable-baselines3")


@dataclass(frozen=True)
class Trained:
    """A finished run: its folder, its agent, and the results of the agent and the baselines."""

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
    **keywords: Any,
) -> Trained:
    """Train an agent, score it on channels that it never met, and save a run folder.

    Args:
        env_id: any registered ID (D2D/TwoTier-v0). Other keywords go to the environment.
        algo: "ppo" (the default), "sac", "td3", "dqn", "maskable-ppo", "hybrid", "graph",
            "unrolled" or "links".
        steps: environment steps in all; by default the algorithm's tuned number.
        seed: the run's seed (0).
        out: a new or empty folder; by default a new one under runs/.
        settings: changes to the tuned settings.
        resume: continue the run in `out` from its last checkpoint, up to `steps`.
        episodes: how many to score on; by default the ID's own number. 0 skips
            the scoring and the report.
        progress: show progress on standard error.

    Ctrl-C saves a checkpoint and then raises KeyboardInterrupt.
    """
    require_training()
    if episodes is not None:
        whole_number("episodes", episodes, 0)
    changes = dict(settings or {}) | ({} if steps is None else {"steps": steps})
    with contextlib.ExitStack() as stack:
        if not resume:
            experiment = Experiment(env_id or DEFAULT_ID, keywords)
            record = _new_record(experiment, algo or "ppo", 0 if seed is None else seed, changes)
            run = Run(_new_folder(out, record, stack), record)
        elif out is None:
            raise InputError("Name the run folder to resume.")
        else:
            stack.enter_context(locked(Run.open(Path(out)).folder))
            run = Run.open(Path(out))  # Again: the lock's last holder may have added to it.
            experiment = _continued(run, env_id, keywords, {"algo": algo, "seed": seed}, changes)
        if run.record["steps"] < run.record["settings"]["steps"]:
            Trainer(run, experiment, resume).learn(progress)
        agent, results = run.agent(), []
        if episodes != 0:
            results = experiment.score({run.record["algo"]: agent}, episodes, progress)
            save_results(run, experiment, results)
    return Trained(run.folder, agent, results)


def require_training() -> None:
    """Raise the error that says what to install, if the `train` extra is missing."""
    for module in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise missing_extra("train", "Training")


def save_results(run: Run, experiment: Experiment, results: list[Evaluation]) -> None:
    """Write a run's results.json and its report."""
    record, figures = run.record, [result.to_dict() for result in results]
    write_json(run.folder / "results.json", {"format_version": FORMAT_VERSION, "results": figures})
    details = {
        "environment": record["env"]["id"],
        **experiment.details(),
        "algorithm": record["algo"],
        "seed": str(record["seed"]),
        "steps": f"{record['steps']:,}",
        "training time": f"{record['seconds']:.0f} s",
    }
    write_report(run.folder, run.folder.name, results, {record["algo"]: run.curve()}, details)


def _new_record(
    experiment: Experiment, algo: str, seed: int, changes: dict[str, Any]
) -> dict[str, Any]:
    check_pairing(algo, experiment.model, experiment.plain)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "status": "running",
        "algo": algo,
        "seed": whole_number("seed", seed, 0, MAX_SEED),
        "steps": 0,
        "stage": 0,
        "seconds": 0.0,
        "settings": settings_for(algo, experiment.model, changes),
        "env": experiment.record(),
        "versions": {name: version(name) for name in _LIBRARIES},
        "curve": {"steps": [], "scores": [], "baselines": {}},
    }


def _new_folder(out: Any, record: dict[str, Any], stack: contextlib.ExitStack) -> Path:
    """Lock `out`, or else the first free name under runs/."""
    if out is not None:
        if not os.path.isdir(out):
            claim_folder(Path(out), create=False)
        stack.enter_context(locked(Path(out)))
        return claim_folder(Path(out))
    name = re.sub(r"[^\w.-]+", "-", record["env"]["id"].rpartition("/")[2])
    stem, number = f"{name}-{record['algo']}-seed{record['seed']}", 1
    while True:
        folder, number = Path("runs", stem if number == 1 else f"{stem}-{number}"), number + 1
        if not os.path.lexists(folder):
            with contextlib.suppress(Busy):
                return _new_folder(folder, record, stack)


def _continued(
    run: Run,
    env_id: str | None,
    keywords: dict[str, Any],
    fixed: dict[str, Any],
    changes: dict[str, Any],
) -> Experiment:
    """Return a run's experiment, after checking that nothing but its length is to change."""
    record = run.record
    experiment = Experiment(*((env_id, keywords) if env_id else run.environment(keywords)))
    check_pairing(record["algo"], experiment.model, experiment.plain)
    stored = first_settings(record["algo"]) | record["settings"]
    settings = settings_for(record["algo"], experiment.model, stored | changes)
    now, then = experiment.record(), record["env"]
    changed = [
        *differences(then["keywords"], now["keywords"]),
        *differences(stored, settings),
    ]
    changed += [key for key, value in fixed.items() if value not in (None, record[key])]
    changed += {"trace"} & (now["keywords"].keys() ^ then["keywords"].keys())
    if (now["wrapped"] or then.get("wrapped")) and now["id"] != then["id"]:
        changed.append(f"ID, {then['id']}")
    if fault := [key for key in changed if key not in ("steps", "threads", "preset")]:
        raise InputError(f"{run.folder} was started with another {fault[0]}, which cannot change.")
    later = stored.keys() - record["settings"].keys()  # Their absence tells a sweep the run's age.
    record["settings"] = {key: value for key, value in settings.items() if key not in later}
    record["stage"] += 1
    return experiment
