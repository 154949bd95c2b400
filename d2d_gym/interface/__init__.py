"""Names that earlier releases had in this package. A new problem is a `d2d_gym.Problem`."""

from ..envs.released import Model

__all__ = ["Model"]
