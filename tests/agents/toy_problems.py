"""Small problems of a user's, with every kind of action space. Importing this registers them."""

import dataclasses

import numpy as np
from gymnasium import spaces

import d2d_gym

SPACES = {
    "far": lambda: spaces.Box(10, 50, (2,)),
    "grid": lambda: spaces.Box(0, 0.1, (2, 3), np.float64),
    "open": lambda: spaces.Box(0, np.inf, (2,)),
    "choice": lambda: spaces.Discrete(3),
    "choices": lambda: spaces.MultiDiscrete([[2, 3], [4, 2]]),
    "switches": lambda: spaces.MultiBinary(3),
}


@dataclasses.dataclass
class Aim(d2d_gym.Problem):
    """The utility is best where the actions' mean is `target`. It has no baselines or ceiling."""

    space: str = "far"
    target: float = 40.0
    observation_space = spaces.Box(0, 1, (2, 2))

    @property
    def action_space(self):
        return SPACES[self.space]()

    def draw(self, rng, blocks):
        return {"noise": rng.random((blocks, 2, 2))}

    def observe(self, block, state):
        return block["noise"]

    def step(self, block, state, action):
        miss = abs(action.reshape(len(action), -1).mean(axis=1) - self.target)
        return d2d_gym.Step(np.ones((len(action), 1)), utility=-miss / 10)


@dataclasses.dataclass
class Access(d2d_gym.Problem):
    """Each link should send when its gain is above `price`."""

    links: int = 3
    price: float = 0.5
    continuous: bool = False
    per_link = True
    ceiling_label = "optimal"
    observation_space = spaces.Box(0, 1, (1,))

    @property
    def action_space(self):
        return spaces.Box(0, 1, ()) if self.continuous else spaces.Discrete(2)

    def draw(self, rng, blocks):
        return {"gain": rng.random((blocks, self.links))}

    def observe(self, block, state):
        return block["gain"][..., None]

    def step(self, block, state, action):
        rates = block["gain"] * action
        utility = (rates - self.price * action).sum(axis=1)
        return d2d_gym.Step(rates, utility, qos_met=np.ones(len(rates), bool))

    def baselines(self):
        return {"always": lambda block, state: np.ones(block["gain"].shape, int)}

    def ceiling(self, episodes):
        return np.maximum(episodes["gain"] - self.price, 0).sum(axis=2)


d2d_gym.register("Toy/Aim-v0", problem=Aim, max_episode_steps=5)
d2d_gym.register("Toy/Access-v0", problem=Access, max_episode_steps=5)
