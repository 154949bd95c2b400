"""Save a simulated episode as a channel file, and replay it to the same rewards."""

import tempfile
from pathlib import Path

import gymnasium as gym

import d2d_gym


def episode_return(env):
    env.reset(seed=3)
    env.action_space.seed(0)
    return sum(env.step(env.action_space.sample())[1] for _ in range(100))


simulated = gym.make("D2D/TwoTier-v0")
print(f"simulated: {episode_return(simulated):.6f}")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "episode.csv")
    d2d_gym.save_trace(path, simulated.unwrapped.episode_trace())
    print(f"replayed: {episode_return(gym.make('D2D/TwoTier-v0', trace=path)):.6f}")
