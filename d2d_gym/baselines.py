"""Run a baseline by its name, outside an environment.

`decide` returns what a baseline chooses for a channel. `BASELINES` maps the name of each of the
cell's baselines to a one-line summary.
"""

from .built_in.blocks import decide
from .cell.baselines.catalogue import RULES as _RULES

BASELINES = {name: rule.summary for name, rule in _RULES.items()}

__all__ = ["BASELINES", "decide"]
