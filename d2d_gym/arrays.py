"""Short names for the types of NumPy arrays, for annotations. They say nothing of the shape."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Singles: TypeAlias = NDArray[np.float32]  # Single precision, as in observations.
Positions: TypeAlias = NDArray[np.complex128]  # Points in the plane as x + iy, in metres.
