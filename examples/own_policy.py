"""Score a hand-written policy, bare and behind the QoS shield."""

import numpy as np

import d2d_gym


def quiet_stations(observation):
    """Dedicated if allowed, else reuse with the MBS 15 dB and the FAP 25 dB below their maximum."""
    scores = [-1, 0, 1]  # Cellular, reuse, dedicated: the highest allowed wins.
    powers_db = np.array([-15, -25, 0])
    return np.r_[scores, 1 + powers_db / 30]


policies = {"mine": quiet_stations, "mine+shield": quiet_stations, "paper": "paper"}
for result in d2d_gym.compare(policies, "D2D/TwoTier-v0", episodes=50):
    low, high = result.score_interval
    print(f"{result.policy}: {result.score:.3f} [{low:.3f}, {high:.3f}], QoS {result.qos_rate:.3f}")
