"""Gymnasium environments for device-to-device links, in a two-tier cell and on sub-bands.

Importing the package registers the `D2D/...` IDs.
"""

from . import baselines, physics, radio, solvers
from .built_in.blocks import Outcome, price
from .built_in.scenarios import load_scenario
from .built_in.traces import load_gains, load_trace, save_trace
from .core.problem import Problem, Step
from .envs import (
    D2DEnv,
    D2DVectorEnv,
    NumPyInfo,
    QoSShield,
    parallel_env,
    parallel_vec_env,
    register,
)
from .envs.registry import register_built_in as _register_built_in
from .envs.sampling import sample_channels
from .errors import InputError
from .evaluation import (
    Evaluation,
    Policy,
    View,
    compare,
    evaluate,
    on_channel,
    per_agent,
    study,
    with_env,
)
from .network import Assignment, NetworkChannel, NetworkScenario
from .radio import Allocation, Channel, Mode, PathLoss, Scenario, Trace
from .version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "Allocation",
    "Assignment",
    "Channel",
    "D2DEnv",
    "D2DVectorEnv",
    "Evaluation",
    "InputError",
    "Mode",
    "NetworkChannel",
    "NetworkScenario",
    "NumPyInfo",
    "Outcome",
    "PathLoss",
    "Policy",
    "Problem",
    "QoSShield",
    "Scenario",
    "Step",
    "Trace",
    "View",
    "baselines",
    "compare",
    "evaluate",
    "load_gains",
    "load_scenario",
    "load_trace",
    "on_channel",
    "parallel_env",
    "parallel_vec_env",
    "per_agent",
    "physics",
    "price",
    "radio",
    "register",
    "sample_channels",
    "save_trace",
    "solvers",
    "study",
    "with_env",
]

_register_built_in()
