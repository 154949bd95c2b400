"""The policies that a network's agents are compared with, and the ceiling that scores them all."""

from .catalogue import RULES, ceiling, ceiling_label, default_baselines, published_baseline

__all__ = ["RULES", "ceiling", "ceiling_label", "default_baselines", "published_baseline"]
