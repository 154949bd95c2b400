"""Run a baseline by its name, outside an environment.

`decide` returns what a baseline chooses for a channel. `BASELINES` maps the name of each of the
cell's baselines to a one-line summary.
"""

from .cell.baselines.catalogue import RULES as _RULES
from .models import decide

BASELINES = {name: rule.summary for name, rule in _RULES.items()}

__all__ = ["BASELINES", "decide"]
