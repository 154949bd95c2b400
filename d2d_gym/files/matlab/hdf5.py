"""Read the variables of a MAT file of version 7.3, which SciPy cannot.

Such a file is HDF5. An array is a dataset with its axes reversed, a struct is a group, and
attributes whose names begin with "MATLAB_" tell each one's type. Datasets and groups are called
*nodes* here. h5py has no type annotations, so a node is `Any`.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, missing_extra
from ..channels.channel_variables import MATLAB_OBJECT, Unreadable
from ..limits import require_unpacked_size

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
USER_BLOCK_BYTES = 512  # MATLAB's own header, which comes before the signature.

_CELL_ARRAY = Unreadable(
    "is a cell array or a struct array. Join its matrices into one, with cat.", may_hold_gains=True
)


def read_hdf5(path: Path, has_matlab_header: bool) -> dict[str, Any]:
    """Return a file's variables by name, with their axes as MATLAB shows them.

    Args:
        path: an HDF5 file.
        has_matlab_header: whether it begins as MATLAB's files do. If not, its attributes must show
            that it is in MATLAB's format, since only then is the order of its axes known.

    Returns:
        For each variable an array, a sparse array, an `Unreadable`, or for a struct a dict of such.
    """
    try:
        import h5py
    except ImportError:
        raise missing_extra("hdf5", "A MAT file of version 7.3") from None
    try:
        with h5py.File(path, "r") as file:
            nodes = _nodes_by_path(file)
            if not has_matlab_header and not any(map(_matlab_class, nodes.values())):
                raise InputError(
                    "This is HDF5, but not from MATLAB, so the order of its axes is unknown. "
                    "Save the array with numpy.save."
                )
            _check_datasets([node for node in nodes.values() if isinstance(node, h5py.Dataset)])
            return _read_group(nodes, "")
    except InputError:
        raise
    except Exception as error:  # h5py fails in many ways on a damaged file.
        raise InputError(
            f"The v7.3 MAT file is damaged or cut short ({error}). Save it again, perhaps with "
            "'-v7'."
        ) from None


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


def _read_group(nodes: dict[str, Any], group_path: str) -> dict[str, Any]:
    """Return the members of a group by name. The file itself has the path ""."""
    members = {}
    for path in nodes:
        parent_path, _, name = path.rpartition("/")
        if parent_path == group_path:
            members[name] = _read_node(nodes, path)
    return members


def _read_node(nodes: dict[str, Any], path: str) -> Any:
    node = nodes[path]
    if "MATLAB_object_decode" in node.attrs:
        return MATLAB_OBJECT
    if "MATLAB_sparse" in node.attrs:
        return _read_sparse(nodes, path)
    if not hasattr(node, "dtype"):  # A group, and so a struct.
        return _read_group(nodes, path)
    if node.dtype.hasobject:  # References to other nodes.
        return _CELL_ARRAY
    return _read_array(node)


def _read_sparse(nodes: dict[str, Any], path: str) -> Any:
    """Return a sparse matrix, which is stored as a group in compressed sparse column form."""
    from scipy import sparse

    parts = _read_group(nodes, path)
    values = np.ravel(parts.get("data", []))
    row_indices = np.ravel(parts.get("ir", [])).astype(np.int64)
    column_starts = np.ravel(parts.get("jc", [])).astype(np.int64)
    rows = int(nodes[path].attrs["MATLAB_sparse"])
    columns = len(column_starts) - 1
    return sparse.csc_array((values, row_indices, column_starts), (rows, columns))


def _read_array(dataset: Any) -> NDArray[Any]:
    if dataset.attrs.get("MATLAB_empty"):  # An empty array stores its shape in place of values.
        return np.empty((0, 0))
    array = np.asarray(dataset[()]).T
    if array.dtype.names == ("real", "imag"):
        return np.asarray(array["real"] + 1j * array["imag"])
    if _matlab_class(dataset) == "char":  # Each row is a string in UTF-16.
        rows = np.atleast_2d(array).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if _matlab_class(dataset) == "logical":
        return array.astype(bool)
    return array
