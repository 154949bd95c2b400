"""Policies, scores and intervals, over any model."""

from ..user_code import users_code
from .api import EPISODES, SAMPLE_BLOCKS, compare, evaluate
from .datasets import Rollouts
from .entries import BASELINE_NAMES, SHIELD, Entry, make_entry
from .evaluator import Contest
from .intervals import interquartile_mean, seed_interval
from .link_policies import on_channel, per_agent
from .normalisation import set_statistics, statistics_of
from .pilot import Pilot
from .results import BlockSample, Evaluation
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
