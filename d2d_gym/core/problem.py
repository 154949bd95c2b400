"""The interface of a problem: what a user writes to get environments, training and scores."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from .parts import Parts

Arrays: TypeAlias = dict[str, NDArray[Any]]
BaselineFunction: TypeAlias = Callable[[Arrays, Arrays], Any]

CEILING_LABELS = ("optimal", "upper bound", "best known")


@dataclass(slots=True)
class Step:
    """What one block's actions achieved. Every array has a row for each episode.

    Attributes:
        rates: each link's rate in bit/s/Hz, (rows, links).
        utility: what scores add up, (rows,). By default it is the sum of the rates.
        state: the arrays of the state that have changed. The others stay as they are.
        qos_met: whether the block met the problem's minimums, (rows,), if it has any.
        reward: what an agent learns from, (rows,). By default it is the utility over the number
            of links. Scores never use it.
        info: further arrays of numbers for the environment's `info`, each (rows, ...).
    """

    rates: ArrayLike
    utility: ArrayLike | None = None
    state: Mapping[str, ArrayLike] | None = None
    qos_met: ArrayLike | None = None
    reward: ArrayLike | None = None
    info: Mapping[str, ArrayLike] | None = None


class Problem(ABC):
    """A radio resource problem, written in plain NumPy. An episode is a run of fading blocks.

    Write `draw`, `observe` and `step`, give the two spaces, and pass the class to
    `d2d_gym.register`. Make it a dataclass: its fields become the keywords of its ID, and the keys
    that `study` can vary.

    All randomness belongs in `draw`, where it cannot depend on the actions. That is what lets
    every policy meet the same episodes. The other methods work on many episodes at once: `block`
    and `state` are dicts of arrays with a row for each episode. They are copies, which a method may
    change. Keep nothing about an episode in `self`.

    Making an environment calls the methods once on a trial episode, to learn their shapes. An
    episode's final observation is made from its last block again.

    Attributes:
        per_link: whether the spaces are those of one link. Observations and actions then have a
            links axis after the rows, and each link can be an agent of its own. A central agent
            gets the links' spaces joined into one flat space.
        observation_space: a `Box`. It may be an attribute or a property.
        action_space: a `Box`, `Discrete`, `MultiDiscrete` or `MultiBinary`.
        ceiling_label: what `ceiling` is: "upper bound", "optimal" or "best known".
    """

    per_link: bool = False
    observation_space: spaces.Box
    action_space: spaces.Space[Any]
    ceiling_label: str = "upper bound"

    @abstractmethod
    def draw(self, rng: np.random.Generator, blocks: int) -> Mapping[str, ArrayLike]:
        """Draw one episode's randomness.

        Args:
            rng: the episode's generator. Take every random number from it.
            blocks: the length of the episode.

        Returns:
            Arrays by name, each (blocks, ...). One entry of each makes a `block`.
        """

    @abstractmethod
    def observe(self, block: Arrays, state: Arrays) -> ArrayLike:
        """Return what the agent sees before it decides a block.

        Returns:
            Observations, (rows, ...), or (rows, links, ...) with `per_link`.
        """

    @abstractmethod
    def step(self, block: Arrays, state: Arrays, action: Any) -> Step:
        """Play one block.

        Args:
            block: the block's entries of `draw`'s arrays, each (rows, ...).
            state: what the earlier blocks left, each (rows, ...).
            action: (rows, ...), or (rows, links, ...) with `per_link`. It lies in the action
                space: an action outside a `Box` has been clipped.
        """

    def first_state(self) -> Mapping[str, ArrayLike]:
        """Return the state at the start of one episode, without the axis of rows."""
        return {}

    def baselines(self) -> Mapping[str, BaselineFunction]:
        """Return rules to compare agents with, by name. The first is the published one.

        A rule is `f(block, state) -> action`, with the shapes of `step`. It is fair to the agent
        only if it reads no more than `observe` shows.
        """
        return {}

    def ceiling(self, episodes: Arrays) -> ArrayLike | None:
        """Return the utilities that scores are measured against. Leave it out if there are none.

        Args:
            episodes: `draw`'s arrays for several episodes, each (rows, blocks, ...).

        Returns:
            Each block's utility, (rows, blocks). Only each episode's total must be a bound.
        """
        return None

    def parts(self) -> Parts:
        """Return the optional parts that this problem has, such as a compiled step or pictures."""
        return Parts()
