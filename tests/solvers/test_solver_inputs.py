"""What all solvers promise: shapes, degenerate instances, limits and errors."""

from functools import partial

import numpy as np
import pytest
from solver_references import band, random_links, relay_rates, served, sum_rate

from d2d_gym import InputError, solvers

pytestmark = pytest.mark.filterwarnings("error")

EXACT = {
    "vertex": solvers.vertex_search,
    "optimal": solvers.optimal_powers,
    "gp": solvers.geometric_program,
}
CONSTRAINED = EXACT | {"grid": partial(solvers.exhaustive_search, grid="db", steps=6)}
POWER = CONSTRAINED | {"wmmse": solvers.wmmse}
SHARE = {
    "dedicated": solvers.dedicated_shares,
    "cellular": solvers.cellular_shares,
    "whole": solvers.resource_grid_shares,
}


def each(table):
    return pytest.mark.parametrize("solve", table.values(), ids=table.keys())


def check_powers(solve, gains, max_power, noise, min_sinr, weights):
    if solve is solvers.wmmse:
        found, min_sinr = solve(gains, max_power, noise, weights), 0
    else:
        found = solve(gains, max_power, noise, min_sinr, weights)
    assert ((found.powers >= 0) & (found.powers <= max_power)).all()
    expected = sum_rate(gains, found.powers, noise, weights)
    np.testing.assert_allclose(found.sum_rate, expected, rtol=1e-9, equal_nan=False)
    np.testing.assert_array_equal(
        served(gains, found.powers, noise, min_sinr, 1e-8), found.feasible
    )
    np.testing.assert_array_equal(found.powers[~found.feasible], max_power[~found.feasible])
    return found


@each(POWER)
@pytest.mark.parametrize("links", [1, 2, 3, 5])
def test_powers_keep_their_caps_minimums_and_rate(solve, links):
    check_powers(solve, *random_links(np.random.default_rng(links), 100, links, own_db=(-5, 60)))


@each(POWER)
@pytest.mark.parametrize("noise", [1e-20, 1e-13, 1])
@pytest.mark.parametrize("links", [2, 4])
def test_extreme_gains_and_zeros_anywhere(solve, noise, links):
    rng = np.random.default_rng(links)

    def sparse(low, high, kept, *shape):
        return 10 ** rng.uniform(low, high, (300, *shape)) * (rng.random((300, *shape)) < kept)

    gains, max_power = sparse(-20, 0, 0.9, links, links), sparse(-1, 1, 0.9, links)
    problem = (gains, max_power, noise, sparse(-2, 1, 0.4, links), sparse(-1, 1, 0.8, links))
    found = check_powers(solve, *problem)
    if solve in EXACT.values():
        np.testing.assert_array_equal(found.feasible, solvers.vertex_search(*problem).feasible)


@each(POWER)
def test_without_cross_gains_full_power_is_best(solve):
    found = solve(np.diag([3.0, 7.0, 1.0]), [1, 1, 3], 1)
    assert found.powers == pytest.approx([1, 1, 3])
    assert found.sum_rate == pytest.approx(2 + 3 + 2)


@each(POWER)
def test_a_link_without_weight_or_power_does_no_harm(solve):
    gains = [[15, 1], [1, 15]]
    assert solve(gains, 1, 1, weights=[1, 0]).sum_rate == pytest.approx(4, abs=1e-4)
    assert solve(gains, [1, 0], 1).sum_rate == pytest.approx(4, abs=1e-4)
    assert solve(gains, 1, 1, weights=0).sum_rate == 0


@each(CONSTRAINED)
def test_singular_and_infeasible_rows_leave_the_others_alone(solve):
    good, singular, jammed = [[50, 1], [2, 80]], [[9, 9], [9, 9]], [[9, 90], [90, 9]]
    weak, deaf = [[0.5, 0], [0, 9]], [[0, 1], [1, 9]]
    found = solve([good, singular, jammed, weak, deaf, good], 1, 1, 1)
    assert found.feasible.tolist() == [True, False, False, False, False, True]
    np.testing.assert_array_equal(found.powers[[0, 5]], [solve(good, 1, 1, 1).powers] * 2)
    assert np.isfinite(found.sum_rate).all()


@each(POWER)
@pytest.mark.parametrize("batch", [(), (0,), (2, 0), (2, 3)])
def test_power_batch_shapes(solve, batch):
    gains = np.random.default_rng(0).random((*batch, 2, 2))
    before = gains.copy()
    found = solve(gains, 1, 0.1)
    assert found.powers.shape == (*batch, 2)
    assert found.sum_rate.shape == found.feasible.shape == batch
    np.testing.assert_array_equal(gains, before)
    for index in np.ndindex(batch):
        np.testing.assert_array_equal(found.powers[index], solve(gains[index], 1, 0.1).powers)


@each(POWER)
def test_one_matrix_broadcasts_over_a_batch_of_caps(solve):
    gains, caps = np.array([[9, 3], [1, 7]], dtype=np.float32).T, [[1, 1], [2, 0.5]]
    assert solve(gains, caps, 1).sum_rate.tolist() == [solve(gains, c, 1).sum_rate for c in caps]


@each(SHARE)
@pytest.mark.parametrize("batch", [(), (0,), (2, 0), (2, 3)])
def test_share_batch_shapes(solve, batch):
    snr = np.random.default_rng(0).uniform(1, 100, (*batch, 4))
    found = solve(snr, 0.5)
    assert found.shares.shape[:-1] == found.sum_rate.shape == found.feasible.shape == batch
    for index in np.ndindex(batch):
        np.testing.assert_array_equal(found.shares[index], solve(snr[index], 0.5).shares)


@each(SHARE)
def test_extreme_and_zero_snrs(solve):
    rng, relay = np.random.default_rng(0), solve is solvers.cellular_shares
    snr = 10 ** rng.uniform(-20, 20, (5000, 4)) * (rng.random((5000, 4)) < 0.8)
    shape = (5000, 3 if relay else 4)
    min_rate = 10 ** rng.uniform(-8, 1, shape) * (rng.random(shape) < 0.4)
    found = solve(snr, min_rate)
    rates = (
        relay_rates(snr, *found.shares.T, found.uplink_time) if relay else band(found.shares, snr)
    )
    assert (found.shares >= 0).all()
    np.testing.assert_allclose(found.shares.sum(axis=1), 1)
    np.testing.assert_allclose(found.sum_rate, rates.sum(axis=1), equal_nan=False)
    np.testing.assert_array_equal(found.feasible, (rates >= min_rate * (1 - 1e-6)).all(axis=1))


@pytest.mark.parametrize(
    ("solve", "limit"),
    [
        (solvers.vertex_search, 10),
        (solvers.optimal_powers, 16),
        (solvers.geometric_program, 64),
        (solvers.wmmse, 1024),
    ],
)
def test_size_limits(solve, limit):
    assert solve(np.eye(limit), 1, 1).sum_rate == pytest.approx(limit)
    with pytest.raises(InputError, match=f"{solve.__name__} takes at most {limit} links"):
        solve(np.eye(limit + 1), 1, 1)


def test_gp_meets_a_minimum_on_its_last_possible_link():
    gains = 100 * np.eye(64) + 1
    min_sinr = np.r_[np.full(63, 0.1), 3]
    found = solvers.geometric_program(gains, 1, 1, min_sinr, max_iterations=2)
    assert found.feasible
    assert served(gains, found.powers, 1, min_sinr, 1e-8)


@each(POWER)
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gains", np.ones((2, 3))),
        ("gains", np.ones(2)),
        ("gains", np.ones((0, 0))),
        ("gains", [[1, -1], [1, 1]]),
        ("gains", [[1, np.nan], [1, 1]]),
        ("gains", [[1, 1], [1]]),
        ("gains", np.eye(2) * 1j),
        ("gains", np.eye(2) * 1e300),
        ("max_power", [1, 1, 1]),
        ("max_power", np.inf),
        ("max_power", np.ones((4, 2))),
        ("noise", 0),
        ("noise", "loud"),
        ("weights", [1, -1]),
        ("weights", None),
    ],
)
def test_bad_power_input_is_named(solve, name, value):
    with pytest.raises(InputError, match=f"^{name} "):
        solve(**{"gains": np.ones((3, 2, 2)), "max_power": 1, "noise": 1, name: value})


@pytest.mark.parametrize(
    ("solve", "name", "value"),
    [
        *((solve, "min_sinr", bad) for solve in CONSTRAINED.values() for bad in (-1, [1, 1, 1])),
        (solvers.optimal_powers, "tolerance", 0),
        (solvers.optimal_powers, "max_nodes", 0.5),
        (solvers.geometric_program, "tolerance", np.nan),
        (solvers.geometric_program, "max_iterations", 0),
        (solvers.wmmse, "max_iterations", True),
        (solvers.exhaustive_search, "grid", "log"),
        (solvers.exhaustive_search, "steps", 0),
        (solvers.exhaustive_search, "steps", 20_000),
        (CONSTRAINED["grid"], "range_db", -1),
    ],
)
def test_bad_option_is_named(solve, name, value):
    with pytest.raises(InputError, match=name):
        solve(np.eye(2), 1, 1, **{name: value})


@each(SHARE)
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("snr", 1),
        ("snr", []),
        ("snr", [1, 1, 1, -1]),
        ("snr", [1, 1, 1, np.nan]),
        ("snr", [1, 1, 1, 1e300]),
        ("snr", np.ones(4097)),
        ("min_rate", -1),
        ("min_rate", [1, 1]),
    ],
)
def test_bad_share_input_is_named(solve, name, value):
    with pytest.raises(InputError, match=name):
        solve(**{"snr": np.ones(4), name: value})


@pytest.mark.parametrize("subbands", [0, 2.5, 10_001])
def test_bad_subbands_are_named(subbands):
    with pytest.raises(InputError, match="subbands"):
        solvers.resource_grid_shares([1, 1], subbands=subbands)


@pytest.mark.parametrize(
    "assignment", [[0, 1], [[]], [[2]], [[-2]], [[0.5]], [[np.nan]], "ab", np.zeros((4, 1, 1))]
)
def test_bad_assignment_is_named(assignment):
    with pytest.raises(InputError, match=r"^assignment "):
        solvers.resource_grid_rates(np.ones((3, 2)), assignment)


GAINS = np.array([[0.9, 0.2, 0.1], [0.3, 0.7, 0.05], [0.15, 0.25, 0.8]])
NOISE = np.array([0.01, 0.02, 0.04])


def test_columns_have_one_value_a_link():
    targets = np.array([0.4, 0.8, 1.1])
    with pytest.warns(UserWarning, match="a column with one value a link"):
        found = solvers.minimum_powers(GAINS, 1, NOISE[:, None], targets[:, None])
    system = np.diag(GAINS.diagonal() * (1 + 1 / targets)) - GAINS.T
    np.testing.assert_allclose(found.powers, np.linalg.solve(system, NOISE), strict=True)


@pytest.mark.parametrize("noise", [NOISE[:, None], np.tile(NOISE[:, None], (5, 1, 1))])
def test_columns_that_can_mean_nothing_else_need_no_warning(noise):
    found = solvers.vertex_search([GAINS] * 5, 1, noise)
    np.testing.assert_array_equal(found.powers, solvers.vertex_search([GAINS] * 5, 1, NOISE).powers)


def test_a_column_that_matches_the_batch_stays_one_value_a_problem():
    with pytest.warns(UserWarning, match="one value for each of the 3 problems"):
        found = solvers.vertex_search([GAINS] * 3, 1, NOISE[:, None])
    assert found.sum_rate.tolist() == [solvers.vertex_search(GAINS, 1, n).sum_rate for n in NOISE]


def test_columns_in_the_share_solvers():
    snr, min_rate = np.array([[30.0], [2], [9], [50]]), np.array([[0.1], [0.2], [0.5]])
    with pytest.warns(UserWarning, match="min_rate has shape"):
        found = solvers.cellular_shares(snr, min_rate)
    expected = solvers.cellular_shares(snr.ravel(), min_rate.ravel())
    np.testing.assert_array_equal(found.shares, expected.shares, strict=True)
    with pytest.warns(UserWarning, match="4 problems of one link each"):
        solvers.dedicated_shares(snr)
