"""Use your own path-loss law: two slopes between devices."""

import numpy as np

import d2d_gym


def two_slopes(distance_m):
    """Return the loss in dB for an array of distances: free space to 30 m, then steeper."""
    return 38.5 + 20 * np.log10(distance_m) + 25 * np.log10(np.maximum(distance_m / 30, 1))


scenario = {"d2d_path_loss": two_slopes}
for result in d2d_gym.compare(["paper", "best-mode"], scenario=scenario, episodes=20):
    print(f"{result.policy}: {result.score:.3f}")
