"""The cell's names, at the place where the first release had them."""

import sys

from .cell.allocation import Allocation, Mode
from .cell.channel import Channel
from .cell.scenario import Scenario
from .core.sources import Trace
from .models import Outcome, load_scenario, load_trace, price, save_trace
from .physics.loss_laws import PathLoss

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

# Pickles of these classes name the modules that defined them then.
for _home in (
    "allocation",
    "channel",
    "channel_files",
    "problem",
    "scenario",
    "scenario_files",
    "trace",
):
    sys.modules[f"{__name__}.{_home}"] = sys.modules[__name__]
