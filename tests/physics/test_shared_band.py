"""`physics.sinr` and `physics.rates`, against a plain loop and against the network's kernels."""

import math

import numpy as np
import pytest

import d2d_gym
from d2d_gym import InputError, physics


def loop_sinr(gains, powers, noise):
    links = range(len(powers))
    return [
        gains[r][r] * powers[r] / (noise[r] + sum(gains[t][r] * powers[t] for t in links if t != r))
        for r in links
    ]


@pytest.mark.parametrize("links", [1, 2, 5])
def test_leading_axes_broadcast_and_each_entry_is_a_plain_loops(links):
    rng = np.random.default_rng(links)
    gains = rng.exponential(size=(3, 1, links, links))
    powers = rng.random((4, links))
    noise = rng.random((3, 1, links))
    sinr = physics.sinr(gains, powers, noise)
    rates = physics.rates(gains, powers, noise, gap=2, max_sinr=0.2)
    assert sinr.shape == rates.shape == (3, 4, links)
    for i, j in np.ndindex(3, 4):
        expected = loop_sinr(gains[i, 0], powers[j], noise[i, 0])
        np.testing.assert_allclose(sinr[i, j], expected, rtol=1e-14)
        expected_rates = [math.log2(1 + min(value / 2, 0.2)) for value in expected]
        np.testing.assert_allclose(rates[i, j], expected_rates, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("keys", [{}, {"sinr_gap_db": 6}, {"sinr_gap_db": 3, "max_sinr_db": 10}])
def test_rates_are_those_of_a_network_on_one_sub_band(keys):
    scenario = d2d_gym.NetworkScenario(cues=0, pairs=5, subbands=1, **keys)
    rng = np.random.default_rng(0)
    gains = 1e-12 * rng.exponential(size=(20, 5, 5)) * (1 + 200 * np.eye(5))
    powers = scenario.max_power_w * rng.random((20, 5))
    assignment = d2d_gym.Assignment(np.zeros((20, 5)), powers)
    compiled = d2d_gym.price(assignment, d2d_gym.NetworkChannel(gains[:, None]), scenario).rates
    rates = physics.rates(gains, powers, scenario.noise_w, scenario.gap, scenario.max_sinr)
    np.testing.assert_allclose(rates, compiled, rtol=1e-12)
    if "max_sinr_db" in keys:
        assert 0.1 < np.isclose(rates, math.log2(11)).mean() < 0.9


def test_weak_interference_beside_a_strong_signal_is_not_rounded_away():
    sinr = physics.sinr([[1, 3e-20], [1e-20, 1]], [1, 1], 1e-20)
    np.testing.assert_allclose(sinr, [1 / 2e-20, 1 / 4e-20], rtol=1e-14)


def test_a_tiny_sinr_keeps_its_rate_and_a_silent_link_has_none():
    rates = physics.rates(np.eye(2), [1e-20, 0], 1)
    np.testing.assert_allclose(rates, [1e-20 / math.log(2), 0], rtol=1e-14)


def test_an_empty_batch_gives_an_empty_result():
    assert physics.rates(np.ones((0, 3, 3)), np.ones(3), 1).shape == (0, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gains": np.ones(3)}, r"gains must have shape \(..., n, n\).* not \(3,\)"),
        ({"gains": np.ones((2, 3))}, r"gains must have shape .* not \(2, 3\)"),
        ({"powers": 1.0}, r"powers must have shape \(..., 3\)"),
        ({"powers": np.ones((3, 1))}, r"powers must have shape .* not \(3, 1\)"),
        ({"noise": np.ones(4)}, r"noise must be a number or have shape \(..., 3\)"),
        ({"powers": np.ones((5, 3))}, r"gains \(4, 3, 3\), powers \(5, 3\) .* do not broadcast"),
        ({"noise": np.ones((5, 3))}, r"noise \(5, 3\) do not broadcast"),
        ({"gains": np.full((3, 3), 1j)}, "gains must hold real numbers"),
        ({"gains": np.full((3, 3), -80)}, r"not in dB.*gains\[0, 0\] is -80"),
        ({"powers": [1, -0.5, 1]}, r"powers\[1\] is -0.5"),
        ({"powers": [0, 1, math.nan]}, r"powers\[2\] is nan"),
        ({"noise": -114}, "noise must be linear"),
        ({"noise": 0}, "noise must be .* above 0"),
        ({"gap": 0}, "gap must be"),
        ({"max_sinr": None}, "max_sinr must be"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"gains": np.ones((4, 3, 3)), "powers": np.ones(3), "noise": 1.0}
    with pytest.raises(InputError, match=message):
        physics.rates(**arguments | changes)


def test_a_column_of_noise_is_not_taken_for_a_batch():
    with pytest.raises(InputError, match="MATLAB column"):
        physics.sinr(np.eye(3), np.ones(3), np.ones((3, 1)))
    assert physics.sinr(np.eye(3), np.ones((3, 3)), [[1], [2], [4]])[:, 0].tolist() == [
        1,
        0.5,
        0.25,
    ]
