"""Policies, scores and intervals, over any problem."""

from ..user_code import users_code
from .api import EPISODES, SAMPLE_BLOCKS, compare, evaluate
from .datasets import Rollouts
from .entries import BASELINE_NAMES, SHIELD, Entry, make_entry
from .intervals import interquartile_mean, seed_interval
from .normalisation import set_statistics, statistics_of
from .policies.channel import on_channel
from .policies.links import per_agent
from .policy import Policy, View
from .released import Contest, Pilot
from .results import BlockSample, Evaluation
from .row_env import with_env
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
    "Policy",
    "Rollouts",
    "View",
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
    "with_env",
]
