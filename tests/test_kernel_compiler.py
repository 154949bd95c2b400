"""Compiled kernels against plain Python, and the quick compiler against Numba's own."""

import os
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from d2d_gym import InputError
from d2d_gym._jit import clock, releases
from d2d_gym._jit.kernels import allocating_kernel, kernel

LAYOUTS = {
    "C": lambda a: a,
    "F": np.asfortranarray,
    "strided": lambda a: a[:, ::2, ::-1],
}


def shuffle(array, picks, out):
    for i in range(len(picks)):
        a, b, c = picks[i, 0], picks[i, 1], picks[i, -1]
        out[i] = array[a, b, c]
        array[a, b, c] = array[c][a, -1]
        array[-1, b][a] = i % 2


@kernel
def total(row):
    result = 0.0
    for i in range(len(row)):
        result += row[i]
    return result


@allocating_kernel
def doubled(row):
    return 2 * row


@pytest.mark.parametrize(
    ("dtype", "layout"),
    [(float, "C"), (np.float32, "C"), (bool, "C"), (np.int16, "C"), (float, "F"), (int, "strided")],
)
def test_indexing_agrees_with_numpy(dtype, layout):
    rng, results = np.random.default_rng(0), []
    values, picks = rng.integers(3, size=(3, 7, 5)), rng.integers(-3, 3, size=(200, 3))
    for function in (shuffle, kernel(shuffle)):
        array, out = LAYOUTS[layout](values.astype(dtype)), np.empty(len(picks))
        function(array, picks, out)
        results.append(np.r_[array.ravel(), out])
    np.testing.assert_array_equal(*results)


def test_an_error_reaches_python_through_the_callers():
    @kernel
    def positive(x):
        if x < 0:
            raise ValueError("negative")
        return x

    outer = kernel(lambda x: positive(x) + 1)
    assert outer(1.0) == 2
    with pytest.raises(ValueError, match="negative"):
        outer(-1.0)


def test_parts_that_allocate_give_their_arrays_back():
    outer, row = allocating_kernel(lambda row: total(doubled(doubled(row)))), np.ones(100_000)
    assert outer(row) == 400_000
    tracemalloc.start()
    try:
        for _ in range(20):
            outer(row)
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < row.nbytes < peak


PLAY = """
import hashlib
import gymnasium as gym
import numpy as np
from d2d_gym import solvers

gains = np.random.default_rng(0).lognormal(0, 2, (50, 3, 3)) + 20 * np.eye(3)
best = solvers.optimal_powers(gains, 1, 0.1, min_sinr=0.5)
results = [best.powers, best.upper_bound]
env = gym.make("D2D/TwoTier-v0", reference=None)
env.reset(seed=0)
env.action_space.seed(0)
for _ in range(20):
    results.extend(env.step(env.action_space.sample())[:2])
numbers = np.concatenate([np.ravel(result) for result in results])
assert best.feasible.any() and np.isfinite(numbers).all()
print(type(solvers.optimal.best_powers).__name__, hashlib.sha256(numbers).hexdigest())
"""


@pytest.mark.skipif(
    releases.installed_release() not in releases.QUICK_RELEASES,
    reason="the quick compiler was not tested with this Numba",
)
def test_the_quick_compiler_is_on_and_agrees_with_numbas_own_to_the_last_bit():
    def play(**switch):
        environment = os.environ.copy()
        environment.pop("D2D_GYM_QUICK_COMPILER", None)
        command = [sys.executable, "-c", PLAY]
        return subprocess.check_output(command, env=environment | switch, text=True).split()

    quick_dispatcher, quick_results = play()
    own_dispatcher, own_results = play(D2D_GYM_QUICK_COMPILER="0")
    assert (quick_dispatcher, own_dispatcher) == ("QuickDispatcher", "CPUDispatcher")
    assert quick_results == own_results


@pytest.mark.parametrize(
    ("version", "quick", "known"),
    [
        ("0.68.1", True, True),
        ("0.64.0", False, True),
        ("0.68.0rc1", False, False),
        ("0.99.0", False, False),
        ("1.0.0", False, False),
    ],
)
def test_internals_are_used_only_on_tested_releases(version, quick, known, monkeypatch):
    monkeypatch.delenv("D2D_GYM_QUICK_COMPILER", raising=False)
    monkeypatch.setattr(numba, "__version__", version)
    assert releases.quick_compiler_is_wanted() == quick
    assert releases.internals_are_known() == known


def test_the_switch_refuses_other_values(monkeypatch):
    monkeypatch.setenv("D2D_GYM_QUICK_COMPILER", "off")
    with pytest.raises(InputError, match="D2D_GYM_QUICK_COMPILER must be 0"):
        releases.quick_compiler_is_wanted()


def test_overlapping_pauses_leave_the_clock_once(monkeypatch):
    wall = SimpleNamespace(seconds=1, perf_counter=lambda: wall.seconds)
    monkeypatch.setattr(clock, "time", wall)
    work = clock.PausableClock()
    first, second = work.paused(), work.paused()
    first.__enter__()
    wall.seconds = 5
    second.__enter__()
    wall.seconds = 6
    first.__exit__(None, None, None)
    assert work.now() == 1
    wall.seconds = 9
    second.__exit__(None, None, None)
    wall.seconds = 11
    assert work.now() == 3


def test_only_the_jit_folder_imports_numba():
    package = Path(releases.__file__).parents[1]
    importers = set()
    for path in package.rglob("*.py"):
        if re.search(r"^\s*(import|from) (numba|llvmlite)\b", path.read_text("utf-8"), re.M):
            importers.add(path.parent.name)
    assert importers == {"_jit"}
