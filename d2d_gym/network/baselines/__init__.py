"""The baselines that a network's agents are compared with, and the ceiling that scores them all.

`catalogue` lists them by name. The modules here share these arguments, for n links:

- `problem` is the network with its objective.
- `seen` holds packed blocks, one a row, as a policy knows them. They may be late or noisy.
- `state` holds the episodes' packed states, one a row. With None, each block stands alone and every
  pair has data.

A baseline returns plans, (rows, 2, n). Row BAND of a plan holds each link's sub-band, or SILENT,
and row POWER its power as a fraction of the maximum. The first links are the cellular users (CUEs),
and CUE i owns sub-band i. `network.packed` describes the arrays in full, relayed pairs included.
"""

from .catalogue import (
    RULES,
    ceiling,
    ceiling_label,
    default_baselines,
    episode_ceiling,
    published_baseline,
)

__all__ = [
    "RULES",
    "ceiling",
    "ceiling_label",
    "default_baselines",
    "episode_ceiling",
    "published_baseline",
]
