"""Folders and files of output: never overwritten, written whole, and by one process at a time."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError

LOCK = ".lock"


def write_json(path: Path, value: Any) -> None:
    """Write JSON that any parser reads."""
    write_whole(path, (json.dumps(value, indent=2, allow_nan=False) + "\n").encode())


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves either the old one or the new."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    for pause_s in (0.05, 0.2, 1.0):  # Windows refuses while another process reads the old one.
        with contextlib.suppress(PermissionError):
            return os.replace(partial, path)
        time.sleep(pause_s)
    os.replace(partial, path)


def require_writable(folder: Path) -> None:
    """Raise now the error that writing into a folder would end in. Nothing is left behind."""
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    finally:
        _remove_empty(made)


def claim_folder(folder: Path, create: bool = True) -> Path:
    """Create a folder for output, or accept an empty one. Nothing is ever overwritten."""
    if os.path.exists(folder) and (not folder.is_dir() or {*os.listdir(folder)} - {LOCK}):
        hint = ", or continue that run with --resume" if (folder / "run.json").exists() else ""
        raise InputError(f"{folder} exists, and is never overwritten. Choose another --out{hint}.")
    require_writable(folder)
    if create:
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _remove_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


class Busy(InputError):
    """Another process is writing to a folder."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder. If it was made for this and stays empty, it goes again.

    The operating system releases the lock when the process dies, however it dies.
    """
    from filelock import FileLock, Timeout  # Slow to import.

    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise Busy(f"Another process is writing to {folder}. Wait for it, or stop it.") from None
    except OSError as error:
        _remove_empty(made)
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from None
    try:
        with lock:
            yield
    finally:
        with contextlib.suppress(OSError):
            if os.listdir(folder) == [LOCK]:
                (folder / LOCK).unlink()
        _remove_empty(made)
