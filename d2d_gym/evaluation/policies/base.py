"""What every kind of policy has besides the two methods of `Policy`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from ...core.baseline import CENTRAL, LOCAL
from ...errors import one_of
from ..policy import View


class NamedPolicy(ABC):
    """A `Policy` that has been fitted to one task.

    Attributes:
        name: what tables and errors call it.
        notes: what its user must be told about how it fits.
        through_wrappers: whether it plays through the environment's wrappers and subclass. One
            that decides from the bare environment's arrays goes around them.
        uses_action_space: whether its decisions must fit the environment's action space.
        own_s: the time that its last `act` spent in the user's code, if that was not all of it.
        sees: "local" if each link acts on its own observation alone, and else "central".
    """

    sees = CENTRAL
    through_wrappers = False
    uses_action_space = True
    own_s: float | None = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []

    def start(self, episodes: int) -> None:  # noqa: B027
        """Begin this many new episodes."""

    @abstractmethod
    def act(self, view: View) -> Any:
        """Return actions, a decision or `Plans` for the batch, or a list with one for each row."""


def declared_sees(policy: object, name: str) -> str:
    """Return what a user's policy says that it sees. Without an attribute `sees`, it is central."""
    sees = getattr(policy, "sees", None)
    if not isinstance(sees, str):
        return CENTRAL
    return one_of(f"{name}.sees", sees, (LOCAL, CENTRAL))
