"""Measure and draw the figures of the two-tier cell's paper, for `d2d-gym reproduce`."""

from .channels import check_scenario
from .figures import FIGURES, write_figure

__all__ = ["FIGURES", "check_scenario", "write_figure"]
