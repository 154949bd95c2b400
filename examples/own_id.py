"""Register an ID of your own. From this folder: d2d-gym compare --env own_id:Lab/Indoor-v0"""

import gymnasium as gym

import d2d_gym

d2d_gym.register(
    "Lab/Indoor-v0",
    like="D2D/RandomDrop-v0",
    scenario={"cell_radius_m": 200, "wall_loss_db": 20, "fading": "rician"},
    actions="mode",
)

if __name__ == "__main__":
    print(f"actions: {gym.make('Lab/Indoor-v0').action_space.n}")
    print(f"paper: {d2d_gym.evaluate('paper', 'Lab/Indoor-v0', episodes=20).score:.3f}")
