"""Keep programs and pickles working that use `d2d_gym.radio`, as the first release had it.

Nothing is defined here. New code imports these names from `d2d_gym`.
"""

import sys

from .built_in.blocks import Outcome, price
from .built_in.scenarios import load_scenario
from .built_in.traces import load_trace, save_trace
from .cell.allocation import Allocation, Mode
from .cell.channel import Channel
from .cell.scenario import Scenario
from .core.sources import Trace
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

# A pickle names the module that defined each class, such as `d2d_gym.radio.scenario`. This module
# stands in for each of those.
for _old_module in (
    "allocation",
    "channel",
    "channel_files",
    "problem",
    "scenario",
    "scenario_files",
    "trace",
):
    sys.modules[f"{__name__}.{_old_module}"] = sys.modules[__name__]
