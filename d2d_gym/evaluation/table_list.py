"""The base of lists that print as a table."""

from __future__ import annotations

from typing import Any, Self, TypeVar

Item = TypeVar("Item")


class TableList(list[Item]):
    """A list that keeps its class, and so its table, when it is joined to another or sliced."""

    def __add__(self, other: Any) -> Self:  # type: ignore[override]
        if not isinstance(other, list):
            return NotImplemented
        return type(self)([*self, *other])

    def __radd__(self, other: Any) -> Self:
        if not isinstance(other, list):
            return NotImplemented
        return type(self)([*other, *self])

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return type(self)(item) if isinstance(index, slice) else item
