"""Use your own objective: proportional fairness in place of the sum rate."""

import d2d_gym


def geometric_mean(rates, allocation):
    """Return a utility of at least 0 for each row of `rates`, (blocks, links)."""
    return rates.prod(axis=-1) ** (1 / rates.shape[-1])


for result in d2d_gym.compare(["paper", "best-mode"], objective=geometric_mean, episodes=20):
    print(f"{result.policy}: {result.score:.3f} of the {result.ceiling}")
