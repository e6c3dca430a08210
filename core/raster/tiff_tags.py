"""The integer tags in a TIFF's first directory, which say where its strips or blocks lie."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Array

# These are TIFF's codes for the integer types that places and lengths may have.
_INTEGER_TYPES = {3: "u2", 4: "u4", 16: "u8"}
_BIGTIFF_VERSION = 43
_LITTLE_ENDIAN_MARK = b"II"


@dataclass(frozen=True)
class TagArray:
    """Where the file holds a tag's values, how many they are, and their type in the file's byte order."""

    position: int
    count: int
    dtype: np.dtype[Any]

    def read(self, file: BinaryIO) -> Array:
        """Return the values, or as many as a truncated file holds."""
        file.seek(self.position)
        return np.fromfile(file, self.dtype, self.count).astype(np.int64)

    def write(self, file: BinaryIO, values: Array) -> None:
        """Overwrite the values."""
        if values.max() > np.iinfo(self.dtype).max:
            raise OSError("The file has grown too large for its kind of TIFF")
        file.seek(self.position)
        file.write(values.astype(self.dtype).tobytes())


def find_tag_arrays(file: BinaryIO) -> dict[int, TagArray]:
    """Return the tags of the first image that hold integers, in a TIFF or BigTIFF that is open at its start."""
    byte_order = "<" if file.read(2) == _LITTLE_ENDIAN_MARK else ">"

    def read(layout: str) -> tuple[Any, ...]:
        return struct.unpack(byte_order + layout, file.read(struct.calcsize(byte_order + layout)))

    (version,) = read("H")
    is_big = version == _BIGTIFF_VERSION
    (directory,) = read("4xQ" if is_big else "I")
    file.seek(directory)
    (entry_count,) = read("Q" if is_big else "H")
    field_bytes = 8 if is_big else 4
    arrays = {}
    for _ in range(entry_count):
        tag, type_code, count, position = read("HHQQ" if is_big else "HHII")
        if type_code in _INTEGER_TYPES:
            dtype = np.dtype(byte_order + _INTEGER_TYPES[type_code])
            # Values that fit into the entry's last field stand there, in place of their position.
            is_inline = count * dtype.itemsize <= field_bytes
            arrays[tag] = TagArray(file.tell() - field_bytes if is_inline else position, count, dtype)
    return arrays
