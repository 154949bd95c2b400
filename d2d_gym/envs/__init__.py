"""The environments, over any model: single, vector and multi-agent."""

from .engine import MAX_ENVS
from .links import LinkBatch
from .multi_agent import parallel_env
from .registry import BUILT_IN, DEFAULT_ID, make_batch, make_env, register
from .shield import QoSShield
from .single import D2DEnv
from .task import differences, refuse_setting
from .vector import D2DVectorEnv

__all__ = [
    "BUILT_IN",
    "DEFAULT_ID",
    "MAX_ENVS",
    "D2DEnv",
    "D2DVectorEnv",
    "LinkBatch",
    "QoSShield",
    "differences",
    "make_batch",
    "make_env",
    "parallel_env",
    "refuse_setting",
    "register",
]
