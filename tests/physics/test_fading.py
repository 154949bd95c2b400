import numpy as np
import pytest

from d2d_gym import Scenario
from d2d_gym.physics.fading import scattered_fraction
from d2d_gym.physics.late_csi import LateCsi


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"fading": "rayleigh", "rician_k_db": 10}, 1),
        ({"fading": "none"}, 0),
        ({"fading": "rician", "rician_k_db": 0}, 1 / 2),
        ({"fading": "rician", "rician_k_db": 10}, 1 / 11),
    ],
)
def test_the_scattered_fraction_follows_the_rician_factor(keys, expected):
    assert scattered_fraction(Scenario(**keys)) == pytest.approx(expected)


@pytest.mark.parametrize("length", [1, 3, 4, 12])
def test_late_csi_shows_each_estimate_after_the_delay_in_chunks_of_any_length(length):
    delay, rows = 3, np.array([2, 0])
    estimates = np.random.default_rng(0).random((2, delay + 12, 4, 5))
    late_csi = LateCsi(3, delay, (4, 5))
    late_csi.start(rows, estimates[:, :delay])
    seen = []
    for first in range(delay, delay + 12, length):
        seen.append(late_csi.delay(rows, estimates[:, first : first + length]))
        late_csi.start(np.array([1]), np.zeros((1, delay, 4, 5)))  # Another episode begins.
    np.testing.assert_array_equal(np.concatenate(seen, axis=1), estimates[:, :12])
