"""Load and call a user's objective, which turns a block's rates and decision into its utility."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import TypeAlias

from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, non_negative, one_of
from ..plugins import is_plugin, load_plugin

ObjectiveFunction: TypeAlias = Callable[..., ArrayLike]


def load_objective(objective: object, built_in: Collection[str]) -> ObjectiveFunction | None:
    """Check the keyword `objective`, and import the user's function if it names one.

    Args:
        objective: the name of a built-in objective, a function, or its "module:function".
        built_in: the names of the problem's own objectives.

    Returns:
        The user's function, or None for a built-in objective.

    Raises:
        InputError: if the name is unknown, or the function cannot be imported.
    """
    if is_plugin(objective):
        return load_plugin("objective", objective)
    one_of("objective", objective, built_in)
    return None


def call_objective(objective: ObjectiveFunction, rates: Floats, decisions: object) -> Floats:
    """Call a user's objective on a batch of blocks, and check its result.

    Args:
        objective: the user's function.
        rates: the links' rates in bit/s/Hz, (rows, links). The function may overwrite them.
        decisions: the `Allocation` or `Assignment` that gave those rates, with a batch of rows.

    Returns:
        The utilities, (rows,).

    Raises:
        InputError: unless the result is one finite number, at least 0, for each row.
    """
    rates_shape = rates.shape
    utilities = non_negative("the objective's result", objective(rates, decisions))
    if utilities.shape != rates_shape[:1]:
        raise InputError(
            f"The objective returned shape {utilities.shape} for rates of shape {rates_shape}. "
            "It must return one value a row: reduce with axis=-1."
        )
    return utilities
