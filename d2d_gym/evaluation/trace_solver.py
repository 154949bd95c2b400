"""A policy's allocation and outcome for every block of a trace."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from ..arrays import Floats, Ints
from ..core.baseline import Baseline
from ..core.outcomes import REFERENCE_UTILITY
from ..core.radio_problem import RadioProblem
from ..core.sources import EPISODE_BLOCKS, Trace
from ..envs.engine import Engine
from ..envs.registry import bare_task, plain_keywords
from ..envs.single import D2DEnv
from ..envs.task import SIZES, Task
from ..errors import InputError
from ..files.channels.channel_files import read_to_solve
from ..files.channels.gain_names import Reading
from ..models import MODELS
from .checks import check_training, warn
from .entries import Entry
from .observation_policy import Actor
from .rollout import Decider, Player, make_decider

_BATCH_VALUES = 20_000  # Of packed blocks that are decided at once.

_Batches = Iterator[tuple[Ints, Floats, Floats]]  # Rows, with their plans and outcomes.


def solve_file(
    entry: Entry,
    path: str,
    env_id: str | None = None,
    *,
    variable: str | None = None,
    axes: str | None = None,
    unit: str | None = None,
    cues: int | None = None,
    **keywords: Any,
) -> tuple[RadioProblem, Floats, Floats]:
    """Return the model, and a policy's plan and outcome for each block of a channel file.

    It plays as in the environment: on the seen CSI, and priced on the true channel. A network
    takes its size from the file, whose first `cues` links are CUEs.
    """
    chosen = env_id is not None or not keywords.keys().isdisjoint(("scenario", "preset"))
    keywords = _id_keywords(entry, env_id) | keywords | {"trace": None, "reference": None}
    given, reading = Task(**keywords).scenario, Reading.of(variable, axes, unit)
    scenario, trace = read_to_solve(path, given, reading, chosen, cues)
    keywords |= dict.fromkeys(SIZES) | {"scenario": scenario}
    env = D2DEnv(**keywords)
    task, model = bare_task(env), env.model
    notes = check_training(entry, task, None)
    if not chosen and not isinstance(scenario, MODELS[0].scenario_type):
        notes.append(f"With no scenario, powers and noise come from {keywords['preset']!r}.")
    if scenario != given:
        sizes = (f"{key}={size}" for key, size in scenario.to_dict().items() if key in SIZES)
        notes.append(f"To fit the file, the scenario has {', '.join(sizes)}.")
    warn(notes)
    decider = make_decider(entry, env)
    model.replay(Trace(trace.channel[:1], trace.seen and trace.seen[:1]), 1)  # It must fit.
    blocks, starts = trace.channel.shape[0], _starts(trace, model.episode_blocks)
    size = max(1, _BATCH_VALUES // math.prod(model.block_shape))
    # Packets arrive only on the engine, and there the scenario ends the episodes.
    if isinstance(decider, Baseline) and not decider.remembers and model.episode_blocks is None:
        batches = _decide_blocks(decider, entry.shield, model, trace, size)
    else:
        if isinstance(decider, Actor) and not model.has_memory:  # Even cuts make larger batches.
            starts = np.arange(0, blocks, EPISODE_BLOCKS)
        batches = _play_episodes(decider, entry.shield, task, trace, starts, size)
    plans, outcomes = np.empty((blocks, *model.plan_shape)), np.empty((blocks, model.outcome_size))
    with tqdm(total=blocks, desc="solving", unit="row") as meter:
        for rows, plans[rows], outcomes[rows] in batches:
            meter.update(len(rows))
    return model, plans, outcomes


def _id_keywords(entry: Entry, env_id: str | None) -> dict[str, Any]:
    """Return an ID's keywords. Without one, a baseline brings its model's first preset."""
    if env_id is None:
        owners = (
            m for m in MODELS if isinstance(entry.policy, str) and entry.policy in m.baselines
        )
        return {"preset": next(iter(next(owners, MODELS[0]).presets))}
    if (keywords := plain_keywords(env_id)) is None:
        raise InputError(
            f"{env_id} has wrappers or code of its own, which solve would skip. Score a policy on "
            f"the file with: d2d-gym compare --env {env_id} --trace FILE."
        )
    del keywords["max_episode_steps"]
    return keywords


def _starts(trace: Trace, longest: int | None) -> Ints:
    """Return where episodes begin, if the scenario ends each after `longest` blocks."""
    if longest is None:
        return trace.starts
    edges = [*([0] if trace.episode is None else trace.starts), trace.channel.shape[0]]
    return np.concatenate([np.arange(*span, longest) for span in itertools.pairwise(edges)])


def _decide_blocks(
    baseline: Baseline, shield: bool, model: RadioProblem, trace: Trace, size: int
) -> _Batches:
    """Decide consecutive blocks at once, however long their episodes are."""
    blocks, starts = trace.channel.shape[0], trace.starts
    cuts = np.union1d(np.arange(0, blocks, size), starts if model.has_memory else starts[:1])
    for first, end in itertools.pairwise([*cuts, blocks]):
        rows = np.arange(first, end)
        if first in starts:
            state = model.first_state[None].copy() if model.has_memory else None
        true = model.pack_channel(trace.channel[rows])
        seen = true if trace.seen is None else model.pack_channel(trace.seen[rows])
        plans = model.shielded(seen, baseline(seen)) if shield else baseline(seen)
        yield rows, plans, model.outcomes(true, plans, state)


def _play_episodes(
    decider: Decider, shield: bool, task: Task, trace: Trace, starts: Ints, size: int
) -> _Batches:
    """Play episodes side by side on the engine, those of like length together."""
    lengths = np.diff(starts, append=trace.channel.shape[0])
    order, task = np.argsort(lengths, kind="stable"), copy.copy(task)
    for first in range(0, len(order), size):
        group = order[first : first + size]
        rows = np.concatenate([starts[i] + np.arange(lengths[i]) for i in group])
        seen = trace.seen and trace.seen[rows]
        task.trace = Trace(trace.channel[rows], seen, np.repeat(group, lengths[group]))
        engine = Engine(task, len(group), with_reference=False)
        engine.rngs = [np.random.default_rng(episode) for episode in group]  # For the packets.
        engine.start(np.arange(len(group)), range(len(group)))
        player = Player(decider, engine, shield)
        for step in range(lengths[group].max()):
            player.play()
            live = step < lengths[group]
            yield (
                starts[group][live] + step,
                engine.plans[live],
                engine.results[live, :REFERENCE_UTILITY],
            )
