"""Read a fixed set of drops from a CSV or NPZ file. docs/scenarios.md describes both formats."""

from .reader import read_drops

__all__ = ["read_drops"]
