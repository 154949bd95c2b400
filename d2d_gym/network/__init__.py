"""Links on sub-bands: underlay, dense, many-cell and vehicular networks, with or without queues."""

from .assignment import Assignment
from .channel import NetworkChannel
from .scenario import NetworkScenario

__all__ = ["Assignment", "NetworkChannel", "NetworkScenario"]
