"""Recombining groups of links, against SciPy's exact set packing."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from d2d_gym._jit.threads import scratch
from d2d_gym.solvers.changes import plan_utilities, recompute_utility
from d2d_gym.solvers.groups import new_groups, note_group, recombine
from d2d_gym.solvers.occupancy import BAND, POWER, configure, pack_rules


def random_plan(rng, subbands, links, cues):
    bands = rng.integers(-1, subbands, links)
    bands[:cues] = np.arange(cues)
    return np.array([bands, np.where(bands < 0, 0, rng.uniform(0.01, 1, links))])


def band_rate(snr, plan, band, cues):
    """Return a sub-band's sum rate with minimum SINRs of 1, by the plain formula."""
    links = plan.shape[1]
    on_band = np.flatnonzero(plan[BAND] == band)
    received = plan[POWER, on_band, None] * snr[band * links + on_band][:, on_band]
    signal = received.diagonal()
    sinr = signal / (1 + received.sum(axis=0) - signal)
    if band < cues and sinr[0] < 1:
        return 0.0
    return np.log2(1 + sinr[sinr >= 1]).sum()


def best_packing(snr, plans, subbands, cues):
    """Return the highest utility of the plans' groups, with no link and no sub-band used twice."""
    values = []
    uses = []
    for plan in plans:
        for band in range(subbands):
            values.append(band_rate(snr, plan, band, cues))
            uses.append([*(plan[BAND] == band), *(np.arange(subbands) == band)])
    lowest = [0] * plans[0].shape[1] + [1] * subbands
    once = LinearConstraint(np.array(uses, dtype=float).T, lowest, 1)
    options = {"mip_rel_gap": 0}
    found = milp(
        -np.array(values), constraints=once, integrality=1, bounds=Bounds(0, 1), options=options
    )
    return -found.fun


@pytest.mark.parametrize(("subbands", "links", "cues"), [(2, 5, 0), (4, 10, 2), (8, 16, 6)])
@pytest.mark.parametrize("seed", range(3))
def test_recombining_finds_the_best_packing(subbands, links, cues, seed):
    rng = np.random.default_rng(seed)
    snr = 10 ** rng.uniform(-1, 2, (subbands, links, links))
    snr[:, np.arange(links), np.arange(links)] *= 100
    snr = snr.reshape(subbands * links, links)
    rules = pack_rules(subbands, cues)
    min_sinr = np.ones(links)
    plans = [random_plan(rng, subbands, links, cues) for _ in range(40)]

    groups = new_groups(subbands, links)
    work = scratch(links)
    configure(work, rules, min_sinr)
    utilities = []
    for plan in plans:
        work[:2, :links] = plan
        utilities.append(recompute_utility(snr, work))
        for band in range(subbands):
            note_group(groups, work, band)
    best = plans[np.argmax(utilities)].copy()
    claimed = recombine(groups, best, max(utilities))

    exact = best_packing(snr, plans, subbands, cues)
    assert claimed == pytest.approx(exact)
    assert plan_utilities(rules, snr[None], min_sinr[None], best[None])[0] == pytest.approx(exact)
    assert exact > max(utilities) or subbands == 2
