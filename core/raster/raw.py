"""Reading uncompressed values straight from a file."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..window import Window
from .gdal_calls import opened, read_bytes

# Interleaved lines are read in pieces of about this many bytes. Larger ones may not stay in the processor's cache.
_PIECE_BYTES = 2**21


class Stretch(NamedTuple):
    """Values that lie one after another in a file: the byte at which they start in the array, and in the file."""

    in_array: int
    in_file: int


@dataclass(frozen=True)
class RawStorage:
    """An array of uncompressed values in a file.

    Attributes
    ----------
    shape
        Bands × rows × columns, whatever the `interleave`, which is "bsq", "bil" or "bip".
    stretches
        Where the array's parts lie, in its own order. Each ends where the next one starts.
    """

    path: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    interleave: str = "bsq"
    stretches: tuple[Stretch, ...] = (Stretch(0, 0),)

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        """Read the stored values, bands first. A raw file has no mask."""
        band_count, rows, columns = self.shape
        stored = np.empty((len(bands), *window.shape), self.dtype.newbyteorder("="))
        wanted = window.slices[1]
        with opened(self.path) as handle:
            if self.interleave == "bsq":
                for image, band in zip(stored, bands):
                    image[...] = self._lines(handle, band * rows + window.row, window.rows, columns)[:, wanted]
                return stored, None
            piece_rows = max(1, _PIECE_BYTES // (band_count * columns * self.dtype.itemsize))
            for piece in window.split(piece_rows, window.columns):
                lines = self._lines(handle, piece.row, piece.rows, band_count * columns)
                if self.interleave == "bil":
                    cube = lines.reshape(-1, band_count, columns).transpose(1, 0, 2)
                else:
                    cube = lines.reshape(-1, columns, band_count).transpose(2, 0, 1)
                piece.relative_to(window).cut(stored)[...] = cube[:, :, wanted][list(bands)]
        return stored, None

    def _lines(self, handle: Any, first: int, count: int, length: int) -> Array:
        """Read `count` of the array's lines, which have `length` values each."""
        line_bytes = length * self.dtype.itemsize
        start, stop = first * line_bytes, (first + count) * line_bytes
        first_stretch = bisect_left(self.stretches, (start + 1,)) - 1
        stretches = self.stretches[first_stretch : bisect_left(self.stretches, (stop,))]
        edges = [start, *(stretch.in_array for stretch in stretches[1:]), stop]
        parts = [
            read_bytes(handle, stretch.in_file + left - stretch.in_array, right - left)
            for stretch, left, right in zip(stretches, edges, edges[1:])
        ]
        # Joining a single part would copy it.
        raw = parts[0] if len(parts) == 1 else b"".join(parts)
        if len(raw) < stop - start:
            raise RuntimeError("the file ends early")
        return np.frombuffer(raw, self.dtype).reshape(count, length)
