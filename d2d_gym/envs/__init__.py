"""The environments, over any problem: single, vector and multi-agent."""

from .engine import MAX_ENVS
from .ids import BUILT_IN, DEFAULT_ID
from .keywords import differences, refuse_setting
from .links import LinkBatch
from .multi_agent import parallel_env, parallel_vec_env
from .numpy_info import NumPyInfo
from .registry import make_batch, make_env, register
from .shield import QoSShield
from .single import D2DEnv
from .vector import D2DVectorEnv

__all__ = [
    "BUILT_IN",
    "DEFAULT_ID",
    "MAX_ENVS",
    "D2DEnv",
    "D2DVectorEnv",
    "LinkBatch",
    "NumPyInfo",
    "QoSShield",
    "differences",
    "make_batch",
    "make_env",
    "parallel_env",
    "parallel_vec_env",
    "refuse_setting",
    "register",
]
