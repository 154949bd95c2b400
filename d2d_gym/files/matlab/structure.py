"""A check of a MAT 5 file's size and structure. SciPy's reader can crash on a damaged one."""

from __future__ import annotations

import struct
import zlib
from typing import BinaryIO

from ..limits import require_unpacked_size

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINER_CLASSES, _SPARSE_CLASS, _COMPLEX_FLAG = {1, 2, 3, 16, 17}, 5, 0x800
_PIECE = 2**14  # Unpacks to 17 MB at most.


def check_structure(file: BinaryIO) -> None:
    """Raise `InputError` if the file unpacks to too much, and another error if it is damaged."""
    file.seek(HEADER_BYTES - 2)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    variables, total = [], 0
    while head := file.read(tag.size):
        kind, size = tag.unpack(head)
        start, unpacked = file.tell(), size
        if kind == _COMPRESSED:
            _, unpacked = tag.unpack(zlib.decompressobj().decompress(file.read(_PIECE), tag.size))
        variables.append((kind, start, size, unpacked))
        total += unpacked
        file.seek(start + size)
    require_unpacked_size(total)
    for kind, start, size, unpacked in variables:
        file.seek(start)
        if kind == _COMPRESSED:
            _check_compressed(file, size, tag.size + unpacked)
        else:
            _check_matrix(file, tag, start + size)


def _check_compressed(file: BinaryIO, size: int, declared: int) -> None:
    """Unpack a variable, which verifies its checksum."""
    unpacker = zlib.decompressobj()
    for done in range(0, size, _PIECE):
        declared -= len(unpacker.decompress(file.read(min(_PIECE, size - done))))
        if declared < 0:
            break
    if declared != 0 or not unpacker.eof:
        raise ValueError("a variable does not have its declared size")


def _check_matrix(file: BinaryIO, tag: struct.Struct, end: int) -> None:
    """Walk an array's elements: flags, dimensions, name, then its data or its member arrays."""
    if (place := file.tell()) == end:
        return
    flags, _ = tag.unpack(file.read(2 * tag.size)[tag.size :])
    kind, count = flags & 0xFF, 0
    while place < end:
        file.seek(place)
        data_type, size = tag.unpack(file.read(tag.size))
        if data_type >> 16:  # Up to four bytes of data share the tag.
            data_type, size = data_type & 0xFFFF, 0
        if data_type == _MATRIX and kind in _CONTAINER_CLASSES:
            _check_matrix(file, tag, place + tag.size + size)
        elif data_type not in _DATA_TYPES:
            raise ValueError(f"an element has the unknown type {data_type}")
        place, count = place + tag.size + size + -size % 8, count + 1
    needed = 4 + 2 * (kind == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    if kind not in _CONTAINER_CLASSES and count != needed:
        raise ValueError(f"an array has {count} elements in place of {needed}")
