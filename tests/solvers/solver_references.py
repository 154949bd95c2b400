"""Slow, plain versions of what the solvers compute. Nothing here imports the product."""

import itertools

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


def sinrs(gains, powers, noise):
    """Return each link's SINR, (..., n)."""
    received = gains * powers[..., :, None]
    own = np.eye(gains.shape[-1])
    return (received * own).sum(axis=-2) / ((received * (1 - own)).sum(axis=-2) + noise)


def sum_rate(gains, powers, noise, weights=1):
    return (weights * np.log1p(sinrs(gains, powers, noise))).sum(axis=-1) / np.log(2)


def served(gains, powers, noise, min_sinr, slack=0.0):
    return (sinrs(gains, powers, noise) >= min_sinr * (1 - slack)).all(axis=-1)


def band(share, snr):
    return share * np.log1p(snr / np.maximum(share, 1e-200)) / np.log(2)


def random_links(rng, rows, n, own_db=(10, 60), cross_db=(-10, 30)):
    """Return (gains, max_power, noise, min_sinr, weights), with full-power SNRs in these ranges."""
    snr_db = rng.uniform(*cross_db, (rows, n, n))
    snr_db[:, range(n), range(n)] = rng.uniform(*own_db, (rows, n))
    max_power, noise = 10 ** rng.uniform(-1, 1, (rows, n)), 10 ** rng.uniform(-13, -12, (rows, n))
    gains = 10 ** (snr_db / 10) * noise[:, None, :] / max_power[:, :, None]
    min_sinr = 10 ** rng.uniform(-1, 0.7, (rows, n)) * (rng.random((rows, n)) < 0.8)
    return gains, max_power, noise, min_sinr, rng.uniform(0.3, 2, (rows, n))


def polytope_vertices(gains, max_power, noise, min_sinr):
    """Return every vertex, (k, n), by intersecting each choice of n of the 3 n half-spaces."""
    n = len(gains)
    snr = gains * max_power[:, None] / noise
    planes = np.where(np.eye(n), 1, -(min_sinr / snr.diagonal())[:, None] * snr.T)
    normals = np.vstack([planes, np.eye(n), -np.eye(n)])
    offsets = np.r_[min_sinr / snr.diagonal(), np.zeros(n), -np.ones(n)]
    choices = np.array(list(itertools.combinations(range(3 * n), n)))
    choices = choices[np.linalg.det(normals[choices]) != 0]
    points = np.linalg.solve(normals[choices], offsets[choices][..., None])[..., 0]
    points = points[((points > -1e-12) & (points < 1 + 1e-9)).all(axis=1)].clip(0, 1) * max_power
    return points[served(gains, points, noise, min_sinr, 1e-7)]


def search_powers(gains, max_power, noise, min_sinr, weights, rng, samples=20_000, starts=4):
    """Return the best rate that sampling in dB and then SLSQP find, or -inf."""
    n = len(gains)
    depth = np.log(np.maximum((gains * max_power[:, None] / noise).max(axis=1), 1)) + 12
    x = -depth * rng.random((samples, n)) ** 2
    x -= x.max(axis=1, keepdims=True)
    bound = min_sinr > 0

    def value(x):
        powers = max_power * np.exp(x)
        ok = served(gains, powers, noise, min_sinr)
        return np.where(ok, sum_rate(gains, powers, noise, weights), -np.inf)

    def room(x):
        ratio = sinrs(gains, max_power * np.exp(x), noise)[bound] / min_sinr[bound]
        return np.r_[np.log(ratio) - 1e-7, 1.0]

    best = x[np.argsort(-value(x))[:starts]]
    polished = [
        minimize(
            lambda x: -sum_rate(gains, max_power * np.exp(x), noise, weights),
            start,
            method="SLSQP",
            bounds=[(-low - 10, 0) for low in depth],
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-9},
        ).x
        for start in best
    ]
    points = np.minimum(np.vstack([best, *polished]), 0)
    return value(points).max()


def relay_rates(snr, a, e, b, t):
    """Return the CUE's, FUE's and pair's rates in cellular mode, on the last axis."""
    cue_up, pair_up, pair_down, fue = np.moveaxis(snr, -1, 0)
    pair = np.minimum(t * band(b, pair_up), (1 - t) * band(a + b, pair_down))
    return np.stack([t * band(a, cue_up), band(e, fue), pair], axis=-1)


def search_relay(snr, min_rate, points=120, zooms=6):
    """Return the best feasible sum rate on ever finer grids of two log odds, or -inf."""
    centre, width, best = np.zeros(2), 24.0, -np.inf
    for _ in range(zooms):
        axis = np.sinh(np.linspace(-2.5, 2.5, points)) / np.sinh(2.5) * width
        x, y = (v.ravel() for v in np.meshgrid(centre[0] + axis, centre[1] + axis))
        a, e, b = expit(x) * expit(-y), expit(-x), expit(x) * expit(y)
        up, down = band(b, snr[1]), band(a + b, snr[2])
        rates = relay_rates(snr, a, e, b, down / (up + down))
        total = np.where((rates >= min_rate).all(axis=-1), rates.sum(axis=-1), -np.inf)
        if total.max() > best:
            best, centre = total.max(), np.array([x[total.argmax()], y[total.argmax()]])
        if best == -np.inf:
            break
        width, points = width / 5, 25
    return best
