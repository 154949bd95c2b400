"""Compiled kernels against the same functions as plain Python."""

import tracemalloc

import numpy as np
import pytest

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
