"""What every model gives to environments, scoring and pictures."""

from ..core.radio_problem import RadioProblem as Model

__all__ = ["Model"]
