"""Compressing a GeoTIFF's blocks, and adding them to a file that GDAL has made without any.

GDAL takes no blocks that are compressed already. Going round it lets each tile be compressed by the thread or the Dask
worker that restored it, and with a faster encoder. The file has square blocks, and keeps its bands apart.
"""

from __future__ import annotations

import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..window import Window
from .deflate import deflate
from .encoding import Block
from .tiff_tags import find_tag_arrays

# These are TIFF's codes for what is done to the values before they are compressed.
_NO_PREDICTOR = 1
_DIFFERENCING_PREDICTOR = 2
_FLOATING_POINT_PREDICTOR = 3

# These are the tags of the blocks' places and lengths.
_TILE_OFFSETS = 324
_TILE_BYTE_COUNTS = 325
# Blocks are gathered into writes of this many bytes, since each write makes the tiles' threads hand over the GIL.
_BUFFER_BYTES = 2**20


def predictor_for(dtype: np.dtype[Any]) -> int:
    """Choose TIFF's predictor for a data type."""
    if dtype.kind == "f":
        return _FLOATING_POINT_PREDICTOR
    return _NO_PREDICTOR if dtype.name in ("int64", "uint64") else _DIFFERENCING_PREDICTOR


def _byte_planes(lines: Array) -> Array:
    """Return each line of floats as the highest bytes of all its values, then all the next ones, and so on."""
    by_value = lines.view(np.uint8).reshape(*lines.shape, -1)
    if sys.byteorder == "little":
        by_value = by_value[..., ::-1]
    return np.ascontiguousarray(by_value.swapaxes(1, 2)).reshape(len(lines), -1)


def _predicted(lines: Array) -> Array:
    """Return the contiguous `lines` of some blocks as the predictor for their type leaves them."""
    predictor = predictor_for(lines.dtype)
    if predictor == _NO_PREDICTOR:
        return lines
    if predictor == _FLOATING_POINT_PREDICTOR:
        lines = _byte_planes(lines)
    # One subtraction over all lines is quicker than one for each. The lines' first values are put right afterwards.
    differences = np.empty_like(lines)
    np.subtract(lines.ravel()[1:], lines.ravel()[:-1], out=differences.ravel()[1:])
    differences[:, 0] = lines[:, 0]
    return differences


def compress_image(image: Array, side: int) -> list[bytes]:
    """Return the compressed blocks of one band of a window, in reading order."""
    rows, columns = image.shape
    blocks = np.empty((math.ceil(rows / side), math.ceil(columns / side), side, side), image.dtype)
    parts = Window(0, 0, rows, columns).split(side, side)
    for block, part in zip(blocks.reshape(-1, side, side), parts):
        if part.area < block.size:
            block[...] = 0
        block[: part.rows, : part.columns] = part.cut(image)
    predicted = _predicted(blocks.reshape(-1, side)).view(np.uint8).reshape(len(parts), -1)
    return deflate(predicted)


@dataclass(frozen=True)
class Compressor:
    """Compresses windows for a `BlockFile` with blocks of this `side`. With no side, it leaves them to GDAL."""

    side: int | None = None

    def __call__(self, block: Block) -> Block:
        """Return a window's values as the file takes them. The window starts at the corner of one of its blocks."""
        if self.side is None or block.compressed is not None:
            return block
        return Block(np.empty(0), compressed=[compress_image(image, self.side) for image in block.values])


class BlockFile:
    """A closed GeoTIFF of the given `extent` with no blocks yet, which is opened to take them."""

    def __init__(self, path: Path, extent: Window, side: int) -> None:
        self.compressor = Compressor(side)
        self._side = side
        self._file = path.open("r+b", buffering=_BUFFER_BYTES)
        tags = find_tag_arrays(self._file)
        self._offsets_tag = tags[_TILE_OFFSETS]
        self._byte_counts_tag = tags[_TILE_BYTE_COUNTS]
        blocks_down, blocks_across = (math.ceil(length / side) for length in extent.shape)
        self._offsets = np.zeros(self._offsets_tag.count, np.int64).reshape(-1, blocks_down, blocks_across)
        self._byte_counts = np.zeros(self._offsets.shape, np.uint32)

    def write(self, window: Window, block: Block) -> None:
        """Append a window's blocks, and note their places and lengths."""
        pieces_by_band = self.compressor(block).compressed or []
        end = self._file.seek(0, os.SEEK_END)
        for pieces in pieces_by_band:
            self._file.writelines(pieces)
        lengths = np.array([[len(piece) for piece in pieces] for pieces in pieces_by_band], np.int64)
        lengths = lengths.reshape(len(lengths), math.ceil(window.rows / self._side), -1)

        blocks = Window(window.row // self._side, window.column // self._side, *lengths.shape[1:])
        blocks.cut(self._offsets)[...] = end + lengths.cumsum().reshape(lengths.shape) - lengths
        blocks.cut(self._byte_counts)[...] = lengths

    def close(self) -> None:
        """Enter the blocks in the file's directory, and close the file."""
        with self._file:
            self._offsets_tag.write(self._file, self._offsets)
            self._byte_counts_tag.write(self._file, self._byte_counts)
