"""Users' methods that are no function of the central observation."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.key_checks import flag
from ..core.radio_problem import RadioProblem
from ..core.team import Team
from ..envs.engine import Engine, Plans
from ..envs.task import Task
from ..errors import InputError, unknown
from ..user_code import blaming, users_code
from .entries import Adapter, Entry, Planner, make_entry, name_of
from .observation_policy import Actor, Each, stacked


def on_channel(function: Callable[..., Any], batched: bool = False) -> Adapter:
    """Return a policy that decides from the channel.

    Args:
        function: gets a `Channel` or a `NetworkChannel` as agents see it, late and noisy if the
            scenario says so. It returns an `Allocation` or an `Assignment`, which is played
            exactly. If it has parameters named `scenario` or `state`, it gets those too. The state
            is a dict of `block`, the last block's `rates` and `mode` or `subbands`, and any queues.
        batched: whether it takes a block of each of many episodes at once, which is faster. The
            channel and the state then have a leading axis.
    """
    if not callable(function) or isinstance(function, type):
        raise InputError(f"on_channel takes a function of the channel, not {function!r:.80}.")
    batched = flag("batched", batched)
    return Adapter(name_of(function), _OnChannel, (function, batched))


def per_agent(policy: Any) -> Adapter:
    """Return a policy in which each agent of `parallel_env` acts on its own observation.

    Args:
        policy: a function or a model with `predict` for all agents, or a dict of them by agent's
            name or by kind: "mbs", "fap" and "pair" in the cell, "cue" and "pair" on a network.
            A name wins over a kind.
    """
    given = policy if isinstance(policy, Mapping) else {None: policy}
    for own in given.values():
        if isinstance(own, str | Adapter):
            raise InputError(f"per_agent takes functions or models, not {own!r:.80}.")
    policies = {key: make_entry(own).policy for key, own in given.items()}
    name = "per-agent" if isinstance(policy, Mapping) else name_of(policies[None])
    return Adapter(name, _PerAgent, (policies,))


class _OnChannel(Planner):
    def __init__(
        self, entry: Entry, task: Task, _: bool | None, function: Callable[..., Any], batched: bool
    ) -> None:
        self.name, self.notes, self._function, self._batched = entry.name, [], function, batched
        try:
            self._names = list(inspect.signature(function).parameters)[1:]
        except (TypeError, ValueError):  # A compiled function may have no signature.
            self._names = []
        self._wanted = f"It must return an {task.model.decision_type.__name__}"
        self._wanted += " for the batch of blocks." if batched else " for one block."

    def __call__(self, engine: Engine) -> Plans:
        model, seen = engine.model, engine.seen
        state = model.history(engine.buffers) if "state" in self._names else {}
        self.own_s = 0.0
        if self._batched:
            return Plans(self._plans(engine, seen, state))
        states = ({key: values[row] for key, values in state.items()} for row in range(len(seen)))
        return Plans(
            np.array([self._plans(engine, *one) for one in zip(seen, states, strict=True)])
        )

    @contextlib.contextmanager
    def _timed(self, model: RadioProblem) -> Iterator[None]:
        began = model.clock()
        yield
        self.own_s = (self.own_s or 0) + model.clock() - began

    def _plans(self, engine: Engine, blocks: Any, state: dict[str, Any]) -> Any:
        model = engine.model
        offered = {"scenario": model.scenario, "state": state}
        channel = model.unpack_channel(blocks)
        with users_code(repr(self.name), self._wanted), self._timed(model):
            decision = self._function(
                channel, **{k: offered[k] for k in offered if k in self._names}
            )
        if not isinstance(decision, model.decision_type):
            raise InputError(f"{self.name!r} returned {decision!r:.80}. {self._wanted}")
        with blaming(self.name):
            return model.pack_decision(decision, blocks)


class _OneAgent(gym.Env[Any, Any]):
    """The spaces that an `Actor` must fit."""

    def __init__(self, task: Task, team: Team, agent: str) -> None:
        self._task = task
        self.observation_space, self.action_space = team.observation_space, team.spaces[agent]


class _PerAgent(Planner):
    """Agents of one space that share a policy act in one call of it."""

    def __init__(
        self, entry: Entry, task: Task, batched: bool | None, policies: dict[Any, Any]
    ) -> None:
        self.name, self.notes = entry.name, []
        self._team, same = copy.copy(task.model.team(False)), task.model.team(True)
        agents, kinds = list(same.spaces), same.kinds
        for key in policies.keys() - {None, *agents, *kinds, *same.other_kinds}:
            choices = list(dict.fromkeys([*kinds, *agents]))
            raise InputError(f"{entry.name!r}: {unknown('agent or kind', key, choices)}")
        groups: dict[tuple[int, str], tuple[Any, list[int]]] = {}
        for link, (agent, kind) in enumerate(zip(agents, kinds, strict=True)):
            policy = policies.get(agent, policies.get(kind, policies.get(None)))
            if policy is None:
                raise InputError(f"{entry.name!r} has no policy for {agent!r}, or for {kind!r}.")
            if self._team.spaces[agent] != same.spaces[agent] and _acts_in(policy, same, agent):
                self._team.spaces[agent] = same.spaces[agent]
                self._team.places[agent] = same.places[agent]
            groups.setdefault((id(policy), str(self._team.spaces[agent])), (policy, []))[1].append(
                link
            )
        self._groups = []
        for policy, links in groups.values():
            own = dataclasses.replace(entry, policy=policy)
            actor = Actor(own, _OneAgent(task, self._team, agents[links[0]]), batched)
            self._groups.append((actor, links, [agents[link] for link in links]))
            self.notes += [note for note in actor.notes if note not in self.notes]

    def start(self) -> None:
        for actor, _, _ in self._groups:
            actor.start()

    def __call__(self, engine: Engine) -> Any:
        team, rows, actions = self._team, engine.count, dict[str, Any]()
        observations = team.observe(engine.buffers).swapaxes(0, 1)
        for actor, links, agents in self._groups:

            def masks(agents: list[str] = agents) -> Any:
                by_agent = team.masks_by_agent(engine.buffers)
                return np.concatenate([by_agent[agent] for agent in agents])

            chosen = actor(np.concatenate(observations[links]), masks)
            with blaming(self.name):
                chosen = stacked(chosen) if isinstance(chosen, Each) else np.asarray(chosen)
                shape = team.places[agents[0]].shape
                if np.shape(chosen) != (rows * len(links), *shape):
                    raise InputError(
                        f"{agents[0]!r} takes shape {shape}, not {np.shape(chosen)[1:]}."
                    )
            actions.update(zip(agents, chosen.reshape(len(links), rows, *shape), strict=True))
        with blaming(self.name):
            return team.join(actions, (rows,))


def _acts_in(policy: Any, team: Team, agent: str) -> bool:
    """Tell whether a policy gives an agent actions of the shape that a team has for it."""
    shape, (size,) = team.places[agent].shape, team.observation_space.shape
    if hasattr(policy, "action_space"):
        return bool(policy.action_space.shape == shape)
    observation = team.example(agent)
    for given, wanted in (
        (observation, shape),
        (np.tile(observation, (size + 1, 1)), (size + 1, *shape)),
    ):
        with contextlib.suppress(Exception):  # Its real call will tell what is wrong.
            action = getattr(policy, "predict", policy)(given.copy())
            action = (
                action[0] if hasattr(policy, "predict") and isinstance(action, tuple) else action
            )
            if tuple(np.shape(action)) == wanted:
                return True
            if given is observation and np.size(action) == 1:
                return False
    return False
