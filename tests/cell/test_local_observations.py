"""An agent observes what its own link could measure, and nothing else."""

import dataclasses
import itertools

import numpy as np
import pytest

from d2d_gym import Channel, Trace, parallel_env

both_directions = pytest.mark.parametrize("reuse", ["downlink", "uplink"])


def first_observations(channel, **keywords):
    """Return the observations of one block, (links, 17)."""
    env = parallel_env(trace=Trace(channel[None]), reference=None, **keywords)
    return np.array(list(env.reset(seed=0)[0].values()))


def some_channel(scenario):
    env = parallel_env(scenario=scenario, reference=None)
    env.reset(seed=4)
    return env.channel


def scaled(snr):
    return np.clip((10 * np.log10(snr) - 25) / 15, -7, 7)


@both_directions
def test_every_entry_follows_from_the_seen_channel(reuse):
    env = parallel_env(scenario={"reuse": reuse, "csi_delay_blocks": 1, "csi_error_variance": 0.2})
    cell = env.scenario
    to_mbs_w = 10 ** (np.array([23, 21, 21, 23, 23, 23, 23]) / 10 - 3)
    observations, infos = env.reset(seed=1)
    for i, agent in enumerate(env.agents):
        env.action_space(agent).seed(i)
    for _ in range(10):
        seen = env.seen_channel
        assert not np.array_equal(seen.gains, env.channel.gains)
        snr = seen.gains * cell.max_power_w[:, None] / cell.noise_w
        if reuse == "downlink":
            up, down, cue = seen.reverse_gains * to_mbs_w / cell.noise_w, snr[0], snr[:, 0]
        else:
            up, down, cue = snr[:, 0], seen.reverse_gains * 10**1.3 / cell.noise_w, snr[0]
        for i, agent in enumerate(env.agents):
            heard, caused = np.delete(snr[:, i], i), np.delete(snr[i], i)
            levels = [snr[i, i], up[i], down[i], cue[i]]
            levels += [heard.max(), heard.sum(), caused.max(), caused.sum()]
            expected = [
                *scaled(levels),
                4 * np.log10(seen.distance_m[i - 3] / 50) if i >= 3 else 0,
                seen.orthogonal / 4,
                *(infos[agent]["mode"] == mode for mode in range(3)),
                infos[agent]["rate"] / 10,
                *(agent.startswith(kind) for kind in ("mbs", "fap", "pair")),
            ]
            np.testing.assert_allclose(observations[agent], expected, atol=1e-5)
        observations, *_, infos = env.step({a: env.action_space(a).sample() for a in env.agents})


@both_directions
def test_a_gain_reaches_only_the_links_at_its_two_ends(reuse):
    scenario = {"reuse": reuse}
    channel = some_channel(scenario)
    before = first_observations(channel, scenario=scenario)
    for sender, receiver in itertools.product(range(7), repeat=2):
        gains = channel.gains.copy()
        gains[sender, receiver] = 0.1
        after = first_observations(dataclasses.replace(channel, gains=gains), scenario=scenario)
        assert set(np.flatnonzero((after != before).any(axis=1))) == {sender, receiver}


@pytest.mark.parametrize(("field", "first_link"), [("reverse_gains", 0), ("distance_m", 3)])
def test_a_links_own_facts_reach_no_other(field, first_link):
    channel = some_channel(None)
    before = first_observations(channel)
    for link in range(first_link, 7):
        values = getattr(channel, field).copy()
        values[link - first_link] *= 2
        after = first_observations(dataclasses.replace(channel, **{field: values}))
        assert np.flatnonzero((after != before).any(axis=1)).tolist() == [link]


@pytest.mark.parametrize(("gain", "distance_m", "bound"), [(0, 0, -7), (1, 1e5, 7)])
def test_extreme_channels_stop_at_the_bounds(gain, distance_m, bound):
    channel = Channel(np.full((7, 7), gain), np.full(7, gain), np.full(4, distance_m), 4)
    scenario = {"noise_density_dbm_hz": -220}
    observations = first_observations(channel, scenario=scenario)
    assert (observations[3:, :9] == bound).all()
    assert all(row in parallel_env().observation_space("mbs") for row in observations)
