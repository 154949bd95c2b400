"""The model written a second time in plain NumPy, and other things that tests share."""

from pathlib import Path

import gymnasium as gym
import numpy as np

import d2d_gym

CASES = Path(__file__).parent / "cases"
IDS = [name for name in gym.registry if name.startswith("D2D/")]
NETWORKS = ("Underlay", "Dense", "ManyCells", "V2X", "Traffic", "HetNet", "Fair")
NETWORK_IDS = [f"D2D/{name}-v0" for name in NETWORKS]
CELL_IDS = [name for name in IDS if name not in NETWORK_IDS]

MAX_POWER = 10 ** (np.array([43, 21, 23]) / 10 - 3)
CUE_POWER = 10**-0.7
NOISE = 10 ** (-17.4 - 3) * 20e6
MIN_SINR = 10 ** (np.array([0, 7, 3]) / 10)
MIN_RATE = np.log2(1 + MIN_SINR)


def read_case(name):
    table = np.loadtxt(CASES / f"{name}.csv", delimiter=",", skiprows=1)
    gains = 10 ** (table[:, :12] / 10)
    channel = d2d_gym.Channel(
        gains[:, :9].reshape(-1, 3, 3), gains[:, 9:], table[:, 12], table[:, 13] > 0
    )
    path = CASES / f"{name}.expected.csv"
    return channel, np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def channels(count, env_id="D2D/TwoTier-v0", seed=0, **keywords):
    """The first blocks of `count` episodes."""
    env = gym.make_vec(env_id, count, reference=None, **keywords)
    env.reset(seed=seed)
    return env.channel


def band(share, snr):
    share = np.maximum(share, 1e-200)
    return share * np.log2(1 + snr / share)


def rates(mode, gains, to_mbs, powers, shares, time):
    """The three rates in one mode, for one channel and any batch of allocations."""
    received = gains * powers[..., :, None]
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    if mode == 1:
        return np.log2(1 + signal / ((received * (1 - np.eye(3))).sum(axis=-2) + NOISE))
    if mode == 2:
        return band(shares, signal / NOISE)
    a, e, b = np.moveaxis(shares, -1, 0)
    up = time * band(b, to_mbs[2] * powers[..., 2] / NOISE)
    down = (1 - time) * band(a + b, received[..., 0, 2] / NOISE)
    cue = time * band(a, to_mbs[0] * CUE_POWER / NOISE)
    return np.stack([cue, band(e, signal[..., 1] / NOISE), np.minimum(up, down)], axis=-1)


def utility(achieved):
    return np.where((achieved >= MIN_RATE * (1 - 1e-6)).all(axis=-1), achieved.sum(axis=-1), 0)


def consumed(mode, powers, time):
    """Watts, with the default amplifier efficiency and circuit power."""
    radiated = powers.sum(axis=-1)
    if mode == 0:
        radiated = (
            (1 - time) * powers[..., 0] + powers[..., 1] + time * (powers[..., 2] + CUE_POWER)
        )
    return radiated / 0.35 + 0.5


def random_allocations(rng, count):
    powers = MAX_POWER * 10 ** np.minimum(rng.uniform(-6, 1, (count, 3)), 0)
    return powers, rng.dirichlet(np.ones(3), count), rng.random(count)


def many_pair_rates(scenario, channel, modes, powers, shares, times):
    """The many-pairs model with downlink reuse, link by link."""
    noise, n, first = scenario.noise_w, scenario.links, 1 + scenario.femtocells
    streams = 1 + list(modes).count(0)
    sent = np.array(powers)
    sent[0] /= streams
    reusing = [first + k for k, mode in enumerate(modes) if mode == 1]
    shared = [*range(first), *reusing] if reusing else []
    result = np.zeros(n)
    for i, x in enumerate(shares):
        signal = channel.gains[i, i] * sent[i]
        if i in shared:
            heard = sum(channel.gains[j, i] * sent[j] for j in shared if j != i)
            result[i] = x * np.log2(1 + signal / (heard + max(x, 1e-200) * noise))
        elif i >= first and modes[i - first] == 0:
            up = band(x, channel.reverse_gains[i] * sent[i] / noise)
            down = band(x, channel.gains[0, i] * scenario.max_power_w[0] / streams / noise)
            t = down / (up + down) if times is None else times[i - first]
            result[i] = min(t * up, (1 - t) * down)
        else:
            result[i] = band(x, signal / noise)
    return result


def assert_same(first, second):
    """Equal in structure, types and every bit."""
    assert type(first) is type(second)
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        first, second = list(first.values()), [second[key] for key in first]
    if isinstance(first, list | tuple) or getattr(first, "dtype", None) == np.dtype(object):
        assert len(first) == len(second)
        for one, other in zip(first, second, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(first, second, strict=True)


def rollout(env, steps, action_seed=0):
    """Random steps, with resets where a single environment needs them."""
    env.action_space.seed(action_seed)
    history = []
    for _ in range(steps):
        history.append(env.step(env.action_space.sample()))
        if history[-1][3] is True:
            history.append(env.reset())
    return history
