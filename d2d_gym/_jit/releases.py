"""Decide how far to rely on the internals of the installed Numba.

| Numba's release          | compiler                   | private options | disk cache            |
|--------------------------|----------------------------|-----------------|-----------------------|
| in `QUICK_RELEASES`      | ours, in `compiler.py`     | used            | used                  |
| others to `NEWEST_KNOWN` | Numba's own                | used            | used                  |
| newer                    | Numba's own                | not used        | if it passes a trial  |

To admit a release, add it here and run tests/test_kernel_cache.py, tests/test_kernel_compiler.py
and tests/solvers on it.
"""

from __future__ import annotations

import os
import re

import numba

from ..errors import InputError

QUICK_RELEASES = ((0, 68),)
NEWEST_KNOWN = (0, 68)


def installed_release() -> tuple[int, int] | None:
    """Return Numba's (major, minor) version, or None for a development build or a pre-release."""
    match = re.fullmatch(r"(\d+)\.(\d+)\.\d+", numba.__version__)
    if match is None:
        return None
    return int(match[1]), int(match[2])


def internals_are_known() -> bool:
    """Tell whether the installed Numba is one whose private options and cache hooks we know."""
    release = installed_release()
    return release is not None and release <= NEWEST_KNOWN


def quick_compiler_is_wanted() -> bool:
    """Tell whether the quick compiler was tested with this Numba, and is not switched off."""
    setting = os.environ.get("D2D_GYM_QUICK_COMPILER") or "1"
    if setting not in ("0", "1"):
        raise InputError(f"D2D_GYM_QUICK_COMPILER must be 0 (off) or 1 (on), not {setting!r}.")
    return setting == "1" and installed_release() in QUICK_RELEASES
