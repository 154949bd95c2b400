"""What must hold for any input. Hypothesis draws the same examples in every run."""

import contextlib
import dataclasses
import functools
import json
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from d2d_gym import (
    Allocation,
    Channel,
    InputError,
    Mode,
    Scenario,
    Trace,
    load_scenario,
    load_trace,
    price,
    save_trace,
)
from d2d_gym.baselines import decide

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
seeded = functools.partial(settings, settings.get_profile("seeded"))
each_format = pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])

STORED = Path(__file__).parent / "stored"
KEYS = Scenario().to_dict()
SLIPS = ["9" * 400, *"\0\n\r\t ,;|\"'#=[]{}-+.e0\u2212\ufeff\u00b2", "nan", "inf", "1e999", '"""']


@contextlib.contextmanager
def scratch_file(suffix):
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, f"file{suffix}")


def floats(shape, least, most):
    return arrays(float, shape, elements=st.floats(least, most))


@st.composite
def channels(draw, cell, blocks, least_db, most_db):
    n, pairs = cell.links, (cell.pairs,) if cell.multi_pair else ()
    level = st.floats(least_db, most_db)
    gains = 10 ** (draw(arrays(float, (blocks, n + 1, n), elements=level | st.just(-np.inf))) / 10)
    distance_m = draw(floats((blocks, *pairs), 0, 1e4))
    orthogonal = draw(arrays(int, blocks, elements=st.integers(0, cell.pairs)))
    return Channel(gains[:, :n], gains[:, n], distance_m, orthogonal)


@each_format
@seeded(max_examples=30)
@given(st.data(), st.integers(1, 3), st.integers(0, 2), st.sampled_from(["downlink", "uplink"]))
def test_a_trace_survives_its_file(suffix, data, pairs, femtocells, reuse):
    many = (pairs, femtocells) != (1, 1)
    cell = Scenario(
        multi_pair=many, pairs=pairs, femtocells=femtocells, reuse=reuse, layout="random"
    )
    blocks = data.draw(st.integers(1, 4))
    any_channel = channels(cell, blocks, -499, 30)
    true, seen = data.draw(any_channel), data.draw(st.none() | any_channel)
    labels = data.draw(st.none() | arrays(np.int64, blocks))
    with scratch_file(suffix) as path:
        save_trace(path, Trace(true, seen, labels), cell)
        found = load_trace(path, cell)
    assert (found.seen is None, found.episode is None) == (seen is None, labels is None)
    for name in ("gains", "reverse_gains", "distance_m", "orthogonal"):
        np.testing.assert_allclose(getattr(found.channel, name), getattr(true, name), rtol=1e-12)
        if seen is not None and name != "orthogonal":
            np.testing.assert_allclose(getattr(found.seen, name), getattr(seen, name), rtol=1e-12)
    if labels is not None:
        assert np.array_equal(np.diff(found.episode) != 0, labels[1:] != labels[:-1])


@seeded(max_examples=50)
@given(
    st.fixed_dictionaries(
        {
            "mbs_power_dbm": st.floats(-100, 100),
            "bandwidth_hz": st.floats(1e3, 1e12),
            "cue_position_m": st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2),
            "drx_min_rate": st.just("none") | st.floats(0, 33),
            "csi_delay_blocks": st.integers(0, 100),
            "multi_pair": st.booleans(),
            "d2d_path_loss": st.sampled_from(["Laws:Hata", "on:off", "inf:e5", "a.b:_1"]),
        }
    )
)
def test_a_scenario_survives_its_file(changes):
    cell = Scenario(**changes)
    with scratch_file(".toml") as path:
        path.write_text("".join(f"{key} = {json.dumps(changes[key])}\n" for key in changes))
        assert load_scenario(path) == cell
    assert load_scenario(json.loads(json.dumps(cell.to_dict()))) == cell


@st.composite
def damaged(draw, content):
    """A sound file with a few stretches replaced by slips or by any bytes."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.randoms(use_true_random=True)).randint(0, len(content))
        cut = draw(st.sampled_from([0, 1, 1, 4, 20, len(content)]))
        new = draw(st.sampled_from(SLIPS).map(str.encode) | st.binary(min_size=1, max_size=4))
        content = content[:start] + new + content[start + cut :]
    return content


@each_format
@seeded(max_examples=150)
@given(st.data())
def test_a_damaged_channel_file_is_a_trace_or_an_input_error(suffix, data):
    with scratch_file(suffix) as path, contextlib.suppress(InputError):
        path.write_bytes(data.draw(damaged((STORED / f"channels-v1{suffix}").read_bytes())))
        assert np.isfinite(load_trace(path).channel.gains).all()


_SCALARS = st.sampled_from([*SLIPS, "true", "none", "paper", "1979-05-27", "07:32:00", '"a:b"'])
_VALUES = st.recursive(
    _SCALARS | st.integers().map(str) | st.floats().map(str) | st.text(max_size=5),
    lambda inner: (
        st.builds("[{}, {}]".format, inner, inner)
        | st.builds("{{intercept_db = {}, slope_db = {}}}".format, inner, inner)
    ),
    max_leaves=4,
)
_LINES = st.builds(
    "{} = {}\n".format, st.sampled_from([*KEYS, "preset", "format_version"]), _VALUES
)


@seeded(max_examples=400)
@given(st.lists(_LINES, min_size=1, max_size=2))
def test_any_scenario_file_is_a_scenario_or_an_input_error(lines):
    with scratch_file(".toml") as path, contextlib.suppress(InputError):
        path.write_bytes("".join(lines).encode())
        json.dumps(load_scenario(path).to_dict(), allow_nan=False)


@seeded(max_examples=60)
@given(st.data(), st.sampled_from([None, 0.0, 0.5]))
def test_no_allocation_beats_optimal(data, min_rate):
    cell = Scenario(cue_min_rate=min_rate, fue_min_rate=min_rate, drx_min_rate=min_rate)
    drawn = data.draw(channels(cell, 1, -150, -90))
    channel = dataclasses.replace(drawn, gains=drawn.gains * (1 + 999 * np.eye(3)))
    best = price(decide("optimal", channel, cell), channel, cell).utility
    powers = cell.max_power_w * 10 ** data.draw(floats(3, -6, 0))
    weights, time = data.draw(floats(3, 1e-3, 1)), data.draw(st.floats(0, 1))
    rivals = [decide(name, channel, cell) for name in ("paper", "best-mode")]
    for mode in list(Mode)[: 2 + int(channel.orthogonal[0])]:
        shares = None if mode == Mode.REUSE else weights / weights.sum()
        rivals.append(Allocation(mode, powers, shares, time))
    for rival in rivals:
        assert price(rival, channel, cell).utility <= best + 1e-3  # The search's tolerance.


@functools.cache
def environment(env_id, actions):
    keywords = {"scenario": {"orthogonal_probability": 1}, "reference": None}
    return gym.make(env_id, actions=actions, **keywords).unwrapped


@pytest.mark.parametrize(
    ("env_id", "actions"),
    [
        *(("D2D/TwoTier-v0", name) for name in ("powers", "levels", "discrete", "hybrid", "full")),
        *(("D2D/MultiPair-v0", name) for name in ("powers", "levels", "hybrid", "full")),
    ],
)
@seeded(max_examples=25)
@given(st.data())
def test_an_allocation_survives_encoding_and_decoding(env_id, actions, data):
    env = environment(env_id, actions)
    cell = env.scenario
    env.reset(seed=data.draw(st.integers(0, 2**32)))
    modes = data.draw(arrays(int, cell.pairs, elements=st.integers(0, 2)))
    levels = data.draw(arrays(int, cell.links, elements=st.integers(0, 12)))
    allocation = Allocation(
        modes if cell.multi_pair else modes[0],
        cell.max_power_w * 10 ** ((levels - 12) / 2),
        uplink_time=data.draw(st.integers(1, 9)) / 10,
    )
    action, wanted = env.encode(allocation), price(allocation, env.channel, cell).rates
    assert action in env.action_space
    info = env.step(action)[4]
    assert np.array_equal(info["mode"], allocation.mode)
    if actions == "full" or (modes == Mode.REUSE).all():  # Else the solvers choose the shares.
        np.testing.assert_allclose(info["rates"], wanted, rtol=1e-4, atol=1e-12)
