"""Policies, scores and intervals, over any model."""

from .adapters import on_channel, per_agent
from .blame import users_code
from .contest import Contest
from .entries import BASELINE_NAMES, SHIELD, Entry, make_entry
from .intervals import interquartile_mean, seed_interval
from .normalisation import set_statistics, statistics_of
from .pilot import Pilot
from .protocol import EPISODES, SAMPLE_BLOCKS, compare, evaluate
from .results import BlockSample, Evaluation
from .rollouts import Rollouts
from .studies import study
from .trace_solver import solve_file

__all__ = [
    "BASELINE_NAMES",
    "EPISODES",
    "SAMPLE_BLOCKS",
    "SHIELD",
    "BlockSample",
    "Contest",
    "Entry",
    "Evaluation",
    "Pilot",
    "Rollouts",
    "compare",
    "evaluate",
    "interquartile_mean",
    "make_entry",
    "on_channel",
    "per_agent",
    "seed_interval",
    "set_statistics",
    "solve_file",
    "statistics_of",
    "study",
    "users_code",
]
