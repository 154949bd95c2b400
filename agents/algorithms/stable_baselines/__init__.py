"""PPO, SAC, TD3 and DQN from Stable-Baselines3, and MaskablePPO from sb3-contrib."""
