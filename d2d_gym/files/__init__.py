"""Every parser and writer: scenario files, channel files, and folders of output."""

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
