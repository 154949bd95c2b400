"""The environments: single, vector and multi-agent."""

from .multi_agent import parallel_env
from .registry import register
from .shield import QoSShield
from .single import D2DEnv
from .vector import D2DVectorEnv

__all__ = ["D2DEnv", "D2DVectorEnv", "QoSShield", "parallel_env", "register"]
