"""The table of all algorithms. Training, sweeps, `d2d-gym list` and `Agent` read it."""

from .graph.algorithm import GRAPH
from .hybrid.algorithm import HYBRID
from .links.algorithm import LINKS
from .stable_baselines.algorithm import DDPG, DQN, MASKABLE_PPO, PPO, SAC, TD3
from .unrolled.algorithm import UNROLLED

ALGORITHMS = {
    algorithm.name: algorithm
    for algorithm in (PPO, MASKABLE_PPO, SAC, TD3, DDPG, DQN, HYBRID, GRAPH, UNROLLED, LINKS)
}

# By the "kind" in an agent's design. Several algorithms may train the same kind of network.
NETWORKS = {algorithm.network.kind: algorithm.network for algorithm in ALGORITHMS.values()}
