"""The file that an environment's `trace` keyword names, and how it is to be read.

    trace="gains.npz"
    trace={"path": "drive.mat", "variable": "H", "axes": "rx,tx,block"}

Both forms are JSON, so that a run or a dataset can record the keyword and open the file again.
"""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, one_of
from .gain_names import Reading

_OPTIONS = tuple(field.name for field in dataclasses.fields(Reading))


@dataclasses.dataclass(frozen=True)
class TraceFile:
    """A channel file to replay.

    Attributes:
        path: the file.
        options: those of `load_trace`'s keywords variable, axes, unit and serving that were given,
            each as text in our own spelling.
    """

    path: Path
    options: dict[str, Any]

    @classmethod
    def of(cls, trace: object) -> TraceFile | None:
        """Return the file that a value of `trace` names, or None if it is no file."""
        if isinstance(trace, str | os.PathLike):
            return cls(Path(trace), {})
        if not isinstance(trace, Mapping):
            return None
        for key in trace:
            one_of("key of trace", key, ("path", *_OPTIONS))
        if not isinstance(trace.get("path"), str | os.PathLike):
            raise InputError(f"trace needs a file's name under 'path', but is {trace!r:.80}.")
        reading = Reading.of(*(trace.get(key) for key in _OPTIONS))
        options = {
            key: ",".join(map(str, value)) if isinstance(value, tuple) else value
            for key, value in vars(reading).items()
            if value is not None
        }
        return cls(Path(trace["path"]), options)

    def keyword(self, copy: Path | None = None) -> str | dict[str, Any]:
        """Return a value of `trace` that opens the file, or a copy of it, from any folder."""
        path = str((copy or self.path).resolve())
        if not self.options:
            return path
        return {"path": path, **self.options}

    def has_same_gains(self, other: TraceFile) -> bool:
        """Tell whether two are the same file, unless they name different variables in it."""
        variables = {file.options.get("variable") for file in (self, other)} - {None}
        return self.path.resolve() == other.path.resolve() and len(variables) < 2

    def __str__(self) -> str:
        """Return the path and any options, for a report."""
        if not self.options:
            return str(self.path)
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        return f"{self.path} ({options})"
