"""Draw DQN, PPO and three baselines against the number of pairs, and their learning curves.

Usage: python learners_against_pairs.py [FOLDER] [STEPS] [SEEDS]

Each learner is trained at each number of pairs with each seed, as one policy that all links share.
FOLDER gets mean_utility.pdf and curves.pdf, among other figures, and the tables behind them. If the
script is stopped, running it again goes on from where it was.
"""

import sys

import d2d_agents

folder = sys.argv[1] if len(sys.argv) > 1 else "learners-against-pairs"
steps = int(sys.argv[2]) if len(sys.argv) > 2 else 8000
seeds = int(sys.argv[3]) if len(sys.argv) > 3 else 3

rows = d2d_agents.experiment(
    {
        # The tuned settings are for longer runs on a larger network.
        "DQN": {"algo": "dqn", "layers": [64, 64], "learning_starts": 1000},
        "PPO": {"algo": "ppo", "envs": 16, "batch_size": 128},
    },
    "D2D/Underlay-v0",
    vary={"pairs": [2, 4, 6, 8]},
    seeds=seeds,
    steps=steps,
    baselines={"Best response": "best-response", "Local rule": "local-rule", "Random": "random"},
    ceiling=False,
    out=folder,
    cues=2,
    subbands=2,
)
print(rows)
