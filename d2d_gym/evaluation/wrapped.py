"""Policies playing through an ID's own wrappers and subclass, one environment for each episode.

Whatever that code does to seeds, episodes, rewards or infos, the blocks and the utilities are
read off the bare environment as it plays them.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, cast

import gymnasium as gym
import numpy as np

from .._jit.kernels import work_clock
from ..arrays import Floats
from ..envs.engine import Engine
from ..envs.recorder import Played, tap_of
from ..envs.single import D2DEnv
from ..envs.task import Task
from ..errors import InputError
from ..user_code import blaming, users_code
from .checks import check_task
from .episodes import Recorded
from .metrics import Ledger, tally
from .normalisation import set_statistics
from .observation_policy import Actor, stacked, unstacked
from .progress import Progress

Wrapper: TypeAlias = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


def checked_wrappers(wrappers: Iterable[Wrapper] | Wrapper | None) -> tuple[Wrapper, ...]:
    """Return a user's `wrappers`, of which a single one need not be in a list."""
    listed = wrappers if isinstance(wrappers, Iterable) else [wrappers] * (wrappers is not None)
    for wrapper in (found := tuple(listed)):
        if not callable(wrapper):
            raise InputError(
                "wrappers must list functions from an environment to an environment, such as "
                f"lambda env: FrameStackObservation(env, 4), not {wrapper!r:.80}."
            )
    return cast(tuple[Wrapper, ...], found)


def wrap(env: gym.Env[Any, Any], wrappers: Iterable[Wrapper]) -> gym.Env[Any, Any]:
    """Put the wrappers on, the first innermost."""
    for i, wrapper in enumerate(wrappers):
        with users_code(f"wrappers[{i}]", "It must take an environment alone, and return one."):
            outer = wrapper(env)
        if not isinstance(outer, gym.Env) or outer.unwrapped is not env.unwrapped:
            raise InputError(
                f"wrappers[{i}] must return the environment that it is given, inside Gymnasium "
                f"wrappers, not {outer!r:.80}."
            )
        env = outer
    return env


class Seat:
    """One environment, with the log of what its bare environment played since the last reset."""

    def __init__(self, env: gym.Env[Any, Any], shield: bool = False, placed: int = 0) -> None:
        self.env, self._shield, self._placed = env, shield, placed
        self.log: list[Played] = []
        self._space = copy.deepcopy(env.action_space)

    def reset(self, seed: int | None) -> tuple[Any, dict[str, Any]]:
        """Start an episode from a seed, even if the environment's code drops it."""
        tap_of(self.env).seed, tap_of(self.env).log = seed, None
        observation, info = self.env.reset(seed=seed)
        self.tap = tap_of(self.env)  # Only now: a reset may play blocks, or make a new environment.
        self.tap.log = self.log = []
        self.tap.shield, self.tap.placed = self._shield, self._placed
        self._space.seed(0)
        return copy.deepcopy(observation), info

    def any_action(self) -> Any:
        """Return an action for when it does not matter which."""
        return self._space.sample()

    def step(self, action: Any, plan: Floats | None = None) -> tuple[Any, Any, bool, bool, Any]:
        """Take an action. An allocation or a plan goes around all that maps actions."""
        if isinstance(action, self.engine.model.decision_type):
            plan = self.engine.model.pack_decision(action, self.engine.seen[0])
        self.tap.plan = plan
        observation, *rest = self.env.step(action if plan is None else self.any_action())
        if tap_of(self.env) is not self.tap:
            raise InputError("The ID's code replaced its environment in the middle of an episode.")
        return copy.deepcopy(observation), *rest  # type: ignore[return-value]

    @property
    def engine(self) -> Engine:
        """The bare environment's."""
        return cast(D2DEnv, self.env.unwrapped)._engine

    def masks(self) -> Any:
        """Return the outermost action masks."""
        return self.env.get_wrapper_attr("action_masks")()


def play_wrapped(
    actor: Actor | None,
    shield: bool,
    make: Callable[[], gym.Env[Any, Any]],
    task: Task,
    seeds: range,
    steps: int,
    sampled: int,
    progress: Progress,
) -> tuple[Ledger, Recorded]:
    """Return an actor's ledger and the blocks that it met. Without one, actions are random."""
    with contextlib.ExitStack() as stack:
        seats = [Seat(stack.enter_context(make()), shield, sampled) for _ in seeds]
        for seat in seats if actor and actor.statistics is not None else ():
            set_statistics(seat.env, actor.statistics)  # type: ignore[union-attr,arg-type]
        observations = [seat.reset(seed)[0] for seat, seed in zip(seats, seeds, strict=True)]
        for seat in seats:
            check_task(seat.env, task)
        live, times = list(range(len(seats))), []
        if actor is not None:
            actor.start()
        for _ in range(steps):
            began, shielding = work_clock(), sum(seat.tap.shield_s for seat in seats)
            actions = _actions(actor, seats, observations)
            seconds = work_clock() - began
            progress(len(live))
            with blaming(actor.name) if actor else contextlib.nullcontext():
                for row in live.copy():
                    observations[row], _, terminated, truncated, _ = seats[row].step(actions[row])
                    if terminated or truncated:
                        live.remove(row)
            seconds += sum(seat.tap.shield_s for seat in seats) - shielding
            times.append((seconds, len(seats)))
            if not live:
                break
    if not all(seat.log for seat in seats):
        raise InputError(
            "In some episode the ID's code never reached D2DEnv.step, so there is nothing to score."
        )
    episodes = Recorded.of(task, [seat.log for seat in seats])
    plans = np.array([block.plan for seat in seats for block in seat.log])
    outcomes = np.array([block.outcome for seat in seats for block in seat.log])
    totals = np.add.reduceat(tally(task.model, plans, outcomes), episodes.starts[episodes.firsts])
    kept = np.flatnonzero(np.concatenate([np.arange(len(seat.log)) for seat in seats]) < sampled)
    details = [(kept, task.model.modes(plans[kept]))] if sampled else []
    ledger = Ledger.blank(task.model, episodes.lengths, sampled)
    ledger.record(slice(None), outcomes)
    ledger.totals, ledger.details, ledger.times = totals, details, times
    return ledger, episodes


def _actions(actor: Actor | None, seats: list[Seat], observations: list[Any]) -> list[Any]:
    if actor is None:
        return [seat.any_action() for seat in seats]
    actions = actor(stacked(observations), lambda: np.array([seat.masks() for seat in seats]))
    with blaming(actor.name):
        model = seats[0].engine.model
        if not isinstance(actions, model.decision_type):
            return unstacked(actions, len(seats))
        plans = model.pack_decision(actions, np.array([seat.engine.seen[0] for seat in seats]))
        return list(map(model.unpack_decision, plans))


def is_transparent(env: gym.Env[Any, Any], seed: int, steps: int) -> bool:
    """Tell whether an environment's code left observations and actions alone for an episode."""
    seat = Seat(env)
    observation = seat.reset(seed)[0]
    engine = seat.engine
    if env.action_space != engine.model.actions.space:
        return False
    for played in range(1, steps + 1):
        if not np.array_equal(observation, engine.observations[0]):
            return False
        action = seat.any_action()
        plan = engine.decode(action, ())[0].copy()
        observation, _, terminated, truncated, _ = seat.step(action)
        if len(seat.log) != played or not np.array_equal(seat.log[-1].asked, plan):
            return False
        if terminated or truncated:
            break
    return True
