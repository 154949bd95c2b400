"""What any radio link has: path loss, shadowing, fading, channel estimates, SINR and rate.

`sinr` and `rates` are public. They serve the `step` of a problem of your own, and on torch's
tensors they give the gradient of the rates.
"""

from .shared_band import rates, sinr

__all__ = ["rates", "sinr"]
