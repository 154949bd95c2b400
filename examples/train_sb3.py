"""Train PPO with plain Stable-Baselines3, and compare it with two baselines.

Usage: python train_sb3.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

import d2d_gym
from d2d_agents import make_sb3_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000

# SB3's own make_vec_env("D2D/TwoTier-v0", 256) works too, more slowly.
env = make_sb3_env("D2D/TwoTier-v0", num_envs=256)
# An action does not change later blocks, so the discount is 0.
model = PPO(
    "MlpPolicy", env, gamma=0, n_steps=16, batch_size=512, n_epochs=4, learning_rate=2e-3, seed=0
)
model.learn(steps)

# All three play the same episodes. A score is a policy's utility as a fraction of the optimum's.
policies = {"ppo": model, "random": "random", "paper": "paper"}
for result in d2d_gym.compare(policies, episodes=50):
    print(f"{result.policy}: {result.score:.3f}")
