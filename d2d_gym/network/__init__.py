"""Networks of links that each choose a sub-band and a power, with or without packet queues.

One simulator covers the underlay, dense, many-cell and vehicular settings. A `NetworkScenario`
holds a network's constants, a `NetworkChannel` a block's gains, and an `Assignment` a decision.
"""

from .assignment import Assignment
from .channel import NetworkChannel
from .scenario import NetworkScenario

__all__ = ["Assignment", "NetworkChannel", "NetworkScenario"]
