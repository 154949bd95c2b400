"""Variables in MATLAB's v7.3 format: HDF5, with every array's axes reversed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, missing_extra
from ..channels.channel_variables import MATLAB_OBJECT, Unread
from ..limits import require_unpacked_size

HDF5, USER_BLOCK = b"\x89HDF\r\n\x1a\n", 512

_CELLS = Unread("is a cell array or a struct array. Join its matrices into one, with cat.", True)


def read_hdf5(path: Path, from_matlab: bool) -> dict[str, Any]:
    """Return the variables. Without MATLAB's header, their attributes must show it to be its."""
    try:
        import h5py
    except ImportError:
        raise missing_extra("hdf5", "A MAT file of version 7.3") from None
    try:
        with h5py.File(path, "r") as file:
            nodes: dict[str, Any] = {}
            file.visititems(nodes.__setitem__)  # It follows no link, to this file or another.
            nodes = {name: node for name, node in nodes.items() if not name.startswith("#")}
            if not from_matlab and not any(map(_class, nodes.values())):
                raise InputError(
                    "This is HDF5, but not from MATLAB, so the order of its axes is unknown. "
                    "Save the array with numpy.save."
                )
            arrays = [node for node in nodes.values() if isinstance(node, h5py.Dataset)]
            if any(array.external or array.is_virtual for array in arrays):
                raise InputError("The file keeps its data in other files, which are never read.")
            require_unpacked_size(sum((a.size or 0) * a.dtype.itemsize for a in arrays))
            return _struct(nodes, "")
    except InputError:
        raise
    except Exception as error:  # h5py fails in many ways on a damaged file.
        raise InputError(
            f"The v7.3 MAT file is damaged or cut short ({error}). Save it again, perhaps with "
            "'-v7'."
        ) from None


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _struct(nodes: dict[str, Any], parent: str) -> dict[str, Any]:
    paths = ((path, *path.rpartition("/")) for path in nodes)
    return {name: _value(nodes, path) for path, folder, _, name in paths if folder == parent}


def _value(nodes: dict[str, Any], path: str) -> Any:
    node = nodes[path]
    if "MATLAB_object_decode" in node.attrs:
        return MATLAB_OBJECT
    if "MATLAB_sparse" in node.attrs:
        from scipy import sparse

        parts = _struct(nodes, path)
        data, rows, starts = (np.ravel(parts.get(key, [])) for key in ("data", "ir", "jc"))
        shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
        return sparse.csc_array((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
    if not hasattr(node, "dtype"):
        return _struct(nodes, path)
    if node.dtype.hasobject:
        return _CELLS
    if node.attrs.get("MATLAB_empty"):  # Its data are its shape.
        return np.empty((0, 0))
    array = np.asarray(node[()]).T
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    if _class(node) == "char":
        rows = np.atleast_2d(array).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    return array.astype(bool) if _class(node) == "logical" else array
