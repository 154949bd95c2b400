"""Baselines by name."""

from .cell.baselines.catalogue import RULES as _RULES
from .models import decide

BASELINES = {name: rule.summary for name, rule in _RULES.items()}  # The cell's.

__all__ = ["BASELINES", "decide"]
