"""Liang, Ye and Li's two main figures, on fresh drops. Usage: v2x_study.py [FOLDER] [EPISODES]

FOLDER gets cue_mbps.pdf, the V2I rate, and delivery_rate.pdf, both against the payload.
"""

import sys

import d2d_gym

folder = sys.argv[1] if len(sys.argv) > 1 else "v2x-study"
episodes = int(sys.argv[2]) if len(sys.argv) > 2 else None

rows = d2d_gym.study(
    ["slack-weight", "max-weight", "best-subband", "random", "silent"],  # The last bounds V2I.
    "D2D/V2X-v0",
    vary={"packet_bytes": [1060 * size for size in range(1, 7)]},
    out=folder,
    episodes=episodes,
)
print(rows)
