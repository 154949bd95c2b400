"""A problem of your own: D2D pairs that live on harvested energy.

Each pair has a small battery, which a random harvest refills. In every fading block it chooses what
share of its charge to spend. Spending now is wasted if its channel is poor or a neighbour is loud,
but saving is wasted once the battery is full.
"""

import dataclasses

import numpy as np
from gymnasium.spaces import Box

import d2d_gym


@dataclasses.dataclass
class Battery(d2d_gym.Problem):
    """Energy is counted in watts times blocks, so a charge is also the power that it allows."""

    links: int = 4
    harvest_w: float = 0.01  # The mean harvest in one block.
    capacity_w: float = 0.1
    noise_w: float = 1e-10
    side_m: float = 200.0
    pair_distance_m: float = 30.0

    per_link = True
    # The charge as a share of the capacity, and log10 of the link's SNR at the mean harvest.
    observation_space = Box(np.float32([0, -10]), np.float32([1, 10]))
    # The share of the charge to spend.
    action_space = Box(0, 1, (1,), np.float32)

    def draw(self, rng, blocks):
        transmitters = self.side_m * (rng.random(self.links) + 1j * rng.random(self.links))
        receivers = transmitters + self.pair_distance_m * np.exp(
            2j * np.pi * rng.random(self.links)
        )
        distance_m = np.abs(transmitters[:, None] - receivers).clip(min=1)
        fading = rng.exponential(size=(blocks, self.links, self.links))
        return {
            "gains": 1e-3 * distance_m**-3.5 * fading,
            "harvest_w": rng.exponential(self.harvest_w, (blocks, self.links)),
        }

    def first_state(self):
        return {"charge_w": np.full(self.links, self.harvest_w).clip(max=self.capacity_w)}

    def observe(self, block, state):
        snr = own_gains(block) * self.harvest_w / self.noise_w
        level = np.log10(snr.clip(1e-10, 1e10))
        return np.stack([state["charge_w"] / self.capacity_w, level], axis=-1)

    def step(self, block, state, action):
        powers = action[..., 0] * state["charge_w"]
        rates = d2d_gym.physics.rates(block["gains"], powers, self.noise_w)
        charge = np.minimum(state["charge_w"] - powers + block["harvest_w"], self.capacity_w)
        return d2d_gym.Step(rates, state={"charge_w": charge})

    def baselines(self):
        return {"spend-all": self.spend_all, "water-filling": self.water_filling}

    def spend_all(self, block, state):
        """Empty the battery in every block."""
        return np.ones_like(state["charge_w"])[..., None]

    def water_filling(self, block, state):
        """Fill up to a water level that rises with the charge, and so skip the poor blocks."""
        charge = state["charge_w"]
        level = 1.5 * self.harvest_w + 0.4 * charge  # Tuned for the default fields.
        powers = (level - self.noise_w / own_gains(block)).clip(0, charge)
        return (powers / charge.clip(min=1e-12))[..., None]

    def ceiling(self, episodes):
        """Let each link spend all its energy whenever it likes, with no interference."""
        floor = self.noise_w / own_gains(episodes)  # (episodes, blocks, links)
        energy = self.first_state()["charge_w"] + episodes["harvest_w"][:, :-1].sum(axis=1)
        # If the k best blocks are used, the water level is (energy + their floors) / k. The true
        # level is the lowest of those.
        used = np.arange(1, floor.shape[1] + 1)[:, None]
        levels = (energy[:, None] + np.sort(floor, axis=1).cumsum(axis=1)) / used
        level = levels.min(axis=1, keepdims=True)
        return np.log2(np.maximum(level / floor, 1)).sum(axis=2)


def own_gains(block):
    """Return the gain from each link's transmitter to its own receiver."""
    return block["gains"].diagonal(axis1=-2, axis2=-1)


d2d_gym.register("Lab/Battery-v0", problem=Battery, max_episode_steps=50)

if __name__ == "__main__":
    half = d2d_gym.per_agent(lambda observation: np.array([0.5]))
    policies = {"spend-all": "spend-all", "spend-half": half, "water-filling": "water-filling"}
    for result in d2d_gym.compare(policies, "Lab/Battery-v0"):
        print(f"{result.policy}: {result.score:.3f}")
