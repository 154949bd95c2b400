"""`max_min_powers` against its closed form."""

import numpy as np
import pytest
from solver_references import random_links, sinrs

from d2d_gym import solvers
from d2d_gym.errors import InputError


def perron_sinr(gains, max_power, noise):
    """Tan, Chiang and Srikant's form: 1 over the highest spectral radius of n matrices."""
    direct = gains.diagonal()
    coupling = (gains.T - np.diag(direct)) / direct[:, None]
    radii = []
    for link, limit in enumerate(max_power):
        matrix = coupling.copy()
        matrix[:, link] += noise / direct / limit
        radii.append(np.abs(np.linalg.eigvals(matrix)).max())
    return 1 / max(radii)


@pytest.mark.parametrize("links", [1, 2, 5, 30])
@pytest.mark.parametrize("snr_db", [(-40, -10), (0, 30), (60, 100)])
def test_the_least_sinr_is_that_of_the_closed_form(links, snr_db):
    gains, max_power, noise, _, _ = random_links(np.random.default_rng(links), 6, links, snr_db)
    found = solvers.max_min_powers(gains, max_power, noise)
    expected = [perron_sinr(*one) for one in zip(gains, max_power, noise, strict=True)]
    np.testing.assert_allclose(found.sinr, expected, rtol=1e-7)
    np.testing.assert_allclose(sinrs(gains, found.powers, noise).min(axis=1), found.sinr)
    np.testing.assert_allclose((found.powers / max_power).max(axis=1), 1)


def test_shapes_and_links_that_cannot_be_served():
    one = solvers.max_min_powers([[4, 1], [1, 4]], 1, 1)
    assert one.sinr == pytest.approx(2)
    assert one.powers == pytest.approx([1, 1])

    found = solvers.max_min_powers([[[[0, 1], [1, 4]], [[8, 0], [0, 2]]]], 3, 1)
    np.testing.assert_allclose(found.sinr, [[0, 6]])
    np.testing.assert_allclose(found.powers, [[[3, 3], [0.75, 3]]])
    with pytest.raises(InputError, match="noise"):
        solvers.max_min_powers(np.eye(2), 1, 0)
