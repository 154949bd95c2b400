"""Store rollouts as a local Minari dataset. An existing dataset is never overwritten."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import minari
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import parse_dataset_id
from minari.namespace import create_namespace, list_local_namespaces
from minari.storage import get_dataset_path
from tqdm import tqdm

from d2d_gym import InputError, __version__
from d2d_gym.evaluation import Rollouts
from d2d_gym.files import locked, require_writable

_ROOT_VARIABLE = "MINARI_DATASETS_PATH"


def write_dataset(name: str, root: Path | None, rollouts: Rollouts) -> Path:
    """Write a new dataset. It appears whole or not at all, even if the process is killed.

    Args:
        name: its Minari ID.
        root: the folder of datasets, or None for Minari's own.
        rollouts: the episodes to play and record.

    Returns:
        The dataset's folder.
    """
    try:
        namespace = parse_dataset_id(name)[0]
    except (ValueError, TypeError):  # Minari raises TypeError if the version is missing.
        raise InputError(
            f"--name must be a Minari ID that ends in a version, such as d2d/mine-v0, not {name!r}."
        ) from None
    root = (root or get_dataset_path()).resolve()
    folder = root / name
    if os.path.lexists(folder):
        raise InputError(f"{folder} exists, and is never overwritten. Choose another --name.")
    require_writable(folder)

    # It is recorded in a hidden folder of datasets, which Minari does not list, and then moved.
    hidden = root / f".{name.replace('/', '.')}.partial"
    with locked(hidden):
        staging = hidden / "datasets"
        shutil.rmtree(staging, ignore_errors=True)  # What a killed process has left.
        try:
            _record(name, staging, folder, rollouts)
            with _datasets_in(root):
                if namespace is not None and namespace not in list_local_namespaces():
                    create_namespace(namespace)
            (staging / name).rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    with contextlib.suppress(OSError):
        hidden.rmdir()
    return folder


def _record(name: str, root: Path, final_folder: Path, rollouts: Rollouts) -> None:
    """Write the dataset under `root`, as it must be once it has moved to `final_folder`."""
    spec = rollouts.spec
    trace = rollouts.trace
    if trace is not None:  # The dataset gets a copy, so that it outlives the original.
        copy_name = f"trace{''.join(trace.path.suffixes)}"
        keywords = spec.kwargs | {"trace": trace.keyword(final_folder / copy_name)}
        spec = dataclasses.replace(spec, kwargs=keywords)
    # Given a spec, Minari would make the environment before the trace's copy exists. So it gets an
    # empty environment that only carries the spec.
    spec_carrier = gym.Env[Any, Any]()
    spec_carrier.spec = spec
    with _datasets_in(root), warnings.catch_warnings():
        # Minari warns of each optional field that is left out, such as the author.
        warnings.filterwarnings("ignore", r"`\w+` is set to None")
        dataset = minari.create_dataset_from_buffers(
            name,
            [],
            env=spec_carrier,
            observation_space=rollouts.env.observation_space,
            action_space=rollouts.env.action_space,
            algorithm_name=rollouts.label,
            description=f"{rollouts.label} on {spec.id}, recorded by d2d-gym {__version__}.",
            requirements=[f"d2d-gym>={__version__}"],
        )
    if trace is not None:
        shutil.copyfile(trace.path, root / name / copy_name)
    quiet = not sys.stderr.isatty()
    with tqdm(rollouts, "recording", rollouts.episodes, unit="episode", disable=quiet) as shown:
        dataset.storage.update_episodes(EpisodeBuffer(**episode) for episode in shown)


@contextlib.contextmanager
def _datasets_in(root: Path) -> Iterator[None]:
    """Point Minari at a folder for a while. It reads that only from an environment variable."""
    before = os.environ.get(_ROOT_VARIABLE)
    os.environ[_ROOT_VARIABLE] = str(root)
    try:
        yield
    finally:
        if before is None:
            del os.environ[_ROOT_VARIABLE]
        else:
            os.environ[_ROOT_VARIABLE] = before
