"""Write output without losing any.

A folder that holds results is never reused, a file appears whole or not at all, and only one
process at a time writes to a folder.
"""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError

LOCK = ".lock"  # The file in a folder that `locked` takes its lock on.


def write_json(path: Path, value: object) -> None:
    """Write a value as JSON with `write_whole`. NaN and infinity raise, as JSON has neither."""
    text = json.dumps(value, indent=2, allow_nan=False) + "\n"
    write_whole(path, text.encode())


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that an interruption leaves either the old one or the new."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_bytes(content)
    for pause_s in (0.05, 0.2, 1.0):  # Windows refuses while another process reads the old one.
        with contextlib.suppress(PermissionError):
            os.replace(partial, path)
            return
        time.sleep(pause_s)
    os.replace(partial, path)


def require_writable(folder: Path) -> None:
    """Raise `InputError` if files cannot be written in a folder, which need not exist yet.

    Call this before long work, so that the work is not lost. It leaves no file or folder behind.
    """
    new_folders = _missing_folders(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise _cannot_write(folder, error) from None
    finally:
        _remove_empty(new_folders)


def claim_folder(folder: Path, create: bool = True) -> Path:
    """Check that a folder for output is new or empty, and that it can be written.

    Args:
        folder: where the output is to go.
        create: whether to create the folder now, or only to check.

    Returns:
        `folder`.
    """
    if os.path.exists(folder) and not _is_empty_folder(folder):
        hint = ", or resume that run" if (folder / "run.json").exists() else ""
        raise InputError(f"{folder} exists, and is never overwritten. Choose another folder{hint}.")
    require_writable(folder)
    if create:
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def _is_empty_folder(path: Path) -> bool:
    """Tell whether a path is a folder that holds nothing but, perhaps, its lock file."""
    return path.is_dir() and set(os.listdir(path)) <= {LOCK}


def _missing_folders(folder: Path) -> list[Path]:
    """Return the folder and those of its parents that do not exist yet, the innermost first."""
    return [path for path in (folder, *folder.parents) if not os.path.lexists(path)]


def _cannot_write(folder: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write to {folder}: {error.strerror or error}.")


def _remove_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


class Busy(InputError):
    """Another process is writing to a folder."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock a folder against other writers for the length of a `with` block.

    A missing folder is created, and removed again if nothing is written to it. The operating
    system releases the lock when the process dies, however it dies.

    Raises:
        Busy: if another process holds the lock. This never waits for it.
    """
    from filelock import FileLock, Timeout  # Slow to import.

    new_folders = _missing_folders(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise Busy(f"Another process is writing to {folder}. Wait for it, or stop it.") from None
    except OSError as error:
        _remove_empty(new_folders)
        raise _cannot_write(folder, error) from None
    try:
        with lock:
            yield
    finally:
        with contextlib.suppress(OSError):
            if os.listdir(folder) == [LOCK]:
                (folder / LOCK).unlink()
        _remove_empty(new_folders)
