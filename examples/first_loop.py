"""One episode of random actions, next to the paper's framework."""

import gymnasium as gym

env = gym.make("d2d_gym:D2D/TwoTier-v0")
observation, info = env.reset(seed=0)
env.action_space.seed(0)

mine = paper = 0.0
truncated = False
while not truncated:
    observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    mine += info["utility"]
    paper += info["reference_utility"]

print(f"random: {mine / 100:.2f} bit/s/Hz")
print(f"paper: {paper / 100:.2f} bit/s/Hz")
