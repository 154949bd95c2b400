"""A policy's decision and its outcome for every block of a channel file."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ..arrays import Floats, Ints
from ..built_in.scenarios import PROBLEMS, first_preset
from ..core.episodes import episode_starts
from ..core.outcomes import REFERENCE_UTILITY
from ..core.scenario import BaseScenario
from ..core.sources import EPISODE_BLOCKS, Trace
from ..envs.keywords import SIZES
from ..envs.registry import bare_task, find_spec, lengthened_limit, plain_keywords
from ..envs.released import Model
from ..envs.single import D2DEnv
from ..envs.task import Task, scenario_of
from ..errors import InputError
from ..files.channels.channel_files import read_to_solve
from ..files.channels.gain_names import Reading
from .checks import check_training, warn
from .entries import Entry
from .episodes import started_engine
from .policies import make_policy
from .policies.base import NamedPolicy
from .policies.baseline import BaselinePolicy
from .policies.observations import ObservationPolicy
from .rollout import EngineBatch, play

# About this many numbers of packed blocks are decided at once.
_BATCH_VALUES = 20_000


class _Solved(NamedTuple):
    """Some of the file's blocks by their numbers, with their plans and outcomes."""

    blocks: Ints
    plans: Floats
    outcomes: Floats


def solve_file(
    entry: Entry,
    path: str,
    env_id: str | None = None,
    *,
    variable: str | None = None,
    axes: str | None = None,
    unit: str | None = None,
    serving: str | None = None,
    cues: int | None = None,
    **keywords: Any,
) -> tuple[Model, Floats, Floats]:
    """Decide every block of a channel file.

    The policy plays as in the environment: it decides on the CSI that it sees, and its rates come
    from the true channel. A network takes its size from the file.

    Args:
        entry: the policy.
        path: the file.
        env_id: the ID whose keywords and episode length apply. Other keywords change them.
        variable, axes, unit, serving: as `load_gains` takes them.
        cues: how many of a network's first links are CUEs.

    Returns:
        The arguments of `write_allocations`: the problem, and each block's plan and outcome.
    """
    scenario_is_chosen = env_id is not None or "scenario" in keywords or "preset" in keywords
    given_keywords = keywords
    keywords = _id_keywords(entry, env_id) | keywords
    if keywords.get("problem") is not None:
        own_task = Task(**keywords)
        own_task.channels("solve")  # This names the part that a user's problem lacks.
        given: Any = own_task.built_in("solve").scenario
    else:
        given = scenario_of(keywords)  # Its lists need fit only the file's size.
    keywords |= {"trace": None, "reference": None}
    reading = Reading.of(variable, axes, unit, serving)
    scenario, trace = read_to_solve(path, given, reading, scenario_is_chosen, cues)

    keywords |= dict.fromkeys(SIZES)  # They would undo the file's size.
    keywords["scenario"] = scenario
    env = D2DEnv(**keywords)
    if env_id is not None:
        whole_length = lengthened_limit(find_spec(env_id), given_keywords, bare_task(env))
        if whole_length is not None:
            keywords["max_episode_steps"] = whole_length
            env = D2DEnv(**keywords)
    task = bare_task(env)
    notes = check_training(entry, task, None)
    if not scenario_is_chosen and task.built_in("solve").kind == "network":
        notes.append(f"With no scenario, powers and noise come from {keywords['preset']!r}.")
    if scenario != given:
        notes.append(f"To fit the file, the scenario has {_sizes(scenario)}.")
    warn(notes)

    policy = make_policy(entry, env)
    task.trace = trace
    task.source(1)  # This refuses a trace that does not fit.
    count = trace.channel.shape[0]
    plans = np.empty((count, *task.dynamics.plan_shape))
    outcomes = np.empty((count, task.dynamics.outcome_size))
    with tqdm(total=count, desc="solving", unit="row") as meter:
        for solved in _solve(policy, entry.shield, task, trace):
            plans[solved.blocks] = solved.plans
            outcomes[solved.blocks] = solved.outcomes
            meter.update(len(solved.blocks))
    return task.model, plans, outcomes


def _id_keywords(entry: Entry, env_id: str | None) -> dict[str, Any]:
    """Return an ID's keywords. Without an ID, a baseline brings its problem's first preset."""
    if env_id is None:
        is_baseline = isinstance(entry.policy, str)
        owners = [kind for kind in PROBLEMS if is_baseline and entry.policy in kind.catalogue]
        return {"preset": first_preset(owners[0] if owners else PROBLEMS[0])}
    keywords = plain_keywords(env_id)
    if keywords is None:
        raise InputError(
            f"{env_id} has wrappers or code of its own, which solve would skip. Score a policy on "
            f"the file with: d2d-gym compare --env {env_id} --trace FILE."
        )
    return keywords


def _sizes(scenario: BaseScenario) -> str:
    return ", ".join(f"{key}={size}" for key, size in scenario.to_dict().items() if key in SIZES)


def _solve(policy: NamedPolicy, shield: bool, task: Task, trace: Trace) -> Iterator[_Solved]:
    dynamics = task.dynamics
    starts = episode_starts(trace, task.episode_length)
    batch_size = max(1, _BATCH_VALUES // math.prod(dynamics.block_shape))
    has_packets = task.figures.has_packets  # They arrive only on an engine.
    if isinstance(policy, BaselinePolicy) and not policy.baseline.remembers and not has_packets:
        return _solve_blocks(policy, shield, task, trace, starts, batch_size)
    if isinstance(policy, ObservationPolicy) and not dynamics.has_memory:
        # Where an episode ends makes no difference here, and even cuts make larger batches.
        starts = np.arange(0, trace.channel.shape[0], EPISODE_BLOCKS)
    return _solve_episodes(policy, shield, task, trace, starts, batch_size)


def _solve_blocks(
    policy: BaselinePolicy, shield: bool, task: Task, trace: Trace, starts: Ints, batch_size: int
) -> Iterator[_Solved]:
    """A baseline that looks at each block alone can decide consecutive blocks in one call."""
    problem = task.built_in("solve")
    has_memory = task.dynamics.has_memory
    count = trace.channel.shape[0]
    cuts = np.arange(0, count, batch_size)
    if has_memory:
        cuts = np.union1d(cuts, starts)
    state = None
    for first, end in itertools.pairwise([*cuts, count]):
        if has_memory and first in starts:
            state = task.dynamics.first_state[None].copy()
        blocks = np.arange(first, end)
        true = problem.channels.pack(trace.channel[blocks])
        seen = true if trace.seen is None else problem.channels.pack(trace.seen[blocks])
        plans = policy.baseline(seen)
        if shield:
            plans = task.shield().mend_plans(seen, plans)
        yield _Solved(blocks, plans, problem.outcomes(true, plans, state))


def _solve_episodes(
    policy: NamedPolicy, shield: bool, task: Task, trace: Trace, starts: Ints, batch_size: int
) -> Iterator[_Solved]:
    """Play the file's episodes side by side, those of like length together."""
    lengths = np.diff(starts, append=trace.channel.shape[0])
    order = np.argsort(lengths, kind="stable")
    labelled = dataclasses.replace(trace, episode=np.repeat(np.arange(len(starts)), lengths))
    channels = task.channels("solve")
    for first in range(0, len(order), batch_size):
        episodes = order[first : first + batch_size]
        source = channels.replay(labelled, starts, len(episodes))
        # An episode's number is its seed, which picks it from the file and draws its packets.
        engine = started_engine(task, episodes.tolist(), source)
        for played in play(policy, EngineBatch(engine, lengths[episodes], shield)):
            yield _Solved(
                blocks=starts[episodes][played.rows] + played.block,
                plans=engine.buffers.plans[played.rows],
                outcomes=engine.buffers.results[played.rows, :REFERENCE_UTILITY],
            )
