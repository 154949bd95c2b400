"""A warning for gains and a noise that do not belong together.

Many papers scale their gains to a noise of 1. Over thermal noise, such gains give rates that look
like any others, but are those of a network without noise. Physical gains over a noise of 1 give
rates of nearly 0.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import warn_user
from .scenario import BaseScenario

# The range for the median of the links' own SNRs at full power. In the presets it is 25 to 75 dB.
LEAST_SNR_DB = -40.0
MOST_SNR_DB = 110.0

_MOST_BLOCKS = 1000  # This many blocks of a trace, evenly spread, are enough for a median.


def warn_of_implausible_gains(gains: Floats, scenario: BaseScenario) -> None:
    """Warn if a trace's gains, (blocks, ..., n, n), give SNRs that no radio has."""
    stride = 1 + len(gains) // _MOST_BLOCKS
    own_gains = gains[::stride].diagonal(axis1=-2, axis2=-1)
    warn_of_implausible_snrs(own_gains * scenario.max_power_w / scenario.noise_w, scenario)


def warn_of_implausible_snrs(own_snr: Floats, scenario: BaseScenario) -> None:
    """Warn if the links' own linear SNRs at full power, of any shape, are those of no radio."""
    present = own_snr[own_snr > 0]  # A file may give a missing link a gain of 0.
    if present.size == 0:
        return
    median_db = 10 * np.log10(np.median(present))
    if median_db > MOST_SNR_DB:
        finding = f"above {MOST_SNR_DB:g} dB"
        advice = "If the gains are relative to a noise of 1, set noise_dbm and the powers to 30."
    elif median_db < LEAST_SNR_DB:
        finding = f"below {LEAST_SNR_DB:g} dB"
        advice = "Check the unit of the gains, the powers and noise_dbm."
    else:
        return
    noise_dbm = 10 * np.log10(scenario.noise_w) + 30
    warn_user(
        f"With these gains and a noise of {noise_dbm:.4g} dBm, the median link's SNR is {finding}, "
        f"which no radio has. {advice}"
    )
