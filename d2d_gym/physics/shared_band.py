"""The SINRs and rates of links that share one band, for whole arrays at once.

Users call these in every step of their own problems, so the checks are few and cheap. The
built-in problems compute the same, one link at a time, with the kernels of `links.py`.

Each formula is written once, with the methods that NumPy's arrays and torch's tensors share.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ..errors import InputError, require
from .tensors import as_numpy, same_kind

_LOG2E = 1 / math.log(2)


def sinr(gains: Any, powers: Any, noise: Any) -> Any:
    """Return each link's signal to interference and noise ratio, when n links share one band.

        sinr[r] = gains[r, r] powers[r] / (noise[r] + sum over t != r of gains[t, r] powers[t])

    >>> sinr([[4.0, 1.0], [3.0, 8.0]], [1.0, 1.0], noise=1.0)
    array([1., 4.])

    Args:
        gains: linear power gains, (..., n, n). `gains[..., t, r]` runs from link t's transmitter
            to link r's receiver.
        powers: transmit powers, (..., n), in watts or any other linear unit.
        noise: the noise power in that unit: a number, or (..., n) with one for each receiver.

    Returns:
        Linear SINRs, (..., n). The leading axes of the three arguments broadcast. If any
        of them is a torch tensor, so is the result, with gradients. Otherwise it is a NumPy array.

    Raises:
        InputError: if the shapes do not fit, a gain or a power is negative or NaN, or the noise
            is not positive.
    """
    library, (gains, powers, noise) = same_kind(gains=gains, powers=powers, noise=noise)
    shapes = (tuple(gains.shape), tuple(powers.shape), tuple(noise.shape))
    _check_link_axes(*shapes)
    _check_signs(gains, powers, noise)
    try:
        return _sinr(gains, powers, noise, _off_diagonal(gains, library))
    except (ValueError, RuntimeError):
        _check_leading_axes(*shapes)
        raise


def rates(
    gains: Any,
    powers: Any,
    noise: Any,
    gap: float = 1,
    max_sinr: float = math.inf,
) -> Any:
    """Return each link's rate, when n links share one band.

        rate = log2(1 + min(sinr / gap, max_sinr))

    >>> rates([[4.0, 1.0], [3.0, 6.0]], [1.0, 1.0], noise=1.0)
    array([1., 2.])

    Args:
        gains: linear power gains, (..., n, n). `gains[..., t, r]` runs from link t's transmitter
            to link r's receiver.
        powers: transmit powers, (..., n), in watts or any other linear unit.
        noise: the noise power in that unit: a number, or (..., n) with one for each receiver.
        gap: the SINR gap of a practical code, linear. 1 gives Shannon's capacity.
        max_sinr: the cap on SINR / gap, linear, which stands for the highest modulation.

    Returns:
        Rates in bit/s/Hz, (..., n). The leading axes of the three arrays broadcast. As with
        `sinr`, a torch tensor among them gives a tensor.

    Raises:
        InputError: where `sinr` does, and if `gap` or `max_sinr` is not a positive number.
    """
    _check_positive("gap", gap)
    _check_positive("max_sinr", max_sinr)
    usable = sinr(gains, powers, noise)
    if gap != 1:
        usable = usable / gap
    if max_sinr != math.inf:
        usable = usable.clip(max=max_sinr)
    nats = np.log1p(usable) if isinstance(usable, np.ndarray) else usable.log1p()
    return nats * _LOG2E


def _sinr(gains: Any, powers: Any, noise: Any, off_diagonal: Any) -> Any:
    """Compute the SINRs. Nothing is written in place, which would break a gradient."""
    signal = gains.diagonal(0, -2, -1) * powers
    # Taking the signal off the total power would round away interference that is much weaker.
    cross_gains = gains * off_diagonal
    interference = (powers[..., None, :] @ cross_gains)[..., 0, :]
    return signal / (interference + noise)


def _off_diagonal(gains: Any, library: Any) -> Any:
    """Return an (n, n) matrix of ones with zeros on its diagonal, of the same kind as `gains`."""
    links = gains.shape[-1]
    if library is np:
        return _numpy_off_diagonal(links)
    return 1 - library.eye(links, dtype=gains.dtype, device=gains.device)


@functools.lru_cache(maxsize=8)
def _numpy_off_diagonal(links: int) -> Any:
    return 1 - np.eye(links)


def _check_leading_axes(
    gains_shape: tuple[int, ...], powers_shape: tuple[int, ...], noise_shape: tuple[int, ...]
) -> None:
    try:
        np.broadcast_shapes(gains_shape[:-1], powers_shape, noise_shape)
    except ValueError:
        raise InputError(
            f"The leading axes of gains {gains_shape}, powers {powers_shape} and noise "
            f"{noise_shape} do not broadcast. They must be (..., n, n), (..., n) and (..., n)."
        ) from None


def _check_link_axes(
    gains_shape: tuple[int, ...], powers_shape: tuple[int, ...], noise_shape: tuple[int, ...]
) -> None:
    if len(gains_shape) < 2 or gains_shape[-1] != gains_shape[-2]:
        raise InputError(
            f"gains must have shape (..., n, n), transmitters by receivers, not {gains_shape}."
        )
    links = gains_shape[-1]
    if powers_shape[-1:] != (links,):
        raise InputError(
            f"powers must have shape (..., {links}), with one for each link of gains "
            f"{gains_shape}, not {powers_shape}."
        )
    if noise_shape and noise_shape[-1] not in (1, links):
        raise InputError(
            f"noise must be a number or have shape (..., {links}), with one for each link of "
            f"gains {gains_shape}, not {noise_shape}."
        )
    is_column = links > 1 and noise_shape[-2:] == (links, 1)
    if is_column and len(noise_shape) > max(len(gains_shape) - 1, len(powers_shape)):
        raise InputError(
            f"noise has shape {noise_shape}, which would make {links} problems of one. For one "
            "value a link, as in a MATLAB column, drop its last axis."
        )


def _check_signs(gains: Any, powers: Any, noise: Any) -> None:
    """Refuse what are most likely decibels, or actions that were not yet scaled to powers."""
    if not _least(gains) >= 0:
        values = as_numpy(gains)
        require("gains", values, values >= 0, "linear (not in dB) and at least 0")
    if not _least(powers) >= 0:
        values = as_numpy(powers)
        require("powers", values, values >= 0, "linear (not in dBm) and at least 0")
    if not _least(noise) > 0:
        values = as_numpy(noise)
        require("noise", values, values > 0, "linear (not in dBm) and above 0")


def _least(values: Any) -> float:
    """Return the least value, or NaN if there is one."""
    if 0 in values.shape:
        return math.inf
    if isinstance(values, np.ndarray):
        return float(values.item(values.argmin()))  # On small arrays, `min` is much slower.
    return float(values.detach().min())


def _check_positive(name: str, value: float) -> None:
    if not isinstance(value, (int, float, np.integer, np.floating)) or not value > 0:
        raise InputError(f"{name} must be a linear (not in dB) number above 0, not {value!r:.80}.")
