"""Pickles from earlier releases name `Trace` in this module."""

from ..core.sources import Trace

__all__ = ["Trace"]
