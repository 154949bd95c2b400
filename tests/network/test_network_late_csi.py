"""Under late or noisy CSI, nothing that a policy reads tells more than the CSI and its receiver."""

import gymnasium as gym
import numpy as np
import plain_network
import pytest

import d2d_gym
from d2d_gym import Assignment, NetworkChannel, Trace

ID = "D2D/Underlay-v0"
SIZES = {"cues": 2, "pairs": 3, "subbands": 3}
PLAYED = Assignment([0, 1, 0, 2, -1], [0.2 - 1e-3, 0.1, 0.01, 0.05, 0])
LATE = {"csi_delay_blocks": 5, "csi_error_variance": 0.3}


def sum_rate(rates, assignment):
    return rates.sum(axis=-1)


def plain_costs(scenario, gains):
    """Return what each link's full power on each sub-band costs the others, (links, subbands)."""
    costs = np.zeros((scenario.links, scenario.subbands))
    for link, band in np.ndindex(costs.shape):
        if link >= scenario.cues or link == band:
            bands, powers = np.array(PLAYED.subbands), np.array(PLAYED.powers)
            bands[link], powers[link] = band, scenario.max_power_w[link]
            others = (bands == band) & (np.arange(scenario.links) != link)
            without = plain_network.rates(scenario, gains, bands, powers, absent=link)[1]
            with_link = plain_network.rates(scenario, gains, bands, powers)[1]
            costs[link, band] = (without - with_link)[others].sum()
    return costs


@pytest.mark.parametrize("objective", ["sum-rate", sum_rate])
@pytest.mark.parametrize("csi", [{}, {"csi_delay_blocks": 1}, {"csi_error_variance": 1}, LATE])
def test_costs_follow_the_csi_and_measurements_the_truth(csi, objective):
    env = gym.make(ID, scenario=csi, objective=objective, **SIZES).unwrapped
    env.reset(seed=1)
    for _ in range(14):  # Past the end of the first chunk.
        true, seen = env.channel.gains, env.seen_channel.gains
        own = env.step(PLAYED)[0].reshape(5, -1)
        np.testing.assert_allclose(10 * own[:, 2:15:5], plain_costs(env.scenario, seen), atol=1e-4)
        rates = plain_network.rates(env.scenario, true, PLAYED.subbands, PLAYED.powers)[0]
        np.testing.assert_allclose(10 * own[:, 16], rates, atol=1e-4)
        heard = 1 + PLAYED.powers[3] * true[2, 3, 4] / env.scenario.noise_w
        assert own[4, 11] == pytest.approx((10 * np.log10(heard) - 25) / 15, abs=1e-3)


def test_true_gains_that_nobody_measured_change_nothing_that_is_observed():
    env = gym.make(ID, scenario=LATE, **SIZES).unwrapped
    env.reset(seed=0)
    trace = env.episode_trace(6)
    other = trace.channel.gains.copy()
    for link, band in enumerate(PLAYED.subbands):
        other[:, np.arange(3) != band, link] *= 30  # On the sub-bands where it does not send.

    observations = []
    for true in (trace.channel, NetworkChannel(other)):
        replay = gym.make(ID, trace=Trace(true, trace.seen), observation="gains", **SIZES)
        replay.reset(seed=0)
        observations.append([replay.step(PLAYED)[0] for _ in range(5)])
    np.testing.assert_array_equal(*observations)


def test_pricing_knows_the_same_in_a_table_and_as_the_reference():
    keywords = {"scenario": LATE, "max_episode_steps": 25, **SIZES}
    scored = d2d_gym.evaluate("pricing", ID, episodes=1, **keywords)
    env = gym.make(ID, reference="pricing", **keywords)
    env.reset(seed=d2d_gym.seeds.evaluation_seed(0))
    utilities = [env.step(PLAYED)[4]["reference_utility"] for _ in range(25)]
    assert scored.mean_utility == pytest.approx(np.mean(utilities))
