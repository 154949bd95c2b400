"""Draw the two main figures of Liang, Ye and Li (2019) for our baselines, on random drops.

Usage: python v2x_study.py [FOLDER] [EPISODES]

FOLDER gets two plots against the size of the payload. cue_mbps.pdf shows the sum rate of the
vehicle-to-infrastructure (V2I) links, and delivery_rate.pdf the share of the vehicle-to-vehicle
payloads that arrive in time.
"""

import sys

import d2d_gym

folder = sys.argv[1] if len(sys.argv) > 1 else "v2x-study"
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else None

# With "silent" no vehicle sends to another, so its V2I rate is an upper bound for the rest.
baselines = ["slack-weight", "max-weight", "best-subband", "random", "silent"]
payloads_bytes = [1060 * multiple for multiple in range(1, 7)]
rows = d2d_gym.study(
    baselines,
    "D2D/V2X-v0",
    vary={"packet_bytes": payloads_bytes},
    out=folder,
    episodes=episodes,
)
print(rows)
