"""Every parser and writer: scenario files, channel files, and folders of output."""

from .allocation_csv import write_allocations
from .folders import LOCK, Busy, claim_folder, locked, require_writable, write_json, write_whole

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
