"""Open a file of drops: check its size, tell its format, and put its path in front of errors."""

from __future__ import annotations

import functools
import zipfile
from pathlib import Path

from ...arrays import Floats
from ...core.drops import Drops
from ...errors import InputError, real_array
from ..channels.channel_npz import read_npz
from ..channels.channel_variables import Unreadable
from ..limits import MAX_DROP_BYTES, require_file
from .columns import node_kind
from .table import read_table


def read_drops(path: Path) -> Drops:
    """Return the drops in a CSV or NPZ file. Its contents tell its format."""
    try:
        require_file(path, MAX_DROP_BYTES)
        status = path.stat()
        return _read(path.resolve(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except InputError as error:
        raise InputError(f"The layout {path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read the layout {path}: {error.strerror or error}.") from None


@functools.lru_cache(maxsize=2)
def _read(path: Path, version: tuple[int, ...]) -> Drops:
    """Read a file once for each `version` of it, since scoring may make many environments."""
    with path.open("rb") as file:
        is_archive = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    points = _read_arrays(path) if is_archive else read_table(path)
    return Drops(points, str(path))


def _read_arrays(path: Path) -> dict[str, Floats]:
    """Return an NPZ file's variables as (drops, nodes, 2) points by kind."""
    _require_unpacked_size(path)
    points: dict[str, Floats] = {}
    for name, value in read_npz(path).items():
        if isinstance(value, Unreadable):
            raise InputError(f"{name} holds Python objects. Save plain arrays of numbers.")
        xy = real_array(name, value)
        if xy.ndim not in (2, 3) or xy.shape[-1] != 2 or xy.size == 0:
            raise InputError(
                f"{name} has shape {xy.shape}. Each variable must be a kind of node, such as dtx, "
                "of shape (drops, nodes, 2), or (drops, 2) for a single node."
            )
        kind = node_kind(name)
        if kind in points:
            raise InputError(f"Two variables place {kind}. Remove one.")
        points[kind] = xy.reshape(len(xy), -1, 2)
    if len({len(xy) for xy in points.values()}) > 1:
        counts = ", ".join(f"{kind} has {len(xy):,}" for kind, xy in points.items())
        raise InputError(f"The first axis counts the drops, but {counts}.")
    return points


def _require_unpacked_size(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"The NPZ file is damaged or cut short ({error}).") from None
    if size > MAX_DROP_BYTES:
        raise InputError(
            f"The file unpacks to {size:,} bytes, and the limit is {MAX_DROP_BYTES:,}."
        )
