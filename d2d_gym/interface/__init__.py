"""What every model gives to environments, scoring and pictures."""

from ..core.radio_problem import Model

__all__ = ["Model"]
