"""Solvers for transmit powers, shares of the band and sub-bands.

They take and return arrays in linear units, with any leading batch shape, and need no scenario or
environment. Rates are in bit/s/Hz. "The paper" is the one that docs/paper.md discusses.
"""

from .cellular import CellularSolution, cellular_shares
from .dedicated import ShareSolution, dedicated_shares
from .exhaustive import exhaustive_search
from .fractional import fractional_program
from .geometric import geometric_program
from .instances import PowerSolution
from .max_min import MaxMinSolution, max_min_powers
from .minimum import minimum_powers
from .optimal import OptimalSolution, optimal_powers
from .resource_grid import ResourceGridSolution, resource_grid_rates, resource_grid_shares
from .subbands import SubbandSolution, assign_subbands
from .vertex import vertex_search
from .weighted_mmse import wmmse

__all__ = [
    "CellularSolution",
    "MaxMinSolution",
    "OptimalSolution",
    "PowerSolution",
    "ResourceGridSolution",
    "ShareSolution",
    "SubbandSolution",
    "assign_subbands",
    "cellular_shares",
    "dedicated_shares",
    "exhaustive_search",
    "fractional_program",
    "geometric_program",
    "max_min_powers",
    "minimum_powers",
    "optimal_powers",
    "resource_grid_rates",
    "resource_grid_shares",
    "vertex_search",
    "wmmse",
]
