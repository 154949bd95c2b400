"""What the cell's scenario and the network's have in common.

A scenario holds every constant of a problem, such as its powers, distances and path-loss laws.
Each constant is a "key": a field of a frozen dataclass, a keyword of its constructor, and a line
of a scenario file.
"""

from __future__ import annotations

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..arrays import Floats
from ..errors import InputError, counted, one_of
from .drops import Drops
from .key_checks import Check, Layout, as_json

# The keys that older run folders do not record, each with the value that those runs had.
LATER_KEYS = {
    "noise_dbm": None,
    "receivers_per_vehicle": 1,
    "cue_power_control": False,
    "femtocells": 0,
    "cellular_mode": False,
    "scale_by_service": False,
}

# A subclass may compute these in its own way, since kernels and baselines take them as given.
_MAY_BE_OVERRIDDEN = ("noise_w", "max_power_w", "min_sinr", "gap", "max_sinr")


class BaseScenario(ABC):
    """The base of `Scenario` and `NetworkScenario`, which are frozen dataclasses.

    Attributes:
        layout: the name of a built-in way to place the nodes, a user's function that does, or a
            fixed set of drops.
        noise_dbm: the noise power over `bandwidth_hz`, if it is given in place of its density.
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

    layout: str | Layout | Drops
    noise_dbm: float | None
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

    def __init__(self, **settings: Any) -> None:
        """Check the keys that are given. The others keep their defaults."""
        self._build(settings)
        self._check_sizes()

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

        An old key is dropped if a change displaces it or leaves it without effect. The number of
        links may be set by a later change, so a list's length is checked only when it is used.

        Args:
            changes: the new values, by key. They are checked as the constructor's are.
        """
        # A subclass may have a constructor and attributes of its own. A copy keeps them.
        changed = copy.copy(self)
        for key in self._built_in_class().__dataclass_fields__:
            vars(changed).pop(key, None)
        changed._build(self._settings_after(changes))
        return changed

    def check_playable(self) -> None:
        """Raise an `InputError` if the sizes do not fit, or a subclass's change would be lost."""
        self._check_sizes()
        for name in self.overridden():
            if name not in _MAY_BE_OVERRIDDEN:
                allowed = [name for name in _MAY_BE_OVERRIDDEN if hasattr(self, name)]
                raise InputError(
                    f"{type(self).__name__} overrides {name}, but the compiled model would not "
                    f"follow it. A subclass may override only {', '.join(allowed)}. Set the "
                    "scenario's keys, or write a d2d_gym.Problem."
                )

    def overridden(self) -> list[str]:
        """Return the computed members that a user's subclass overrides. No key records those."""
        ours = self._built_in_class()
        if type(self) is ours:
            return []
        not_computed = (*ours.__dataclass_fields__, "replace", "to_dict")
        return [
            name
            for name in dir(ours)
            if not name.startswith("_")
            and name not in not_computed
            and getattr(type(self), name) is not getattr(ours, name)
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the keys that make this scenario again, as values that JSON can hold.

        A user's function appears as "module:function", and a file of drops as its absolute path.
        """
        return {key: as_json(value) for key, value in self._settings().items()}

    @classmethod
    def _built_in_class(cls) -> type[BaseScenario]:
        """Return `Scenario` or `NetworkScenario`, whichever this class is or derives from."""
        return next(base for base in cls.__mro__ if BaseScenario in base.__bases__)

    @abstractmethod
    def _build(self, settings: Mapping[str, Any]) -> None:
        """Store the settings, and check all that does not wait for `_check_sizes`."""

    @abstractmethod
    def _check_sizes(self) -> None:
        """Refuse keys that do not fit the numbers of links, such as a list of the wrong length."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return the keywords that make this scenario again."""

    @abstractmethod
    def _settings_kept_by(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return those of `_settings` that can stand beside `changes`."""

    def _settings_after(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords of the scenario that `changes` make of this one."""
        displaced: dict[str, Any] = {}
        if "noise_density_dbm_hz" in changes:
            displaced["noise_dbm"] = None
        changes = displaced | dict(changes)
        return self._settings_kept_by(changes) | changes

    def _for_each(self, key: str, count: int, noun: str) -> list[Any]:
        """Return a key's value for each of `count` links. An error calls such a link `noun`."""
        value = getattr(self, key)
        if not isinstance(value, tuple):
            return [value] * count
        if len(value) != count:
            raise InputError(
                f"{key} lists {counted(len(value), 'value')}, but the scenario has "
                f"{counted(count, noun)}. Give one for each, or one number for all."
            )
        return list(value)

    def _store(self, settings: Mapping[str, Any], checks: Mapping[str, Check]) -> None:
        """Check each setting on its own, and store it although the dataclass is frozen."""
        for key, value in settings.items():
            one_of("scenario key", key, checks)
            check = checks[key]
            object.__setattr__(self, key, check(key, value))
