"""Read users' files and write our own.

scenarios/    scenario files, which are TOML
channels/     files of measured or simulated gains, in every format
tables/       CSV as people and spreadsheets write it, and the table that `d2d-gym solve` prints
matlab/       the parts of MATLAB's formats that SciPy does not handle, and plain HDF5
folders.py    output that is written whole, and never over earlier results
limits.py     how large a file may be
text.py       encodings and typographic characters
"""

from .folders import LOCK, Busy, claim_folder, locked, require_writable, write_json, write_whole
from .tables.allocations import write_allocations

__all__ = [
    "LOCK",
    "Busy",
    "claim_folder",
    "locked",
    "require_writable",
    "write_allocations",
    "write_json",
    "write_whole",
]
