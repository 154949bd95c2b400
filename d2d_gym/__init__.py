"""Gymnasium environments for device-to-device links, in a two-tier cell and on sub-bands.

Importing the package registers the `D2D/...` IDs.
"""

from importlib.metadata import version

from . import baselines, radio, solvers
from .envs import D2DEnv, D2DVectorEnv, QoSShield, parallel_env, register
from .envs.registry import register_built_in as _register_built_in
from .errors import InputError
from .evaluation import Evaluation, compare, evaluate, on_channel, per_agent, study
from .models import Outcome, load_gains, load_scenario, load_trace, price, save_trace
from .network import Assignment, NetworkChannel, NetworkScenario
from .radio import Allocation, Channel, Mode, PathLoss, Scenario, Trace

__version__ = version("d2d-gym")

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
    "Outcome",
    "PathLoss",
    "QoSShield",
    "Scenario",
    "Trace",
    "baselines",
    "compare",
    "evaluate",
    "load_gains",
    "load_scenario",
    "load_trace",
    "on_channel",
    "parallel_env",
    "per_agent",
    "price",
    "radio",
    "register",
    "save_trace",
    "solvers",
    "study",
]

_register_built_in()
