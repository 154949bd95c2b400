"""PPO, SAC, TD3, DDPG and DQN from Stable-Baselines3, and MaskablePPO from sb3-contrib."""
