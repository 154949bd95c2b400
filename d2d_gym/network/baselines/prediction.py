"""Predict a block's SNRs from channel state information (CSI) that is late or noisy.

An old estimate says less about the present, and the path's mean says more. The prediction is the
linear regression of the present SNR on its estimate:

    prediction = mean / (1 + error variance) + slope (estimate - mean)

`mean` is the mean of the path's estimates, over the sub-bands and the episode's blocks so far.
Under Rayleigh fading with no error, the slope is the fading's correlation over the delay, squared.
"""

from __future__ import annotations

from ...arrays import Floats
from ...physics.fading import fading_correlation, scattered_fraction
from ..channel import snr_matrices
from ..scenario import NetworkScenario


def prediction_memory_size(scenario: NetworkScenario) -> int:
    """Return how many numbers `predicted_blocks` keeps: a count of blocks, and each path's mean."""
    return 1 + scenario.links**2


def predicted_blocks(scenario: NetworkScenario, seen: Floats, memory: Floats) -> Floats:
    """Return a copy of packed blocks, one a row, with the predicted SNRs.

    Args:
        scenario: the network.
        seen: the blocks as the CSI has them.
        memory: (rows, `prediction_memory_size`), zeros at the start of an episode. It is updated.
    """
    estimates = snr_matrices(seen, scenario)
    blocks_seen = memory[:, :1]
    means = memory[:, 1:]
    blocks_seen += 1
    means += (estimates.mean(axis=1).reshape(means.shape) - means) / blocks_seen

    slope, _ = _regression(scenario)
    weight_of_mean = max(1 / (1 + scenario.csi_error_variance) - slope, 0.0)
    mean_matrices = means.reshape(len(seen), 1, scenario.links, scenario.links)
    predicted = seen.copy()
    snr_matrices(predicted, scenario)[:] = slope * estimates + weight_of_mean * mean_matrices
    return predicted


def prediction_error(scenario: NetworkScenario) -> float:
    """Return the mean square error of a predicted gain whose mean is 1 and known, from 0 to 1."""
    _, error = _regression(scenario)
    return error


def _regression(scenario: NetworkScenario) -> tuple[float, float]:
    """Return the slope and the mean square error of the regression of a gain on its estimate.

    Both gains are |line of sight + a complex Gaussian|^2. If the Gaussians have the covariance c,
    and the line of sight has the power L, the gains have the covariance c^2 + 2 L c.
    """
    scattered = scattered_fraction(scenario)
    if scattered == 0:  # The gains do not change, so the mean is all there is to know.
        return 0.0, 0.0

    def of_gains(covariance: float) -> float:
        return covariance**2 + 2 * (1 - scattered) * covariance

    correlation = fading_correlation(scenario) ** scenario.csi_delay_blocks
    # A negative slope could predict a negative gain.
    covariance = max(of_gains(scattered * correlation), 0.0)
    slope = covariance / of_gains(scattered + scenario.csi_error_variance)
    return slope, max(of_gains(scattered) - slope * covariance, 0.0)
