"""Arrays in, arrays out: powers and shares. Linear units, any leading batch shape."""

from .cellular import CellularSolution, cellular_shares
from .dedicated import ShareSolution, dedicated_shares
from .exhaustive import exhaustive_search
from .geometric import geometric_program
from .instances import PowerSolution
from .optimal import OptimalSolution, optimal_powers
from .vertex import vertex_search
from .weighted_mmse import wmmse

__all__ = [
    "CellularSolution",
    "OptimalSolution",
    "PowerSolution",
    "ShareSolution",
    "cellular_shares",
    "dedicated_shares",
    "exhaustive_search",
    "geometric_program",
    "optimal_powers",
    "vertex_search",
    "wmmse",
]
