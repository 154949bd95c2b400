"""Named arrays laid side by side in one row of floats, which is how the engine holds them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import InputError
from ..problem import Arrays

_LARGEST_EXACT_INTEGER = 2**53


class Field(NamedTuple):
    """One array's columns in the row, and its shape and type without the leading axes."""

    columns: slice
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Packing:
    """Where each array lies. A complex number takes two columns.

    Args:
        examples: each array by its name, without leading axes.
    """

    def __init__(self, examples: Arrays) -> None:
        self.fields: dict[str, Field] = {}
        self.size = 0
        for name, example in examples.items():
            width = math.prod(example.shape)
            if example.dtype.kind == "c":
                width *= 2
            columns = slice(self.size, self.size + width)
            self.fields[name] = Field(columns, example.shape, example.dtype)
            self.size += width

    def views(self, packed: Floats) -> Arrays:
        """Return a view of each array in `packed`, (..., size), as floats or complex numbers."""
        views = {}
        for name, field in self.fields.items():
            view: NDArray[Any] = packed[..., field.columns]
            if field.dtype.kind == "c":
                view = view.view(np.complex128)
            views[name] = view.reshape(packed.shape[:-1] + field.shape)
        return views

    def copies(self, views: Arrays) -> Arrays:
        """Return the arrays behind some `views` as new arrays of their own types."""
        return {name: views[name].astype(field.dtype) for name, field in self.fields.items()}

    def unpack(self, packed: Floats) -> Arrays:
        """Return the arrays in `packed`, (..., size), as new arrays of their own types."""
        return self.copies(self.views(packed))

    def store(self, arrays: Any, views: Arrays, owner: str) -> None:
        """Check arrays that a user's method gave, and write them into `views`.

        Args:
            arrays: what the method gave. It must have every array.
            views: where they go.
            owner: what an error calls them, such as "Battery.draw's result".
        """
        if type(arrays) is not dict:
            arrays = checked_dict(owner, arrays)
        if arrays.keys() != views.keys():
            raise InputError(
                f"{owner} must always have the arrays {list(views)}, but it has {list(arrays)}."
            )
        for name, view in views.items():
            value = arrays[name]
            dtype = self.fields[name].dtype
            is_plain = type(value) is np.ndarray and value.dtype == dtype and dtype.kind in "fcb"
            if not is_plain or value.shape != view.shape:
                value = _checked_entry(f"{name!r} in {owner}", value, view.shape, dtype)
            view[...] = value


def checked_dict(owner: str, arrays: Any) -> Mapping[str, Any]:
    """Return what a user's method gave, if it is a dict with text for keys."""
    if not isinstance(arrays, Mapping) or not all(isinstance(name, str) for name in arrays):
        raise InputError(f"{owner} must be a dict of arrays by name, not {arrays!r:.80}.")
    return arrays


def numbers(name: str, value: Any) -> NDArray[Any]:
    """Return a value as an array, if it holds booleans or real or complex numbers."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be an array of numbers, not {value!r:.80}.")
    return array


def refuse_nan(owner: str, arrays: Arrays) -> None:
    """Raise an error that names the first array that holds NaN, if any does."""
    for name, array in arrays.items():
        if np.isnan(array).any():
            raise InputError(f"{name!r} in {owner} holds NaN, where numbers were expected.")


def _checked_entry(
    name: str, value: Any, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> NDArray[Any]:
    array = numbers(name, value)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but {shape} was expected.")
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise InputError(
            f"{name} holds {array.dtype} values, but it held {dtype} at first, so they would be "
            f"cut short. Give it the type {array.dtype} from the start."
        )
    if array.dtype.kind in "iu" and np.abs(array).max(initial=0) > _LARGEST_EXACT_INTEGER:
        raise InputError(f"{name} holds a whole number past 2**53, which cannot be kept.")
    return array
