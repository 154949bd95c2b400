"""Action masks in the form that a Gymnasium space's `sample` takes."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from gymnasium import spaces

from ..arrays import Bools

# In the mask of a `MultiBinary`, this lets an entry be drawn at random.
_EITHER_VALUE = 2


class MaskTuple(tuple[Any, ...]):
    """A `MultiDiscrete`'s masks, which torch reads as one flat tensor.

    TorchRL turns every entry of an agent's info into a tensor, and a plain tuple of arrays with
    different lengths would make that fail. Flat is also the form that its own masks have.
    """

    __slots__ = ()

    def __dlpack__(self, **keywords: Any) -> Any:
        return np.concatenate(self).__dlpack__(**keywords)

    def __dlpack_device__(self) -> Any:
        return self[0].__dlpack_device__()


class SampleMasks:
    """Turns the flat booleans of `action_masks()` into what one space's `sample` takes.

    That is an int8 array for a `Discrete`, a tuple of those for a `MultiDiscrete`, and None for a
    `Box`. For the cell's "hybrid" actions it is a dict.
    """

    def __init__(self, space: spaces.Space[Any]) -> None:
        self._is_hybrid = isinstance(space, spaces.Dict)
        self._space = space["mode"] if isinstance(space, spaces.Dict) else space
        self._parts: list[slice] = []
        if isinstance(self._space, spaces.MultiDiscrete):
            edges = [0, *itertools.accumulate(self._space.nvec.ravel().tolist())]
            self._parts = [slice(start, stop) for start, stop in itertools.pairwise(edges)]

    def __call__(self, allowed: Bools) -> Any:
        """Return the mask for one action, from which of its choices are allowed, (choices,)."""
        mask = self._of_choices(allowed)
        return {"mode": mask, "powers": None} if self._is_hybrid else mask

    def _of_choices(self, allowed: Bools) -> Any:
        space = self._space
        if self._parts:
            flat = allowed.astype(np.int8)
            mask: tuple[Any, ...] = MaskTuple([flat[part] for part in self._parts])
            # A space with several axes takes tuples of tuples.
            for size in space.shape[:0:-1] if space.shape else ():
                mask = tuple(mask[first : first + size] for first in range(0, len(mask), size))
            return mask
        if isinstance(space, spaces.Discrete):
            # An agent that has fewer choices than the others has the last ones.
            return allowed[-int(space.n) :].astype(np.int8)
        if isinstance(space, spaces.MultiBinary):
            return np.full(space.shape, _EITHER_VALUE, dtype=np.int8)
        return None
