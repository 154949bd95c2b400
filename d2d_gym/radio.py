"""Scenarios, channels, and the rates of an allocation."""

from .allocation import Allocation, Mode
from .channel import Channel
from .channel_files import load_trace, save_trace
from .problem import Outcome, price
from .scenario import PathLoss, Scenario
from .scenario_files import load_scenario
from .trace import Trace

__all__ = [
    "Allocation",
    "Channel",
    "Mode",
    "Outcome",
    "PathLoss",
    "Scenario",
    "Trace",
    "load_scenario",
    "load_trace",
    "price",
    "save_trace",
]
