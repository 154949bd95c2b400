"""Users' own figures: functions of one episode, whose means a table shows with intervals."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError, real_array
from ..plugins import is_plugin, load_plugin
from ..user_code import users_code
from .results import Evaluation
from .stats import EpisodeStats, Totals


@dataclasses.dataclass(frozen=True, eq=False)
class Episode:
    """What one policy achieved in one episode. A function in `metrics=` gets this.

    Attributes:
        rates: each link's rate in bit/s/Hz, (blocks, links).
        utility: (blocks,).
        qos_met: whether each block met the minimums, (blocks,).
    """

    rates: Floats
    utility: Floats
    qos_met: Bools


Metrics: TypeAlias = Mapping[str, Callable[[Episode], Any]]

_DUTY = "It must turn an episode, with .rates, .utility and .qos_met, into one number."
# A table's CSV has columns with these beginnings and endings.
_OUR_PREFIXES = ("share_", "mean_rate_", "outage_", "sum_rate_", "power_w_")
_OUR_SUFFIXES = ("_low", "_high")


def checked_metrics(metrics: Any) -> Metrics:
    """Return a user's `metrics` as functions by name. A function may be given as "module:name"."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping):
        raise InputError(
            'metrics must be a dict of functions by name, such as {"least rate": lambda episode: '
            f"episode.rates.mean(axis=0).min()}}, not {metrics!r:.80}."
        )
    our_names = [field.name for field in dataclasses.fields(Evaluation)]
    for name, function in metrics.items():
        if not isinstance(name, str) or not name or not is_plugin(function):
            raise InputError(
                f"metrics must map names to functions, not {name!r} to {function!r:.80}."
            )
        if name in our_names or name.startswith(_OUR_PREFIXES) or name.endswith(_OUR_SUFFIXES):
            raise InputError(f"The metric {name!r} has the name of a built-in figure. Rename it.")
    return {name: load_plugin(f"metrics[{name!r}]", metrics[name]) for name in metrics}


def metrics_by_episode(metrics: Metrics, stats: EpisodeStats) -> dict[str, Floats]:
    """Return each metric's value in each episode of a batch, (episodes,)."""
    lengths = stats.totals[:, Totals.blocks].astype(np.int64)
    ends = np.cumsum(lengths)
    values = {name: np.zeros(len(lengths)) for name in metrics}
    for name, function in metrics.items():
        for i, (first, end) in enumerate(zip(ends - lengths, ends, strict=True)):
            blocks = slice(first, end)
            episode = Episode(
                stats.rates[blocks].copy(),
                stats.utility[blocks].copy(),
                stats.qos_met[blocks].copy(),
            )
            with users_code(f"The metric {name!r}", _DUTY):
                result = function(episode)
            value = real_array(f"The result of the metric {name!r}", result)
            if value.shape != () or not np.isfinite(value):
                raise InputError(
                    f"The metric {name!r} must return one finite number, not {result!r:.80}."
                )
            values[name][i] = value
    return values
