"""The example problems, imported from examples/ so that their IDs are registered."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "examples"))

from battery import Battery
from surface import Surface

EXAMPLE_IDS = ["Lab/Battery-v0", "Lab/Surface-v0"]

__all__ = ["EXAMPLE_IDS", "Battery", "Surface"]
