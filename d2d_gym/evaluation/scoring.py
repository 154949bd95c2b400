"""Play one policy on one batch of episodes, and collect its `EpisodeStats`."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from ..core.buffers import LENGTH, PLAYED
from ..core.outcomes import REFERENCE_UTILITY, UTILITY
from ..envs.task import Task
from ..errors import InputError
from .checks import check_task
from .episodes import Episodes, RecordedEpisodes
from .normalisation import set_statistics
from .policies.base import NamedPolicy
from .policies.observations import ObservationPolicy
from .progress import Progress
from .rollout import EngineBatch, play
from .stats import EpisodeStats, Totals, sampled_choices
from .wrapped import AnyActions, RecordedEnv, WrappedBatch


@dataclass(frozen=True)
class Round:
    """One batch of episodes to be scored, and what to keep of it.

    Attributes:
        task: the problem and its settings.
        seeds: each episode's seed.
        steps: the most steps that an episode takes.
        sampled: how many of each episode's first blocks are kept in detail, for plots.
        keeps_rates: whether every block's rates are kept, for plots or for users' metrics.
        progress: is told how many blocks have been played.
    """

    task: Task
    seeds: range
    steps: int
    sampled: int
    keeps_rates: bool
    progress: Progress


def score_on_engine(
    policy: NamedPolicy, shield: bool, episodes: Episodes, round_: Round
) -> EpisodeStats:
    """Play episodes whose blocks are given, with no wrappers."""
    figures = episodes.task.figures
    totals = Totals(figures)
    stats = EpisodeStats(episodes, round_.keeps_rates)
    by_segment = totals.zeros(len(episodes.lengths))
    blocks_before = episodes.blocks_before()

    for engine, segments in episodes.engines():
        for played in play(policy, EngineBatch(engine, episodes.lengths[segments], shield)):
            plans = engine.buffers.plans[played.rows]
            outcomes = engine.buffers.results[played.rows, :REFERENCE_UTILITY]
            blocks = episodes.starts[segments][played.rows] + played.block
            by_segment[segments][played.rows] += totals.of_blocks(plans, outcomes)
            stats.record(blocks, outcomes)
            stats.times.append((played.seconds, engine.count))

            is_sampled = blocks_before[segments][played.rows] + played.block < round_.sampled
            if is_sampled.any():
                stats.add_sample(blocks[is_sampled], **sampled_choices(figures, plans[is_sampled]))
            round_.progress(len(blocks))

    stats.totals = episodes.by_episode(by_segment)
    return stats


def score_through_wrappers(
    policy: NamedPolicy | None,
    shield: bool,
    make_env: Callable[[], gym.Env[Any, Any]],
    round_: Round,
) -> tuple[EpisodeStats, RecordedEpisodes]:
    """Play each episode in an environment of its own, through its wrappers and subclass.

    Args:
        policy: the policy. With None, the actions are random.
        shield: whether the QoS shield mends what reaches the bare environments.
        make_env: returns a new environment.
        round_: the episodes' seeds.

    Returns:
        The policy's results, and the blocks that it met.
    """
    with contextlib.ExitStack() as closing:
        envs = []
        for _ in round_.seeds:
            env = closing.enter_context(make_env())
            if isinstance(policy, ObservationPolicy) and policy.statistics is not None:
                set_statistics(env, policy.statistics)
            envs.append(RecordedEnv(env, shield, round_.sampled))
            envs[-1].recorder.is_scoring = True
        observations = [env.reset(seed)[0] for env, seed in zip(envs, round_.seeds, strict=True)]
        for recorded in envs:
            check_task(recorded.env, round_.task)

        times = []
        has_own_utility = False
        batch = WrappedBatch(envs, observations, round_.steps)
        for played in play(policy or AnyActions(envs), batch):
            times.append((played.seconds, batch.count))
            round_.progress(int(played.rows.sum()))
            has_own_utility = has_own_utility or _reports_other_utility(envs, batch)

    if not all(env.log for env in envs):
        raise InputError(
            "In some episode the ID's code never reached D2DEnv.step, so there is nothing to score."
        )
    episodes = RecordedEpisodes.logged(round_.task, [env.log for env in envs])
    stats = _stats_from_logs(envs, episodes, round_)
    stats.times = times
    if has_own_utility:
        stats.notes.append(
            'The wrappers or the subclass change info["utility"], but scores use the bare '
            "environment's utility. To score your own, write it as a d2d_gym.Problem."
        )
    if _cuts_packets_off(envs, round_):
        stats.notes.append(
            "The wrappers or the subclass end episodes early. Packets still queued count for the "
            "ceiling, but not in the delivery rate. Set the scenario's episode_blocks instead."
        )
    return stats, episodes


def _reports_other_utility(envs: list[RecordedEnv], batch: WrappedBatch) -> bool:
    """Tell whether the last step's info has another utility than the bare environment gave."""
    for env, transition in zip(envs, batch.transitions, strict=True):
        reported = transition.info.get("utility")
        if env.log and reported is not None and np.ndim(reported) == 0:
            # A wrapper that plays several blocks in a step may add their utilities up.
            is_one_block = env.blocks_in_last_step == 1
            if is_one_block and not math.isclose(
                reported, env.log[-1].outcome[UTILITY], rel_tol=1e-6
            ):
                return True
    return False


def _cuts_packets_off(envs: list[RecordedEnv], round_: Round) -> bool:
    """Tell whether users' code has ended an episode with packets before its time."""
    if not round_.task.figures.has_packets:
        return False
    for env in envs:
        clocks = env.engine.buffers.clocks[0]
        was_reset_on_the_way = any(block.first for block in env.log[1:])
        if was_reset_on_the_way or clocks[PLAYED] < min(clocks[LENGTH], round_.steps):
            return True
    return False


def _stats_from_logs(envs: list[RecordedEnv], episodes: Episodes, round_: Round) -> EpisodeStats:
    figures = episodes.task.figures
    plans = np.array([block.plan for env in envs for block in env.log])
    outcomes = np.array([block.outcome for env in envs for block in env.log])
    stats = EpisodeStats(episodes, round_.keeps_rates)
    stats.record(slice(None), outcomes)
    by_block = Totals(figures).of_blocks(plans, outcomes)
    stats.totals = np.add.reduceat(by_block, episodes.starts[episodes.first_segments])
    if round_.sampled:
        number_in_episode = np.concatenate([np.arange(len(env.log)) for env in envs])
        blocks = np.flatnonzero(number_in_episode < round_.sampled)
        stats.add_sample(blocks, **sampled_choices(figures, plans[blocks]))
    return stats
