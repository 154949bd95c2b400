"""Load and call a user's objective, which turns a block's rates and decision into its utility."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..errors import InputError, non_negative, one_of
from ..plugins import is_plugin, load_plugin, plugin_name
from ..user_code import users_code
from .named_arguments import named_arguments
from .position_rows import PositionRows
from .scenario import BaseScenario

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


def wants_positions(objective: ObjectiveFunction | None) -> bool:
    """Tell whether an objective names `positions`, so that blocks must carry them."""
    return objective is not None and "positions" in _further_arguments(objective)


def _further_arguments(objective: ObjectiveFunction) -> tuple[str, ...]:
    offered = ("channel", "scenario", "positions")
    return named_arguments(_title(objective), objective, offered, by_position=2)


def _title(objective: ObjectiveFunction) -> str:
    return f"The objective {plugin_name(objective)!r}"


class ObjectiveCall:
    """Calls a user's objective on a batch of blocks, and checks its result.

    After the rates and the decision, the function may name `channel`, `scenario` and `positions`.

    Args:
        objective: the user's function.
        scenario: the cell or the network.
        unpack: its function from blocks and the scenario to a channel.
        position_rows: where its blocks hold the positions.
    """

    def __init__(
        self,
        objective: ObjectiveFunction,
        scenario: BaseScenario,
        unpack: Callable[[Floats, Any], Any],
        position_rows: PositionRows,
    ) -> None:
        self._objective = objective
        self._scenario = scenario
        self._unpack = unpack
        self._position_rows = position_rows
        self._title = _title(objective)
        self._wants = _further_arguments(objective)

    def __call__(self, rates: Floats, decisions: object, blocks: Floats, rows: Ints) -> Floats:
        """Return the utilities, (rows,).

        Args:
            rates: the links' rates in bit/s/Hz, (rows, links). The function may overwrite them.
            decisions: the `Allocation` or `Assignment` that gave those rates, with a batch of rows.
            blocks, rows: the rates are those on `blocks[rows]`.

        Raises:
            InputError: unless the result is one finite number, at least 0, for each row.
        """
        keywords: dict[str, Any] = {}
        if "channel" in self._wants:
            gains = self._position_rows.removed_from(blocks[rows])
            keywords["channel"] = self._unpack(gains, self._scenario)
        if "scenario" in self._wants:
            keywords["scenario"] = self._scenario
        if "positions" in self._wants:
            keywords["positions"] = self._position_rows.read(blocks[rows])

        rates_shape = rates.shape
        duty = "It must return one value a row: reduce with axis=-1."
        with users_code(self._title, duty):
            result = self._objective(rates, decisions, **keywords)
        try:
            utilities = non_negative("the objective's result", result)
        except InputError as error:
            raise InputError(f"{self._title} cannot be used: {error}") from None
        if utilities.shape != rates_shape[:1]:
            raise InputError(
                f"{self._title} returned shape {utilities.shape} for rates of shape "
                f"{rates_shape}. {duty}"
            )
        return utilities
