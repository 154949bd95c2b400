import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import independent as model
from d2d_gym import InputError

FIXED = {"drx_distance_m": 600, "pair_distance_m": 40}


def loss_db(gain):
    return -10 * np.log10(gain)


def episode(blocks, seed=0, **scenario):
    env = gym.make("D2D/TwoTier-v0", scenario=FIXED | scenario, reference=None).unwrapped
    env.reset(seed=seed)
    return env.episode_trace(blocks)


def fading_of(channel):
    """All twelve power gains over their means, (blocks, 12)."""
    mean = episode(1, fading="none").channel
    ratios = channel.gains / mean.gains, channel.reverse_gains / mean.reverse_gains
    return np.c_[ratios[0].reshape(-1, 9), ratios[1]]


def test_each_path_follows_its_law():
    channel = episode(1, fading="none").channel[0]
    drx, dtx = 600 * (1 + 1j) / np.sqrt(2), 560 * (1 + 1j) / np.sqrt(2)
    decades = np.log10(abs(np.array([[0], [100 + 200j], [dtx]]) - [500, 110 + 200j, drx]))
    laws = np.array([[15.3], [38.5], [28]]) + np.array([[37.6], [20], [40]]) * decades
    np.testing.assert_allclose(loss_db(channel.gains), laws)
    to_mbs = 15.3 + 37.6 * np.log10([500, abs(100 + 200j), 560])
    np.testing.assert_allclose(loss_db(channel.reverse_gains), to_mbs)
    assert channel.distance_m == pytest.approx(40)


def test_walls_separate_the_femtocell():
    bare, walled = (episode(1, fading="none", wall_loss_db=w).channel[0] for w in (0, 10))
    extra = loss_db(walled.gains) - loss_db(bare.gains)
    np.testing.assert_allclose(extra[[0, 2]], [[0, 10, 0]] * 2, atol=1e-9)
    assert extra[1, 1] == pytest.approx(0, abs=1e-9)
    assert loss_db(walled.gains[1, 0]) == pytest.approx(25.3 + 37.6 * np.log10(abs(400 - 200j)))
    near = episode(1, fading="none", wall_loss_db=10, cue_position_m=(100, 205)).channel[0]
    assert loss_db(near.gains[1, 0]) == pytest.approx(48.5 + 20 * np.log10(5))


def test_zero_distance_counts_as_one_metre():
    here = {f"{node}_position_m": (0, 0) for node in ("cue", "fap", "fue", "dtx", "drx")}
    channel = episode(1, fading="none", **here).channel[0]
    np.testing.assert_allclose(loss_db(channel.gains), [[15.3] * 3, [38.5] * 3, [28] * 3])


def test_the_pair_is_drawn_uniformly():
    channel = model.channels(3000, scenario={"fading": "none"})
    drx_m = 10 ** ((loss_db(channel.gains[:, 0, 2]) - 15.3) / 37.6)
    dtx_m = 10 ** ((loss_db(channel.reverse_gains[:, 2]) - 15.3) / 37.6)
    assert stats.kstest(drx_m, "uniform", (150, 850)).pvalue > 0.001
    assert stats.kstest(channel.distance_m, "uniform", (10, 110)).pvalue > 0.001
    np.testing.assert_allclose(drx_m - dtx_m, channel.distance_m)


def test_random_drops_fill_the_cell_and_stay_in_it():
    bare = {"fading": "none", "shadowing_db": 0, "wall_loss_db": 0}
    channel = model.channels(3000, "D2D/RandomDrop-v0", scenario=bare)
    radius_m = 10 ** ((loss_db(np.c_[channel.reverse_gains, channel.gains[:, 0]]) - 15.3) / 37.6)
    assert radius_m.max() <= 500 + 1e-6
    for node in range(3):
        assert stats.kstest((radius_m[:, node] / 500) ** 2, "uniform").pvalue > 0.001


def test_rayleigh_fading_is_exponential_and_independent():
    channel = episode(20_000).channel
    fading = fading_of(channel)
    assert stats.kstest(fading.ravel(), "expon").pvalue > 0.001
    both = np.c_[fading[1:], channel.orthogonal[1:], fading[:-1], channel.orthogonal[:-1]]
    assert abs(np.corrcoef(both.T) - np.eye(26)).max() < 0.03
    assert channel.orthogonal.mean() == pytest.approx(0.5, abs=0.015)


def test_rician_fading_follows_its_k_factor():
    k, fading = 10**0.6, fading_of(episode(5000, fading="rician").channel)
    assert stats.kstest(2 * (k + 1) * fading.ravel(), "ncx2", (2, 2 * k)).pvalue > 0.001


def test_shadowing_is_log_normal_and_decays_with_the_walk():
    cell = FIXED | {"fading": "none"}
    shadowed, bare = (model.channels(2000, scenario=cell | {"shadowing_db": s}) for s in (6, 0))
    assert stats.kstest(loss_db(shadowed.gains / bare.gains).ravel(), "norm", (0, 6)).pvalue > 0.001
    walk = {"fading": "none", "speed_mps": 2, "block_s": 1, "shadowing_distance_m": 20}
    shadowed, bare = (episode(20_000, shadowing_db=s, **walk).channel for s in (6, 0))
    shadow = loss_db(shadowed.gains / bare.gains)
    for series, walked_m in ((shadow[:, 0, 0], 2), (shadow[:, 2, 2], 4)):
        correlation = np.corrcoef(series[1:], series[:-1])[0, 1]
        assert correlation == pytest.approx(np.exp(-walked_m / 20), abs=0.012)


def test_users_walk_at_their_speed():
    channel = episode(3000, fading="none", speed_mps=1.5).channel
    cue_m = 10 ** ((loss_db(channel.gains[:, 0, 0]) - 15.3) / 37.6)
    assert abs(np.diff(cue_m)).max() == pytest.approx(1.5 * 0.01, rel=1e-3)
    assert np.ptp(channel.reverse_gains[:, 1]) == 0  # The FAP and the MBS stand.


@pytest.mark.parametrize("lag", [1, 5])
def test_fading_autocorrelation_is_bessels(lag):
    fading = fading_of(episode(40_000, speed_mps=1, walk_radius_m=0.1).channel)
    rho = special.j0(2 * np.pi * (1 * 2e9 / 299_792_458) * 0.01)
    measured = np.corrcoef(fading[lag:].ravel(), fading[:-lag].ravel())[0, 1]
    assert measured == pytest.approx(rho ** (2 * lag), abs=0.004 * lag)  # Of the power.
    assert fading.mean() == pytest.approx(1, abs=0.03)


def test_csi_error_has_its_variance():
    trace = episode(20_000, csi_error_variance=0.1)
    true, seen = fading_of(trace.channel), fading_of(trace.seen)
    # Given h, |h + e|^2 is a non-central chi-square.
    assert (
        stats.kstest(stats.ncx2.cdf(seen / 0.05, 2, true / 0.05).ravel(), "uniform").pvalue > 0.001
    )
    assert (seen - true).mean() == pytest.approx(0.1, rel=0.05)


def test_late_csi_is_an_earlier_block():
    trace = episode(350, speed_mps=1, csi_delay_blocks=3)
    np.testing.assert_array_equal(trace.seen.gains[3:], trace.channel.gains[:-3])
    np.testing.assert_array_equal(trace.seen.distance_m[3:], trace.channel.distance_m[:-3])
    np.testing.assert_array_equal(trace.seen.orthogonal, trace.channel.orthogonal)


def test_resources_come_in_runs():
    flags = episode(60_000, orthogonal_probability=0.3, orthogonal_run_blocks=10).channel.orthogonal
    assert flags.mean() == pytest.approx(0.3, abs=0.02)
    assert flags.sum() / (flags[1:] & ~flags[:-1]).sum() == pytest.approx(10, rel=0.07)


def corridor(rng):
    x = rng.uniform(200, 300)
    return {"dtx": (x, 0), "drx": (x + 25, 0), "fap": (0, 300)}


def test_a_layout_and_a_law_plug_in():
    scenario = {"layout": corridor, "fading": "none", "d2d_path_loss": lambda d: 50 + d}
    channel = model.channels(50, scenario=scenario)
    np.testing.assert_allclose(loss_db(channel.gains[:, 2, 2]), 75)
    np.testing.assert_allclose(loss_db(channel.gains[:, 1, 1]), 58.5)  # The FUE moved along.
    assert len(set(channel.reverse_gains[:, 2])) == 50
    by_name = model.channels(50, scenario=scenario | {"layout": "test_simulation:corridor"})
    np.testing.assert_array_equal(by_name.gains, channel.gains)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"layout": lambda rng: {"dxt": (0, 0)}}, "Did you mean 'dtx'"),
        ({"layout": lambda rng: {"cue": (0, np.nan)}}, "cue in the layout's result must be finite"),
        ({"layout": lambda rng: {"cue": (0, 1, 2)}}, "shape"),
        ({"layout": lambda rng: None}, "result must be a dict"),
        ({"layout": "no_such_module:place"}, "cannot be imported"),
        ({"macro_path_loss": lambda d: -np.log10(d)}, "macro_path_loss must be a finite loss"),
    ],
)
def test_a_bad_plugin_is_named(scenario, message):
    with pytest.raises(InputError, match=message):
        model.channels(1, scenario=scenario)


def two_slopes(distance_m):
    return np.maximum(38 + 20 * np.log10(distance_m), 8 + 40 * np.log10(distance_m))


def for_arrays_only(distance_m):
    loss, far = 38 + 20 * np.log10(distance_m), distance_m > 10**1.5
    loss[far] = 8 + 40 * np.log10(distance_m[far])
    distance_m[:] = 0
    return loss


@pytest.mark.parametrize("key", ["macro_path_loss", "femto_path_loss", "d2d_path_loss"])
@pytest.mark.parametrize(
    "law",
    [
        lambda d: max(38 + 20 * math.log10(d), 8 + 40 * math.log10(d)),
        lambda d: 38 + 20 * np.log10(d) if d < 10**1.5 else 8 + 40 * np.log10(d),
        lambda d: np.max([38 + 20 * np.log10(d), 8 + 40 * np.log10(d)]),
        for_arrays_only,
    ],
)
def test_a_law_may_be_written_for_one_distance(key, law):
    moving = {"speed_mps": 5, "wall_loss_db": 10, "pair_distance_m": 20}
    found, wanted = (episode(5, **moving, **{key: f}).channel for f in (law, two_slopes))
    np.testing.assert_allclose(found.gains, wanted.gains, rtol=1e-12)
    np.testing.assert_allclose(found.reverse_gains, wanted.reverse_gains, rtol=1e-12)


@pytest.mark.filterwarnings("error")
def test_a_law_meets_only_its_own_paths():
    def macro(distance_m):  # The FUE is 10 m from its FAP.
        return np.where(distance_m < 11, np.nan, 15.3 + 37.6 * np.log10(distance_m))

    found, wanted = episode(3, macro_path_loss=macro).channel, episode(3).channel
    np.testing.assert_allclose(found.gains, wanted.gains, rtol=1e-12)
    no_femtocell = {"multi_pair": True, "femtocells": 0, "layout": "random"}
    episode(1, **no_femtocell, femto_path_loss=lambda d: pytest.fail("There is no such path."))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda d: np.where(d < 11, np.nan, 80), "must be a finite loss.* at 10 m it is nan"),
        (lambda d: -3 if d < 11 else 80, "must be a finite loss.* at 10 m it is -3"),
        (lambda d: 80 + math.sqrt(d - 11), "failed at 10 m. ValueError"),
        (lambda d: None if d < 11 else 80, "failed at 10 m.* must hold real numbers, not None"),
        (lambda d: [80, 90], r"failed at [\d.]+ m.* has shape \(2,\)"),
        (lambda d: for_arrays_only(d) + {}["wall"], r"failed at [\d.]+ m.*KeyError: 'wall'"),
    ],
)
def test_a_laws_own_fault_is_named_with_its_distance(law, message):
    with pytest.raises(InputError, match=f"femto_path_loss {message}"):
        episode(1, femto_path_loss=law)
