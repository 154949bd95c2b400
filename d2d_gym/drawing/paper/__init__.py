"""The paper's figures."""

from .channels import check_scenario
from .figures import FIGURES, write_figure

__all__ = ["FIGURES", "check_scenario", "write_figure"]
