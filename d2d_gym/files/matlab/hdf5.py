"""Read the variables of an HDF5 file: a MAT file of version 7.3, or a plain one as h5py writes.

An array is a dataset, and a struct is a group. MATLAB reverses the axes, and tells each one's type
in attributes whose names begin with "MATLAB_". Datasets and groups are called *nodes* here. h5py
has no type annotations, so a node is `Any`.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, missing_extra
from ..channels.channel_variables import (
    MATLAB_FUNCTION,
    MATLAB_OBJECT,
    Contents,
    Deferred,
    Unreadable,
    is_matrix_shape,
)
from ..limits import require_unpacked_size

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
USER_BLOCK_BYTES = 512  # MATLAB's own header, which comes before the signature.

_CELL_ARRAY = Unreadable(
    "is a cell array or a struct array. Join its matrices into one, with cat.", may_hold_gains=True
)


def read_hdf5(path: Path, has_matlab_header: bool) -> Contents:
    """Return a file's variables, with their axes as MATLAB shows them, or else as h5py does.

    Args:
        path: an HDF5 file.
        has_matlab_header: whether it begins as MATLAB's files do. If not, its attributes may still
            show that it is in MATLAB's format.
    """
    with _opened(path, has_matlab_header) as file:
        nodes = _nodes_by_path(file)
        _check_datasets([node for node in nodes.values() if _is_dataset(node)])
        matlab = has_matlab_header or any(map(_matlab_class, nodes.values()))
        variables = _Reader(path, nodes, matlab).group("", file)
    return Contents(path, variables, "matlab" if matlab else "hdf5")


@contextlib.contextmanager
def _opened(path: Path, matlab: bool) -> Iterator[Any]:
    """Yield an open file, and turn any failure to read it into an `InputError`."""
    try:
        import h5py
    except ImportError:
        raise missing_extra("hdf5", "An HDF5 file, or a MAT file of version 7.3,") from None
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except Exception as error:  # h5py fails in many ways on a damaged file.
        fault = f"file is damaged or cut short ({error})."
        if matlab:
            raise InputError(f"The v7.3 MAT {fault} Save it again, perhaps with '-v7'.") from None
        raise InputError(f"The HDF5 {fault}") from None


def _nodes_by_path(file: Any) -> dict[str, Any]:
    """Return a file's nodes by their paths, but not MATLAB's internal ones such as "#refs#"."""
    nodes: dict[str, Any] = {}
    file.visititems(nodes.__setitem__)  # This follows no link, to this file or another.
    return {path: node for path, node in nodes.items() if not path.startswith("#")}


def _check_datasets(datasets: list[Any]) -> None:
    """Refuse data that lies in other files, or is too large, before any of it is read."""
    if any(dataset.external or dataset.is_virtual for dataset in datasets):
        raise InputError("The file keeps its data in other files, which are never read.")
    require_unpacked_size(sum((dataset.size or 0) * dataset.dtype.itemsize for dataset in datasets))


def _matlab_class(node: Any) -> str:
    """Return a node's type in MATLAB, such as "double" or "char", or "" if it states none."""
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_dataset(node: Any) -> bool:
    return hasattr(node, "shape")


def _text_attributes(node: Any) -> dict[str, Any]:
    """Return those of a node's attributes that may state axes or a unit, as arrays of text."""
    names = [name for name in node.attrs if name.lower() in ("axes", "unit", "units")]
    return {name: np.asarray(node.attrs[name]).astype(str) for name in names}


class _Reader:
    """Turns the nodes of an open file into variables."""

    def __init__(self, path: Path, nodes: dict[str, Any], matlab: bool) -> None:
        self._path = path
        self._matlab = matlab
        self._members: dict[str, dict[str, Any]] = {}  # By the path of their group.
        for node_path, node in nodes.items():
            group_path, _, name = node_path.rpartition("/")
            self._members.setdefault(group_path, {})[name] = node

    def group(self, group_path: str, group: Any) -> dict[str, Any]:
        """Return the members of a group by name. The file itself has the path ""."""
        variables = _text_attributes(group)
        for name, node in self._members.get(group_path, {}).items():
            variables[name] = self._variable(f"{group_path}/{name}".lstrip("/"), node)
        return variables

    def _variable(self, node_path: str, node: Any) -> Any:
        if _matlab_class(node) == "function_handle":
            return MATLAB_FUNCTION
        if "MATLAB_object_decode" in node.attrs:
            return MATLAB_OBJECT
        if "MATLAB_sparse" in node.attrs:
            return _sparse_matrix(self.group(node_path, node), int(node.attrs["MATLAB_sparse"]))
        if not _is_dataset(node):  # A group, and so a struct.
            return self.group(node_path, node)
        if node.shape is None:  # A dataset without values.
            return np.empty((0, 0))
        if node.dtype.hasobject:
            return self._of_objects(node)
        is_complex = node.dtype.names == ("real", "imag")
        is_numeric = is_complex or node.dtype.kind in "iufc"
        if not is_numeric or _matlab_class(node) in ("char", "logical"):
            return _read_array(node, self._matlab)
        if not is_matrix_shape(node.shape):
            return _read_array(node, self._matlab)
        return Deferred(
            node.shape[::-1] if self._matlab else node.shape,
            np.dtype(complex) if is_complex else node.dtype,
            functools.partial(_read_later, self._path, node_path, self._matlab),
            _text_attributes(node),
        )

    def _of_objects(self, dataset: Any) -> Any:
        """Return a dataset of strings, of references to other nodes, or of rows of any length."""
        if self._matlab:
            return _CELL_ARRAY
        if (dataset.dtype.metadata or {}).get("vlen") in (str, bytes):
            return np.array(dataset.asstr(errors="replace")[()], dtype=str)
        return Unreadable("is not a rectangular array of numbers.")


def _sparse_matrix(parts: dict[str, Any], rows: int) -> Any:
    """Return a sparse matrix, which is stored as a group in compressed sparse column form."""
    from scipy import sparse

    values = np.ravel(parts.get("data", []))
    row_indices = np.ravel(parts.get("ir", [])).astype(np.int64)
    column_starts = np.ravel(parts.get("jc", [])).astype(np.int64)
    columns = len(column_starts) - 1
    return sparse.csc_array((values, row_indices, column_starts), (rows, columns))


def _read_later(path: Path, node_path: str, matlab: bool) -> NDArray[Any]:
    with _opened(path, matlab) as file:
        return _read_array(file[node_path], matlab)


def _read_array(dataset: Any, matlab: bool) -> NDArray[Any]:
    if dataset.attrs.get("MATLAB_empty"):  # An empty array stores its shape in place of values.
        return np.empty((0, 0))
    array = np.asarray(dataset[()])
    if matlab:
        array = array.T
    if array.dtype.names == ("real", "imag"):
        return np.asarray(array["real"] + 1j * array["imag"])
    if _matlab_class(dataset) == "char":  # Each row is a string in UTF-16.
        rows = np.atleast_2d(array).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if _matlab_class(dataset) == "logical":
        return array.astype(bool)
    return array
