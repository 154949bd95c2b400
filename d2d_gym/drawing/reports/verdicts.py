"""A comparison in a few plain sentences: did each learner beat the baselines, and where not?"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...evaluation.intervals import Interval
from ...evaluation.results import BlockSample, Evaluation
from .cells import utility_text

# A loss under this share of the ceiling's utility is not worth a sentence.
_NEGLIGIBLE_LOSS = 0.001
# Two rows that made the same decisions may differ by this much, from the order of their sums.
_ROUNDING = 1e-12


def verdicts(results: Sequence[Evaluation]) -> list[str]:
    """Return a short paragraph for each row that is no baseline."""
    paragraphs = []
    for result in results:
        if result.is_baseline:
            continue
        sentences = [*_against_baselines(result, results), *_where_it_loses(result)]
        if sentences:
            paragraphs.append(" ".join(sentences))
    return paragraphs


def _against_baselines(result: Evaluation, results: Sequence[Evaluation]) -> list[str]:
    published = result.published_baseline
    rival = result.best_baseline
    rivals = "the strongest rival here"
    if any(other.is_baseline and other.sees != result.sees for other in results):
        rivals += " that sees no more than it does"

    comparisons = []
    if result.minus_published is not None:
        role = "the published baseline"
        if rival == published:
            role += f" and {rivals}"
        lead = (result.minus_published, result.minus_published_interval)
        comparisons.append(_comparison(result, f"{published}, {role}", *lead))
    if result.minus_best_baseline is not None and rival != published:
        lead = (result.minus_best_baseline, result.minus_best_baseline_interval)
        comparisons.append(_comparison(result, f"{rival}, {rivals}", *lead))
    subjects = [result.policy, "It"]
    return [f"{subject} {text}." for subject, text in zip(subjects, comparisons, strict=False)]


def _comparison(result: Evaluation, other: str, lead: float, interval: Interval | None) -> str:
    """Say who is ahead. One is only if the paired interval leaves out 0."""

    def signed(value: float) -> str:
        return utility_text(value, "+") if result.score is None else f"{value:+.4f}"

    difference = f"{signed(lead)} in {'utility' if result.score is None else 'score'}"
    if interval is None:
        return f"differs from {other}, by {difference}, but one episode proves nothing"
    low, high = interval
    if low > _ROUNDING:
        verb = "beats"
    elif high < -_ROUNDING:
        verb = "loses to"
    else:
        verb = "is level with"
    return f"{verb} {other}: {difference}, with a 95% interval of {signed(low)} to {signed(high)}"


def _where_it_loses(result: Evaluation) -> list[str]:
    if result.delivery_rate is not None:
        # With packets the ceiling is a bound, and has no plan to set beside the policy's.
        return [f"It lets {1 - result.delivery_rate:.1%} of the packets expire."]
    sample = result.sample
    # With proportional fairness, the ceiling's play is no measure for a single block.
    if sample is None or not result.mode_shares or result.sum_log_rate is not None:
        return []
    loss = np.maximum(sample.best_utility - sample.utility, 0)
    if loss.sum() <= _NEGLIGIBLE_LOSS * sample.best_utility.sum():
        return []
    best = "best known" if result.ceiling == "best known" else "best"
    modes = list(result.mode_shares)
    if sample.mode.shape[1] == 1:
        return [_largest_loss_of_one_pair(sample, loss, modes, best)]
    return _commonest_departure(sample, modes, best)


def _largest_loss_of_one_pair(
    sample: BlockSample, loss: Floats, modes: list[str], best: str
) -> str:
    """Split the lost utility by its cause, and describe the largest part."""
    servable = sample.best_utility > 0
    missed = servable & (sample.utility <= 0)
    best_mode = sample.best_mode[:, 0]
    chosen_mode = sample.mode[:, 0]
    by_modes = np.zeros((len(modes), len(modes)))
    np.add.at(by_modes, (best_mode[~missed], chosen_mode[~missed]), loss[~missed])

    if loss[missed].sum() > by_modes.max():
        share = missed.sum() / servable.sum()
        return f"It loses most by missing a minimum rate, in {share:.1%} of the servable blocks."
    wanted, chosen = np.unravel_index(by_modes.argmax(), by_modes.shape)
    if wanted == chosen:
        return (
            f"It loses most on its powers and shares, in blocks where it rightly takes "
            f"{modes[wanted]} mode."
        )
    where_best = servable & (best_mode == wanted)
    share = (chosen_mode[where_best] == chosen).mean()
    return (
        f"It loses most by taking {modes[chosen]} mode in {share:.1%} of the blocks where "
        f"{modes[wanted]} is {best}."
    )


def _commonest_departure(sample: BlockSample, modes: list[str], best: str) -> list[str]:
    """With many pairs a block's loss has no single cause, so the decisions are counted."""
    servable = sample.best_utility > 0
    counts = np.zeros((len(modes), len(modes)))
    np.add.at(counts, (sample.best_mode[servable], sample.mode[servable]), 1)
    departures = counts * (1 - np.eye(len(modes)))
    if not departures.any():
        return [f"It takes the {best} modes, and loses on its powers."]
    wanted, chosen = np.unravel_index(departures.argmax(), departures.shape)
    share = counts[wanted, chosen] / counts[wanted].sum()
    return [
        f"It departs most from the {best} plans where they have a pair {_in_mode(modes[wanted])}: "
        f"it has {share:.1%} of those {_in_mode(modes[chosen])}."
    ]


def _in_mode(mode: str) -> str:
    return "silent" if mode == "silent" else f"in {mode} mode"
