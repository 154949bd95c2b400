"""Names that earlier releases had in this module. Their pickles name `Outcome` here."""

from .built_in.blocks import Outcome, decide, price
from .built_in.scenarios import PRESETS, load_scenario, preset_file
from .built_in.traces import load_gains, load_trace, save_trace

__all__ = [
    "PRESETS",
    "Outcome",
    "decide",
    "load_gains",
    "load_scenario",
    "load_trace",
    "preset_file",
    "price",
    "save_trace",
]
