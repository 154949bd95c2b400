"""Check the size and structure of a MAT file of version 5, before SciPy reads it.

SciPy's reader can crash the whole process on a damaged file. MATLAB writes this format with both
'-v6' and '-v7'.

After its header, a file is a sequence of *elements*. Each begins with a *tag* of 8 bytes, which
gives its type and the size of its data. A variable is an element of the type "matrix", or a
compressed element that unpacks to one. A matrix's data are elements in turn: its flags, its
dimensions, its name, and then its values or, in a cell array or a struct, its member matrices.
"""

from __future__ import annotations

import struct
import zlib
from typing import BinaryIO, NamedTuple

from ..limits import require_unpacked_size

HEADER_BYTES = 128

# The types of elements.
_MATRIX_TYPE = 14
_COMPRESSED_TYPE = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # Integers, floats and text.

# What a matrix's flags say. Their lowest byte is its class.
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}  # Cell array, struct, object, function handle, opaque.
_SPARSE_CLASS = 5
_COMPLEX_FLAG = 0x800

_READ_BYTES = 2**14  # How much compressed data is read at once. It unpacks to 17 MB at most.


class _Variable(NamedTuple):
    """Where a variable's data lie in the file, after its tag."""

    compressed: bool
    start: int
    stored_bytes: int
    unpacked_bytes: int


def check_structure(file: BinaryIO) -> None:
    """Check an open MAT file. This moves its position.

    Raises:
        InputError: if it unpacks to too many bytes.
        Exception: any other error means that it is damaged.
    """
    file.seek(HEADER_BYTES - 2)
    little_endian = file.read(2) == b"IM"
    tag = struct.Struct("<II" if little_endian else ">II")
    variables = _list_variables(file, tag)
    require_unpacked_size(sum(variable.unpacked_bytes for variable in variables))
    for variable in variables:
        file.seek(variable.start)
        if variable.compressed:
            _check_compressed(file, variable.stored_bytes, tag.size + variable.unpacked_bytes)
        else:
            _check_matrix(file, tag, variable.start + variable.stored_bytes)


def _list_variables(file: BinaryIO, tag: struct.Struct) -> list[_Variable]:
    """Return the variables from the file's position on, reading only their tags."""
    variables: list[_Variable] = []
    while True:
        tag_bytes = file.read(tag.size)
        if not tag_bytes:
            return variables
        element_type, stored_bytes = tag.unpack(tag_bytes)
        start = file.tell()
        compressed = element_type == _COMPRESSED_TYPE
        unpacked_bytes = stored_bytes
        if compressed:
            inner_tag = zlib.decompressobj().decompress(file.read(_READ_BYTES), tag.size)
            _, unpacked_bytes = tag.unpack(inner_tag)
        variables.append(_Variable(compressed, start, stored_bytes, unpacked_bytes))
        file.seek(start + stored_bytes)


def _check_compressed(file: BinaryIO, stored_bytes: int, declared_bytes: int) -> None:
    """Unpack a variable piece by piece, which verifies its checksum, and check its size."""
    unpacker = zlib.decompressobj()
    unpacked_bytes = 0
    for offset in range(0, stored_bytes, _READ_BYTES):
        piece = file.read(min(_READ_BYTES, stored_bytes - offset))
        unpacked_bytes += len(unpacker.decompress(piece))
        if unpacked_bytes > declared_bytes:
            break
    if unpacked_bytes != declared_bytes or not unpacker.eof:
        raise ValueError("a variable does not have its declared size")


def _check_matrix(file: BinaryIO, tag: struct.Struct, end: int) -> None:
    """Check the types and the number of a matrix's elements, from the file's position to `end`."""
    position = file.tell()
    if position == end:  # An empty member of a cell array or a struct.
        return
    flags_element = file.read(2 * tag.size)
    flags, _ = tag.unpack(flags_element[tag.size :])
    is_container = flags & 0xFF in _CONTAINER_CLASSES

    elements = 0
    while position < end:
        file.seek(position)
        element_type, data_bytes = tag.unpack(file.read(tag.size))
        if element_type >> 16:  # A small element keeps its size, and its data, inside the tag.
            element_type &= 0xFFFF
            data_bytes = 0
        data_end = position + tag.size + data_bytes
        if element_type == _MATRIX_TYPE and is_container:
            _check_matrix(file, tag, data_end)
        elif element_type not in _DATA_TYPES:
            raise ValueError(f"an element has the unknown type {element_type}")
        padding = -data_bytes % 8  # Every element begins at a multiple of 8 bytes.
        position = data_end + padding
        elements += 1

    expected = _expected_elements(flags)
    if not is_container and elements != expected:
        raise ValueError(f"an array has {elements} elements in place of {expected}")


def _expected_elements(flags: int) -> int:
    """Return how many elements make up a matrix of numbers or text with these flags."""
    elements = 4  # The flags, the dimensions, the name and the values.
    if flags & 0xFF == _SPARSE_CLASS:
        elements += 2  # The indices of the rows, and the starts of the columns.
    if flags & _COMPLEX_FLAG:
        elements += 1  # The imaginary parts.
    return elements
