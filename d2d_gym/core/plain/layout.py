"""The shapes of a user's arrays, found by a trial of the problem's methods."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ...errors import InputError
from ...user_code import users_code
from ..key_checks import flag
from ..outcomes import RATES
from ..problem import Arrays, Problem, Step
from .packing import Packing, checked_dict, numbers, refuse_nan
from .spaces import checked_spaces

# What each method must do. An error that it raises ends with this.
DUTIES = {
    "draw": "It must return a dict of arrays, each (blocks, ...).",
    "first_state": "It must return a dict of arrays for one episode.",
    "observe": "Its arguments have a row for each episode, and so must its result.",
    "step": "Its arguments have a row for each episode, and it must return a Step with the same.",
    "baselines": "It must return a dict of functions by name.",
    "ceiling": "It gets draw's arrays as (rows, blocks, ...), and must return (rows, blocks).",
}
_OUR_INFO = ("rates", "sum_rate", "utility", "qos_met", "reference_utility")
_TRIAL_ROWS = 2


def call(problem: Problem, method: str, *arguments: Any) -> Any:
    """Call one of a problem's methods. If it raises, the error names it."""
    try:
        return getattr(problem, method)(*arguments)
    except Exception:
        # Entering this only after a failure keeps it out of every step's time.
        with users_code(f"{type(problem).__name__}.{method}", DUTIES[method]):
            raise


class Layout:
    """Plays one block of a problem, to learn what its methods return.

    Args:
        problem: a user's problem.
        blocks: the length of an episode.

    Attributes:
        name: the problem's class.
        links: how many rates a step has.
        observation_space, action_space: the problem's own. With `per_link` they are one link's.
        observation_shape, action_shape: one row of what `observe` gives and `step` takes.
        block, state, info: how those arrays are packed.
        first_state: packed.
        has_qos: whether a step tells if the minimums were met.
        info_columns: where an outcome holds the packed info.
    """

    def __init__(self, problem: Problem, blocks: int) -> None:
        self.name = type(problem).__name__
        self.per_link = flag(f"{self.name}.per_link", problem.per_link)
        self.observation_space, self.action_space = checked_spaces(problem)

        episode = self._arrays("draw", call(problem, "draw", np.random.default_rng(0), blocks))
        self._check_episode(episode, blocks)
        block = {name: array[0] for name, array in episode.items()}
        first_state = self._arrays("first_state", call(problem, "first_state"))
        self.block = Packing({name: np.asarray(array) for name, array in block.items()})

        links_axis = self._links_axis(problem, block, first_state)
        self.observation_shape = links_axis + self.observation_space.shape
        self.action_shape = links_axis + (self.action_space.shape or ())

        state = _in_rows(first_state)
        action = _some_action(self.action_space, (_TRIAL_ROWS, *links_axis))
        step = self.checked_step(call(problem, "step", _in_rows(block), state, action))
        self.links = self._count_links(step, links_axis)
        self.has_qos = step.qos_met is not None
        self.info = Packing(self._info_examples(step))
        self.info_columns = slice(RATES + self.links, RATES + self.links + self.info.size)

        self.state = Packing(self._widened(first_state, state, step))
        self.first_state = np.zeros(self.state.size)
        owner = f"the result of {self.name}.first_state"
        self.state.store(first_state, self.state.views(self.first_state), owner)

    def checked_step(self, step: Any) -> Step:
        """Return what `step` returned, if it is a `Step`."""
        if not isinstance(step, Step):
            raise InputError(
                f"{self.name}.step must return a d2d_gym.Step, such as Step(rates), not "
                f"{step!r:.80}."
            )
        return step

    def _arrays(self, method: str, result: Any) -> Arrays:
        owner = f"the result of {self.name}.{method}"
        given = checked_dict(owner, result)
        arrays = {name: numbers(f"{name!r} in {owner}", given[name]) for name in given}
        refuse_nan(owner, arrays)
        return arrays

    def _check_episode(self, episode: Arrays, blocks: int) -> None:
        for name, array in episode.items():
            if array.shape[:1] != (blocks,):
                raise InputError(
                    f"{name!r} in the result of {self.name}.draw has shape {array.shape}, but its "
                    f"first axis must have the episode's {blocks} blocks. Repeat what lasts an "
                    "episode, for example with np.broadcast_to."
                )

    def _links_axis(self, problem: Problem, block: Arrays, state: Arrays) -> tuple[int, ...]:
        """Return (links,) if observations and actions have an axis of links, and else ()."""
        if not self.per_link:
            return ()
        result = call(problem, "observe", _in_rows(block), _in_rows(state))
        shape = numbers(f"the result of {self.name}.observe", result).shape
        own = self.observation_space.shape
        if len(shape) != 2 + len(own) or shape != (_TRIAL_ROWS, shape[1], *own) or not shape[1]:
            expected = ", ".join(map(str, (_TRIAL_ROWS, "links", *own)))
            raise InputError(
                f"{self.name}.observe returned shape {shape} for {_TRIAL_ROWS} episodes, but "
                f"({expected}) was expected. With per_link, observation_space is one link's."
            )
        return (shape[1],)

    def _count_links(self, step: Step, links_axis: tuple[int, ...]) -> int:
        shape = numbers(f"the rates of {self.name}.step", step.rates).shape
        fits = len(shape) == 2 and shape[0] == _TRIAL_ROWS and shape[1] > 0
        if not fits or (links_axis and shape[1:] != links_axis):
            links = links_axis[0] if links_axis else "links"
            raise InputError(
                f"{self.name}.step returned rates of shape {shape} for {_TRIAL_ROWS} episodes, but "
                f"({_TRIAL_ROWS}, {links}) was expected."
            )
        return int(shape[1])

    def _info_examples(self, step: Step) -> Arrays:
        owner = f"the info of {self.name}.step"
        examples = {}
        for name, value in checked_dict(owner, {} if step.info is None else step.info).items():
            if name in _OUR_INFO or name.startswith(("_", "final_")):
                raise InputError(f"{owner} has {name!r}, a name that environments use. Rename it.")
            array = numbers(f"{name!r} in {owner}", value)
            if array.shape[:1] != (_TRIAL_ROWS,):
                raise InputError(
                    f"{name!r} in {owner} has shape {array.shape} for {_TRIAL_ROWS} episodes, but "
                    "it must have a row for each."
                )
            examples[name] = np.asarray(array[0])
        if "costs" in examples and "cost" not in examples:
            raise InputError(f"{owner} has 'costs', so it must have their total as 'cost' too.")
        return examples

    def _widened(self, first_state: Arrays, state: Arrays, step: Step) -> Arrays:
        """Give each array a type that also holds what a step makes of it, as 0 may become 0.5."""
        owner = f"the state of {self.name}.step"
        after = state | dict(checked_dict(owner, {} if step.state is None else step.state))
        widened = {}
        for name, value in after.items():
            if name not in first_state:
                raise InputError(f"{owner} has {name!r}, which {self.name}.first_state lacks.")
            dtype = np.result_type(first_state[name], numbers(f"{name!r} in {owner}", value))
            widened[name] = first_state[name].astype(dtype)
        return widened


def _in_rows(arrays: Arrays) -> Arrays:
    """Return one episode's arrays as the rows of a trial."""
    return {name: np.stack([array] * _TRIAL_ROWS) for name, array in arrays.items()}


def _some_action(space: Space[Any], batch: tuple[int, ...]) -> Any:
    """Return the middle of a bounded `Box`, or else the action nearest to 0."""
    shape = batch + (space.shape or ())
    if not isinstance(space, Box):
        return np.zeros(shape, dtype=np.int64)
    action = np.clip(np.zeros(shape), space.low, space.high)
    bounded = space.bounded_below & space.bounded_above
    action[..., bounded] = space.low[bounded] / 2 + space.high[bounded] / 2
    return action
