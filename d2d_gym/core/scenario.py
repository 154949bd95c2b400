"""What the cell's scenario and the network's have in common.

A scenario holds every constant of a problem, such as its powers, distances and path-loss laws.
Each constant is a "key": a field of a frozen dataclass, a keyword of its constructor, and a line
of a scenario file.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..arrays import Floats
from ..errors import one_of
from .key_checks import Check, Layout, as_json


class BaseScenario(ABC):
    """The base of `Scenario` and `NetworkScenario`, which are frozen dataclasses.

    Attributes:
        layout: the name of a built-in way to place the nodes, or a user's function that does.
        fading: "rayleigh", "rician" or "none".
        rician_k_db: the power in the line of sight over the scattered power, with "rician".
        speed_mps: the users' speed, which sets how fast the fading changes. With None, each
            fading block is independent of the last.
        carrier_hz: the carrier frequency.
        block_s: the length of one fading block, which is one step of an environment.
        csi_delay_blocks: how many blocks old the channel state information (CSI) is that
            policies see.
        csi_error_variance: the variance of the error in that CSI's complex fading, whose own mean
            power is 1.
        pairs: the number of D2D pairs, which are the last links.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    layout: str | Layout
    fading: str
    rician_k_db: float
    speed_mps: float | None
    carrier_hz: float
    block_s: float
    csi_delay_blocks: int
    csi_error_variance: float
    pairs: int

    if TYPE_CHECKING:
        # This is a key of the cell and a property of the network, so it can only be declared.
        @property
        def bandwidth_hz(self) -> float:
            """The width of the band that a link's rate in bit/s/Hz refers to."""

    @abstractmethod
    def __init__(self, **settings: Any) -> None:
        """Check the keys that are given. The others keep their defaults."""

    @property
    @abstractmethod
    def links(self) -> int:
        """The number of links."""

    @property
    @abstractmethod
    def link_kinds(self) -> tuple[str, ...]:
        """The name of each link's kind, such as "CUE"."""

    @property
    @abstractmethod
    def max_power_w(self) -> Floats:
        """The maximum power of each link's transmitter, (links,)."""

    @property
    @abstractmethod
    def noise_w(self) -> float:
        """The noise power over `bandwidth_hz`."""

    @property
    @abstractmethod
    def min_sinr(self) -> Floats:
        """Each link's minimum SINR, linear, (links,)."""

    @property
    @abstractmethod
    def min_rate(self) -> Floats:
        """Each link's minimum rate in bit/s/Hz, (links,)."""

    @property
    def imperfect_csi(self) -> bool:
        """Whether the channel that policies see is late or noisy."""
        return self.csi_delay_blocks > 0 or self.csi_error_variance > 0

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed.

        An old key is dropped if a change displaces it or leaves it without effect.

        Args:
            changes: the new values, by key. They are checked as the constructor's are.
        """
        settings = self._settings_kept_by(changes) | changes
        return type(self)(**settings)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that make this scenario again, as values that JSON can hold.

        A user's function appears as "module:function".
        """
        return {key: as_json(value) for key, value in self._settings().items()}

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the keywords that make this scenario again."""

    @abstractmethod
    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of `_settings` that can stand beside `changes`."""

    def _store(self, settings: Mapping[str, Any], checks: Mapping[str, Check]) -> None:
        """Check each setting on its own, and store it although the dataclass is frozen."""
        for key, value in settings.items():
            one_of("scenario key", key, checks)
            check = checks[key]
            object.__setattr__(self, key, check(key, value))
