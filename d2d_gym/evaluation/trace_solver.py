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
from ..envs.registry import bare_task
from ..envs.single import D2DEnv
from ..envs.task import Task
from ..interface.baseline import Baseline
from ..interface.model import Model
from ..interface.outcomes import REFERENCE_UTILITY
from ..interface.sources import EPISODE_BLOCKS, Trace
from ..models import load_trace
from .actor import Actor
from .entries import Entry
from .episodes import started_engine
from .fitting import check_training, warn
from .players import Decider, Player, make_decider

_BATCH_VALUES = 20_000  # Of packed blocks that are decided at once.

_Batches = Iterator[tuple[Ints, Floats, Floats]]  # Rows, with their plans and outcomes.


def solve_file(entry: Entry, path: str, **keywords: Any) -> tuple[Model, Floats, Floats]:
    """Return the model, and a policy's plan and outcome for each block of a channel file.

    It plays as in the environment: on the seen CSI, and priced on the true channel.
    """
    env = D2DEnv(**keywords | {"trace": None, "reference": None})
    task, model = bare_task(env), env.model
    warn(check_training(entry, task, None))
    decider = make_decider(entry, env)
    trace = load_trace(path, task.scenario, progress=True)
    model.replay(Trace(trace.channel[:1], trace.seen and trace.seen[:1]), 1)  # It must fit.
    blocks, starts = trace.channel.shape[0], trace.starts
    size = max(1, _BATCH_VALUES // math.prod(model.block_shape))
    if isinstance(decider, Baseline) and not decider.remembers:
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


def _decide_blocks(
    baseline: Baseline, shield: bool, model: Model, trace: Trace, size: int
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
        yield rows, plans, model.price(true, plans, state)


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
        engine = started_engine(task, range(len(group)))
        player = Player(decider, engine, shield)
        for step in range(lengths[group].max()):
            player.play()
            live = step < lengths[group]
            yield (
                starts[group][live] + step,
                engine.plans[live],
                engine.results[live, :REFERENCE_UTILITY],
            )
