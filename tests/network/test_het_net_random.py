"""HetNet from the drop to the utility, written a second time, under the baseline `random`.

The other tests price the product's own channels. This one draws its own, so it also checks the
placement, the path loss, the shadowing and the fading together.
"""

import numpy as np
import pytest

from d2d_gym import load_scenario, price, sample_channels
from d2d_gym.baselines import decide

DROPS = 20_000
LINKS = 20
SUBBANDS = 10
CUES = slice(0, 6)
FEMTOS = slice(6, 10)
PAIRS = slice(10, 20)
NOISE_W = 10 ** (-174 / 10 - 3) * 180e3
MAX_POWER_W = 10 ** (np.repeat([23, 21, 23], [6, 4, 10]) / 10 - 3)
MIN_RATE = np.log2(1 + 10 ** (np.repeat([0, 7, 3], [6, 4, 10]) / 10))
RELAY_POWER_W = 10 ** (43 / 10 - 3) / SUBBANDS


def bearings(rng, shape):
    return np.exp(2j * np.pi * rng.random(shape))


def loss_db(intercept, slope, offsets):
    return intercept + slope * np.log10(np.maximum(np.abs(offsets), 1))


def faded(rng, losses_db):
    """Return gains with 6 dB of shadowing and Rayleigh fading."""
    shadowing_db = 6 * rng.standard_normal(losses_db.shape)
    return 10 ** ((shadowing_db - losses_db) / 10) * rng.exponential(size=losses_db.shape)


def draw_gains(rng):
    """Return one sub-band's gains: between the links, to the MBS, and from the MBS.

    A link uses only one sub-band, so one draw of the fading serves for whichever it takes.
    """
    senders = 500 * np.sqrt(rng.random((DROPS, LINKS))) * bearings(rng, (DROPS, LINKS))
    lengths = np.zeros((DROPS, LINKS))
    lengths[:, FEMTOS] = rng.uniform(5, 20, (DROPS, 4))
    lengths[:, PAIRS] = rng.uniform(10, 500, (DROPS, 10))
    receivers = senders + lengths * bearings(rng, (DROPS, LINKS))

    paths = receivers[:, None] - senders[:, :, None]
    losses = loss_db(28, 40, paths)
    losses[:, :, FEMTOS] += 10
    indoor = loss_db(38.5, 20, paths[:, FEMTOS])
    losses[:, FEMTOS] = np.maximum(loss_db(15.3, 37.6, paths[:, FEMTOS]), indoor) + 10
    femtos = np.arange(6, 10)
    losses[:, femtos, femtos] = indoor[:, femtos - 6, femtos]

    up_losses = loss_db(15.3, 37.6, senders)
    up_indoor = loss_db(38.5, 20, senders[:, FEMTOS])
    up_losses[:, FEMTOS] = np.maximum(up_losses[:, FEMTOS], up_indoor) + 10
    return faded(rng, losses), faded(rng, up_losses), faded(rng, loss_db(15.3, 37.6, receivers))


def plain_utilities(rng):
    """Return each drop's utility under a random assignment: for the sum rate, and for energy."""
    gains, to_mbs, from_mbs = draw_gains(rng)
    bands = rng.integers(-1, SUBBANDS, (DROPS, LINKS))
    bands[:, CUES] = np.arange(6)
    powers = rng.random((DROPS, LINKS)) * MAX_POWER_W * (bands >= 0)
    relayed = (bands >= 6) & (rng.random((DROPS, LINKS)) < 0.5) & (np.arange(LINKS) >= 10)

    heard_by_mbs = relayed | (np.arange(LINKS) < 6)
    gains = np.where(heard_by_mbs[:, None], to_mbs[:, :, None], gains)
    received = powers[:, :, None] * gains * (bands[:, :, None] == bands[:, None])
    signal = received.diagonal(axis1=1, axis2=2)
    rates = np.log2(1 + signal / (NOISE_W + received.sum(axis=1) - signal))
    down_rates = np.log2(1 + RELAY_POWER_W * from_mbs / NOISE_W)
    rates = np.where(relayed, np.minimum(rates, down_rates) / 2, rates)
    forwarding_w = relayed * (4**rates - 1) * NOISE_W / from_mbs

    met = rates >= MIN_RATE
    owner_met = np.take_along_axis(met, bands.clip(0, 5), axis=1) | (bands >= 6)
    counts = met & owner_met
    utility = (rates * counts).sum(axis=1) * counts.mean(axis=1)
    watts = (powers + forwarding_w).sum(axis=1) / 0.35 + 0.05 * LINKS
    return {"sum-rate": utility, "energy": utility / watts}


def product_utilities():
    scenario = load_scenario("het-net")
    found = {"sum-rate": [], "energy": []}
    for seed in range(10):
        channels = sample_channels("D2D/HetNet-v0", DROPS // 10, 1, seed=seed)[:, 0]
        plans = decide("random", channels, scenario)
        for objective, utilities in found.items():
            utilities.extend(price(plans, channels, scenario, objective).utility)
    return found


def test_random_has_the_mean_utilities_of_a_separate_simulation():
    """Each mean has a standard error of 0.4%."""
    expected = plain_utilities(np.random.default_rng(0))
    for objective, utilities in product_utilities().items():
        assert np.mean(utilities) == pytest.approx(expected[objective].mean(), rel=0.015)
