"""Run tasks on a Ray cluster whose nodes have our packages, but none of the user's files.

The user's modules and the files that the environments name are copied into one folder. Ray's
`runtime_env` makes that the workers' working folder, and puts it on their import path.
"""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..code_digest import is_users_module
from ..errors import InputError, missing_extra
from .portable_env import PortableEnv


class Cluster:
    """A connection to Ray.

    Attributes:
        envs: the environments that it was opened with, naming the workers' copies of their files.
    """

    def __init__(self, ray: Any, envs: list[PortableEnv]) -> None:
        self._ray = ray
        self.envs = envs

    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start a task on one core, and return its handle."""
        return self._ray.remote(num_cpus=1)(_on_one_core).remote(function, *arguments)

    def first_ended(self, tasks: Sequence[Any]) -> Any:
        """Wait until one of some tasks has ended, and return its handle."""
        ended, _ = self._ray.wait(list(tasks))
        return ended[0]

    def result(self, task: Any) -> Any:
        """Wait for a task. Return its result, or raise its own error."""
        try:
            return self._ray.get(task)
        except self._ray.exceptions.RayTaskError as error:
            raise error.cause from error


def _on_one_core(function: Callable[..., Any], *arguments: Any) -> Any:
    os.environ.setdefault("D2D_GYM_THREADS", "1")
    return function(*arguments)


def check_address(address: object) -> None:
    """Raise now the error for a value of `ray` that cannot work."""
    if not isinstance(address, str) or not address:
        raise InputError(f"ray must be an address such as 'ray://HEAD:10001', not {address!r:.80}.")
    try:
        import ray  # noqa: F401
    except ImportError:
        raise missing_extra("ray", "A Ray cluster") from None


@contextlib.contextmanager
def connected(address: str, envs: Sequence[PortableEnv]) -> Iterator[Cluster]:
    """Connect to a cluster for the length of a `with` block.

    Args:
        address: "HEAD:6379" from a node of the cluster, or "ray://HEAD:10001" from elsewhere.
        envs: the environments whose files the workers need.
    """
    import ray

    with tempfile.TemporaryDirectory() as folder:
        parcel = _Parcel(Path(folder))
        parcel.add_users_modules()
        moved = [parcel.add_env(env) for env in envs]
        try:
            ray.init(
                address=address,
                runtime_env={"working_dir": folder},
                log_to_driver=False,
                logging_level=logging.ERROR,
            )
        except (ConnectionError, ValueError, RuntimeError) as error:
            raise InputError(f"Cannot reach a Ray cluster at {address!r}: {error}") from None
        except ray.exceptions.RuntimeEnvSetupError as error:
            ray.shutdown()
            raise InputError(f"Your files could not be sent to the Ray cluster: {error}") from None
        try:
            yield Cluster(ray, moved)
        finally:
            ray.shutdown()


class _Parcel:
    """The folder that travels."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._places: dict[Path, Path] = {}  # Of the files from outside the working folder.

    def add_users_modules(self) -> None:
        """Add each module of the user's that is imported, and the TOML files beside it."""
        for name, module in list(sys.modules.items()):
            if name.startswith("__") or not is_users_module(name):
                continue
            file = Path(vars(module)["__file__"])
            if not file.is_file():
                continue
            is_package = file.stem == "__init__"
            parts = name.split(".")
            place = Path(*(parts if is_package else parts[:-1]))
            self._copy(file, place / file.name)
            # A package may import more of its modules later.
            for pattern in ("*.py", "*.toml") if is_package else ("*.toml",):
                for neighbour in file.parent.glob(pattern):
                    self._copy(neighbour, place / neighbour.name)
        for file in Path().glob("*.toml"):
            self._copy(file, file, replace=True)

    def add_env(self, env: PortableEnv) -> PortableEnv:
        """Add the files that an environment's keywords name. Return it as workers must make it."""
        spec = dataclasses.replace(env.spec, kwargs=self._moved(env.spec.kwargs))
        return PortableEnv(spec, self._moved(env.keywords))

    def _moved(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._moved(item) for key, item in value.items()}
        if type(value) is list:
            return [self._moved(item) for item in value]
        if not isinstance(value, str | os.PathLike) or not os.path.isfile(value):
            return value
        path = Path(value)
        if not path.is_absolute() and ".." not in path.parts:
            self._copy(path, path)
            return value
        place = self._places.setdefault(path, Path("sent", str(len(self._places)), path.name))
        self._copy(path, place)
        return place.as_posix() if isinstance(value, str) else place

    def _copy(self, file: Path, place: Path, replace: bool = False) -> None:
        target = self._folder / place
        if replace or not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
