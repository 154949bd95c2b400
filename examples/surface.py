"""A problem of your own: a reflecting surface that helps D2D pairs on one band.

The agent sets the phase of each element of the surface. That strengthens some paths and cancels
others. The best phases are not known, so this problem has no ceiling, and its tables compare mean
utilities.
"""

import dataclasses

import numpy as np
from gymnasium.spaces import Box

import d2d_gym


@dataclasses.dataclass
class Surface(d2d_gym.Problem):
    """Amplitudes are scaled so that every transmitter's power and the noise power are 1."""

    links: int = 2
    elements: int = 8
    direct_snr_db: float = 5.0  # The mean of any direct path, wanted or not.
    element_snr_db: float = 0.0  # The mean of a path over one element.

    @property
    def observation_space(self):
        """The real and imaginary parts of every direct path and every path over one element."""
        paths = self.links**2 * (1 + self.elements)
        return Box(-10, 10, (2 * paths,), np.float32)

    @property
    def action_space(self):
        """Each element's phase, in half turns."""
        return Box(-1, 1, (self.elements,), np.float32)

    def draw(self, rng, blocks):
        return {
            "direct": rayleigh(rng, blocks, self.links, self.links),
            "to_surface": rayleigh(rng, blocks, self.links, self.elements),
            "from_surface": rayleigh(rng, blocks, self.links, self.elements),
        }

    def observe(self, block, state):
        paths = np.concatenate([block["direct"][..., None], cascaded(block)], axis=-1)
        return paths.reshape(len(paths), -1).view(float).clip(-10, 10)

    def step(self, block, state, action):
        direct, reflected = self.amplitudes(block)
        turns = np.exp(1j * np.pi * action)
        total = direct + np.einsum("btre,be->btr", reflected, turns)
        return d2d_gym.Step(self.rates(total))

    def amplitudes(self, block):
        """Return the direct paths, (rows, tx, rx), and those over each element."""
        direct = 10 ** (self.direct_snr_db / 20) * block["direct"]
        reflected = 10 ** (self.element_snr_db / 20) * cascaded(block)
        return direct, reflected

    def rates(self, amplitudes):
        return d2d_gym.physics.rates(np.abs(amplitudes) ** 2, np.ones(self.links), noise=1.0)

    def baselines(self):
        return {"coordinate-ascent": self.coordinate_ascent, "align-first": self.align_first}

    def align_first(self, block, state):
        """Turn every reflection into phase with the first link's direct path."""
        direct, reflected = self.amplitudes(block)
        return np.angle(direct[:, 0, 0, None] / reflected[:, 0, 0]) / np.pi

    def coordinate_ascent(self, block, state):
        """Give each element in turn the best of 16 phases for the sum rate, in three sweeps."""
        direct, reflected = self.amplitudes(block)
        choices = np.linspace(-1, 1, 16, endpoint=False)
        turns = np.exp(1j * np.pi * choices)[:, None, None, None]
        action = np.zeros((len(direct), self.elements))
        total = direct + reflected.sum(axis=-1)
        for element in 3 * list(range(self.elements)):
            path = reflected[..., element]
            rest = total - path * np.exp(1j * np.pi * action[:, element, None, None])
            tried = rest + path * turns  # (choices, rows, tx, rx)
            best = self.rates(tried).sum(axis=-1).argmax(axis=0)
            action[:, element] = choices[best]
            total = tried[best, np.arange(len(best))]
        return action


def rayleigh(rng, *shape):
    """Return complex Gaussian amplitudes with a mean power of 1."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def cascaded(block):
    """Return the path from each transmitter to each receiver over each element."""
    return block["to_surface"][:, :, None] * block["from_surface"][:, None]


d2d_gym.register("Lab/Surface-v0", problem=Surface, max_episode_steps=50)

if __name__ == "__main__":
    policies = {"mirror": lambda observation: np.zeros(8)}
    policies |= {name: name for name in Surface().baselines()}
    for result in d2d_gym.compare(policies, "Lab/Surface-v0", episodes=20):
        print(f"{result.policy}: {result.mean_utility:.3f}")
