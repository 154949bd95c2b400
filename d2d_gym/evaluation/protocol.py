"""Score policies on common channels that training never sees."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..envs.registry import DEFAULT_ID
from ..errors import whole_number
from ..seeds import evaluation_seed
from .contest import Contest
from .entries import make_entries, make_entry
from .normalisation import with_statistics
from .results import Evaluation

EPISODES = 500


def evaluate(
    policy: Any,
    env_id: str = DEFAULT_ID,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    shield: bool = False,
    batched: bool | None = None,
    progress: bool = False,
    normalize: Any = None,
    **keywords: Any,
) -> Evaluation:
    """Score one policy.

    Args:
        policy: a baseline's name, a model with `predict` (Stable-Baselines3's, or a loaded run),
            or a function from an observation to an action. Episodes run side by side, so a
            function must keep no state between calls.
        env_id: any registered ID. Other keywords go to the environment.
        episodes: how many; with a trace, at most those that it has.
        seed: which set of evaluation episodes. None of them overlaps a training seed's.
        shield: put the QoS shield behind the policy.
        batched: whether the function takes a batch of observations, (episodes, size), which is
            faster. By default it gets one at a time, unless a trial shows that it needs a batch.
        progress: show a progress bar on standard error.
        normalize: the `VecNormalize` that a loaded model was trained in, or an environment with
            its `NormalizeObservation`. A live model's are found. False says that there was none.
    """
    entries = with_statistics([make_entry(policy, shield=shield)], normalize)
    contest = Contest(env_id, keywords, batched)
    return contest.run(entries, evaluation_seed(seed), episodes, 0, progress)[0]


def compare(
    policies: Iterable[Any] | Mapping[str, Any],
    env_id: str = DEFAULT_ID,
    *,
    episodes: int = EPISODES,
    seed: int = 0,
    batched: bool | None = None,
    sample_blocks: int = 0,
    progress: bool = False,
    normalize: Any = None,
    **keywords: Any,
) -> list[Evaluation]:
    """Score several policies on the same channels, as `evaluate` does one.

    A dict gives the policies' names; a name that ends in "+shield" adds the QoS shield. Each
    result keeps about `sample_blocks` blocks in detail. `normalize` may be a dict by name.
    """
    entries = with_statistics(make_entries(policies), normalize)
    sample_blocks = whole_number("sample_blocks", sample_blocks, 0)
    contest = Contest(env_id, keywords, batched)
    return contest.run(entries, evaluation_seed(seed), episodes, sample_blocks, progress)
