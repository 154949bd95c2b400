"""Lets formulas take torch's tensors as well as NumPy's arrays, with no import of torch."""

from __future__ import annotations

import functools
import sys
from typing import Any

import numpy as np

from ..errors import InputError, real_array


def same_kind(**values: Any) -> tuple[Any, list[Any]]:
    """Return the library to compute with, and the values as its arrays.

    That is NumPy with float64, unless a value is a tensor. Then all become tensors on its device,
    in the precision of the tensors that were given, and gradients flow through.
    """
    torch = sys.modules.get("torch")  # A user who has a tensor has imported it.
    tensors = []
    if torch is not None:
        tensors = [value for value in values.values() if isinstance(value, torch.Tensor)]
    if torch is None or not tensors:
        return np, [real_array(name, value) for name, value in values.items()]

    dtype = functools.reduce(torch.promote_types, [tensor.dtype for tensor in tensors])
    if not dtype.is_floating_point:
        dtype = torch.get_default_dtype()
    converted = []
    for name, value in values.items():
        if not isinstance(value, torch.Tensor):
            array = np.array(real_array(name, value), order="C")
            converted.append(torch.as_tensor(array, dtype=dtype, device=tensors[0].device))
        elif value.is_complex():
            raise InputError(f"{name} must hold real numbers, not {value.dtype}.")
        else:
            converted.append(value.to(dtype))
    return torch, converted


def as_numpy(values: Any) -> Any:
    """Return an array as it is, and a tensor's values as an array."""
    return values if isinstance(values, np.ndarray) else values.detach().cpu().double().numpy()
