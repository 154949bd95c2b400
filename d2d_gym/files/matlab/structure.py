"""List the variables of a MAT file of version 5, and check one before SciPy reads it.

SciPy's reader can crash the whole process on a damaged file, and fails on some Unicode text. MATLAB
writes this format with both '-v6' and '-v7'.

After its header, a file is a sequence of *elements*. Each begins with a *tag* of 8 bytes, which
gives its type and the size of its data. A variable is an element of the type "matrix", or a
compressed element that unpacks to one. A matrix's data are elements in turn: its flags, its
dimensions, its name, and then its values or, in a cell array or a struct, its member matrices.
"""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ..limits import require_unpacked_size

HEADER_BYTES = 128
_TAG_BYTES = 8

# The types of elements.
_MATRIX_TYPE = 14
_COMPRESSED_TYPE = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # Integers, floats and text.
_UTF8_TYPE = 16
_UTF16_TYPES = {4, 17}

# What a matrix's flags say. Their lowest byte is its class.
_CONTAINER_CLASSES = {1, 2, 3, 16, 17}  # Cell array, struct, object, function handle, opaque.
_TEXT_CLASS = 4
_SPARSE_CLASS = 5
_OPAQUE_CLASS = 17  # A table, a string or another object. It has no dimensions.
_KINDS = {
    **dict.fromkeys((1, 2, 3), "container"),
    _TEXT_CLASS: "text",
    _SPARSE_CLASS: "sparse",
    16: "function",
    _OPAQUE_CLASS: "object",
}
_COMPLEX_FLAG = 0x800

_READ_BYTES = 2**14  # How much compressed data is read at once. It unpacks to 17 MB at most.
_HEAD_BYTES = 2**12  # A variable's flags, dimensions and name lie within this many bytes.


class StoredVariable(NamedTuple):
    """A variable that has not been read yet.

    Attributes:
        kind: "numbers", "sparse", "text", "container", "function" or "object".
        shape: as MATLAB shows it.
        order: the file's byte order, "<" or ">".
        compressed: whether its element is.
        start: where its element's data begin in the file, after the tag.
        stored_bytes: the size of those data.
        unpacked_bytes: the size of its matrix's data.
    """

    kind: str
    shape: tuple[int, ...]
    order: str
    compressed: bool
    start: int
    stored_bytes: int
    unpacked_bytes: int

    @property
    def utf16(self) -> str:
        """The codec of its text, where that has two bytes a character."""
        return "utf-16-le" if self.order == "<" else "utf-16-be"


class _Element(NamedTuple):
    """An element's type, and its data as a view of the bytes that hold it."""

    type: int
    data: memoryview


def list_variables(file: BinaryIO) -> dict[str, StoredVariable]:
    """Return an open file's variables by name, from the first bytes of each.

    Raises:
        InputError: if the file unpacks to too many bytes.
        Exception: any other error means that it is damaged.
    """
    file_bytes = file.seek(0, io.SEEK_END)
    if file_bytes < HEADER_BYTES:
        raise ValueError("it ends within its header")
    file.seek(HEADER_BYTES - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    variables = {}
    total_bytes = 0
    while file.tell() < file_bytes:
        element_type, stored_bytes = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
        start = file.tell()
        if start + stored_bytes > file_bytes:
            raise ValueError("it ends within a variable")
        head = file.read(min(stored_bytes, _READ_BYTES))
        compressed = element_type == _COMPRESSED_TYPE
        unpacked_bytes = stored_bytes
        if compressed:
            head = zlib.decompressobj().decompress(head, _HEAD_BYTES)
            _, unpacked_bytes = struct.unpack_from(f"{order}II", head)
            head = head[_TAG_BYTES:]
        total_bytes += unpacked_bytes
        name, kind, shape = _describe(memoryview(head), order)
        if name:  # MATLAB keeps the insides of its objects in a variable without a name.
            variables[name] = StoredVariable(
                kind, shape, order, compressed, start, stored_bytes, unpacked_bytes
            )
        file.seek(start + stored_bytes)
    require_unpacked_size(total_bytes)
    return variables


def single_variable_file(file: BinaryIO, variable: StoredVariable) -> bytes:
    """Return a MAT file that holds one of a file's variables, unpacked and checked.

    Raises:
        Exception: any error means that the variable is damaged.
    """
    file.seek(0)
    content = bytearray(file.read(HEADER_BYTES))
    if variable.compressed:
        file.seek(variable.start)
        _unpack_into(content, file, variable)
    else:
        file.seek(variable.start - _TAG_BYTES)
        content += file.read(_TAG_BYTES + variable.stored_bytes)
    _check_matrix(memoryview(content)[HEADER_BYTES + _TAG_BYTES :], variable)
    return bytes(content)


def _describe(head: memoryview, order: str) -> tuple[str, str, tuple[int, ...]]:
    """Return the name, the kind and the shape of a matrix whose data begin with these bytes."""
    elements = _elements(head, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements).data)
    shape = () if flags & 0xFF == _OPAQUE_CLASS else _dimensions(next(elements), order)
    name = bytes(next(elements).data).decode("utf-8", "replace")
    kind = _KINDS.get(flags & 0xFF, "numbers")
    return name, kind, shape


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    """Yield the elements in a matrix's data."""
    position = 0
    while position < len(data):
        element_type, data_bytes = struct.unpack_from(f"{order}II", data, position)
        if element_type >> 16:  # A small element keeps its size, and its data, inside the tag.
            start = position + _TAG_BYTES // 2
            yield _Element(element_type & 0xFFFF, data[start : start + (element_type >> 16)])
            position += _TAG_BYTES
        else:
            start = position + _TAG_BYTES
            yield _Element(element_type, data[start : start + data_bytes])
            padding = -data_bytes % 8  # Every element begins at a multiple of 8 bytes.
            position = start + data_bytes + padding


def _dimensions(element: _Element, order: str) -> tuple[int, ...]:
    return struct.unpack(f"{order}{len(element.data) // 4}i", element.data)


def _unpack_into(content: bytearray, file: BinaryIO, variable: StoredVariable) -> None:
    """Unpack a variable piece by piece, which verifies its checksum, and check its size."""
    unpacker = zlib.decompressobj()
    declared_end = len(content) + _TAG_BYTES + variable.unpacked_bytes
    for offset in range(0, variable.stored_bytes, _READ_BYTES):
        content += unpacker.decompress(file.read(min(_READ_BYTES, variable.stored_bytes - offset)))
        if len(content) > declared_end:
            break
    if len(content) != declared_end or not unpacker.eof:
        raise ValueError("a variable does not have its declared size")


def _check_matrix(data: memoryview, variable: StoredVariable) -> None:
    """Check the types and the number of a matrix's elements, and correct the length of its text."""
    if not data:  # An empty member of a cell array or a struct.
        return
    (flags,) = struct.unpack_from(f"{variable.order}I", data, _TAG_BYTES)
    is_container = flags & 0xFF in _CONTAINER_CLASSES
    elements = []
    for element in _elements(data, variable.order):
        if element.type == _MATRIX_TYPE and is_container:
            _check_matrix(element.data, variable)
        elif element.type in _DATA_TYPES:
            elements.append(element)
        else:
            raise ValueError(f"an element has the unknown type {element.type}")

    expected = _expected_elements(flags)
    if not is_container and len(elements) != expected:
        raise ValueError(f"an array has {len(elements)} elements in place of {expected}")
    if flags & 0xFF == _TEXT_CLASS:
        _correct_text_length(elements[1], elements[3], variable)


def _correct_text_length(dimensions: _Element, text: _Element, variable: StoredVariable) -> None:
    """Make text one row of its true length, if its dimensions promise more characters.

    MATLAB counts units of UTF-16, and Octave bytes of UTF-8, where SciPy expects characters.
    """
    if text.type != _UTF8_TYPE and text.type not in _UTF16_TYPES:
        return
    codec = "utf-8" if text.type == _UTF8_TYPE else variable.utf16
    characters = len(bytes(text.data).decode(codec, "replace"))
    shape = _dimensions(dimensions, variable.order)
    if 0 < characters < math.prod(shape):
        one_row = [1] * (len(shape) - 1) + [characters]
        struct.pack_into(f"{variable.order}{len(shape)}i", dimensions.data, 0, *one_row)


def _expected_elements(flags: int) -> int:
    """Return how many elements make up a matrix of numbers or text with these flags."""
    elements = 4  # The flags, the dimensions, the name and the values.
    if flags & 0xFF == _SPARSE_CLASS:
        elements += 2  # The indices of the rows, and the starts of the columns.
    if flags & _COMPLEX_FLAG:
        elements += 1  # The imaginary parts.
    return elements
