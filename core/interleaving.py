"""Kernels that exchange the axes of contiguous Float32 arrays, so that other values come to lie side by side."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .compiled import kernel
from .lanes import LANE_COUNT, transpose


@kernel
def _transpose_part(source: Array, target: Array, shape: tuple[int, int], strides: tuple[int, int]) -> None:
    """Copy a matrix of `shape` between two vectors, transposed. Each has its stride from one row to the next."""
    rows, columns = shape
    source_stride, target_stride = strides
    if rows < LANE_COUNT or columns < LANE_COUNT:
        for row in range(rows):
            for column in range(columns):
                target[column * target_stride + row] = source[row * source_stride + column]
        return
    # The target is written row by row, so that each of its cache lines is filled at once.
    for first_column in range(0, columns, LANE_COUNT):
        # The last square of each direction overlaps the one before it.
        column = min(first_column, columns - LANE_COUNT)
        for first_row in range(0, rows, LANE_COUNT):
            row = min(first_row, rows - LANE_COUNT)
            source_start, target_start = row * source_stride + column, column * target_stride + row
            transpose(source, source_start, source_stride, target, target_start, target_stride)


@kernel
def copy_transposed(source: Array, target: Array) -> None:
    """Copy a matrix into `target`, with rows and columns exchanged."""
    rows, columns = source.shape
    _transpose_part(source.reshape(-1), target.reshape(-1), (rows, columns), (columns, rows))


def transposed(matrix: Array) -> Array:
    """Return a contiguous Float32 copy of a matrix, with rows and columns exchanged."""
    result = np.empty(matrix.shape[::-1], np.float32)
    copy_transposed(np.ascontiguousarray(matrix, np.float32), result)
    return result


@kernel
def interleave(images: Array, row: int, pixels: Array) -> None:
    """Copy one `row` of bands × rows × columns into `pixels`, which is columns × bands."""
    bands, rows, columns = images.shape
    _transpose_part(images.reshape(-1)[row * columns :], pixels.reshape(-1), (bands, columns), (rows * columns, bands))


@kernel
def separate(pixels: Array, images: Array, row: int) -> None:
    """Copy `pixels`, which is columns × bands, into one `row` of bands × rows × columns."""
    bands, rows, columns = images.shape
    _transpose_part(pixels.reshape(-1), images.reshape(-1)[row * columns :], (columns, bands), (bands, rows * columns))
