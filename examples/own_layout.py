"""Place the nodes yourself: a pair somewhere along a street."""

import d2d_gym


def street(rng):
    """Return positions in metres. Nodes left out stay where the paper has them."""
    x = rng.uniform(-400, 400)
    return {"dtx": (x, -150), "drx": (x + rng.uniform(10, 60), -150)}


for result in d2d_gym.compare(["paper", "best-mode"], scenario={"layout": street}, episodes=20):
    print(f"{result.policy}: {result.score:.3f}")
