"""What every model gives to environments, scoring and pictures."""

from .model import Model

__all__ = ["Model"]
