"""Scenarios, channels, and the rates of an allocation."""

from .cell.allocation import Allocation, Mode
from .cell.channel import Channel
from .cell.problem import Outcome, price
from .cell.scenario import PathLoss, Scenario
from .files.channel_files import load_trace, save_trace
from .files.scenario_files import load_scenario
from .interface.sources import Trace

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
