"""Images of eight bands that lie side by side, as contiguous Float32 arrays of rows × columns × lanes."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..interleaving import copy_transposed, separate
from ..lanes import LANE_COUNT, load, store
from ..window import Window


def empty_image(shape: tuple[int, int]) -> Array:
    """Return an image in lanes with these rows and columns, whose values are not set."""
    return np.empty((*shape, LANE_COUNT), np.float32)


def copy_into_lanes(bands: Array, image: Array) -> None:
    """Copy eight contiguous Float32 `bands`, as bands × rows × columns, into the lanes of `image`."""
    copy_transposed(bands.reshape(LANE_COUNT, -1), image.reshape(-1, LANE_COUNT))


@kernel
def _copy_window(image: Array, top: int, left: int, lows: Array, spans: Array, bands: Array) -> None:
    _, rows, columns = bands.shape
    pixels = np.empty((columns, LANE_COUNT), np.float32)
    for row in range(rows):
        start = ((top + row) * image.shape[1] + left) * LANE_COUNT
        for index in range(0, pixels.size, LANE_COUNT):
            store(pixels, index, load(image, start + index) * load(spans, 0) + load(lows, 0))
        separate(pixels, bands, row)


def as_bands(image: Array, window: Window, lows: Array, spans: Array) -> Array:
    """Return a `window` of `image` as bands × rows × columns, with each band times its span and plus its low."""
    by_lane = np.zeros((2, LANE_COUNT), np.float32)
    by_lane[:, : len(lows)] = lows, spans
    bands = np.empty((LANE_COUNT, *window.shape), np.float32)
    _copy_window(image, int(window.row), int(window.column), by_lane[0], by_lane[1], bands)
    return bands[: len(lows)]


@kernel
def _neighbours(fine_index: int, scale: int, coarse_length: int) -> tuple[int, int, Scalar]:
    """Return the coarse pixels on either side of a fine one along an axis, and the weight of the second."""
    position = (fine_index + 0.5) / scale - 0.5
    before = math.floor(position)
    return max(before, 0), min(before + 1, coarse_length - 1), np.float32(position - before)


@kernel
def enlarge_linearly(coarse: Array, fine: Array) -> None:
    """Fill `fine` with the bilinear enlargement of `coarse`, whose edge pixels are repeated outwards."""
    rows, columns, _ = coarse.shape
    scale = len(fine) // rows
    lefts = np.empty(columns * scale, np.intp)
    rights = np.empty(columns * scale, np.intp)
    right_weights = np.empty(columns * scale, np.float32)
    for column in range(columns * scale):
        lefts[column], rights[column], right_weights[column] = _neighbours(column, scale, columns)

    line = np.empty(columns * LANE_COUNT, np.float32)
    for row in range(rows * scale):
        above, below, lower_weight = _neighbours(row, scale, rows)
        for index in range(0, line.size, LANE_COUNT):
            upper = load(coarse, above * line.size + index)
            store(line, index, upper + lower_weight * (load(coarse, below * line.size + index) - upper))
        for column in range(columns * scale):
            left = load(line, lefts[column] * LANE_COUNT)
            right = load(line, rights[column] * LANE_COUNT)
            store(fine, (row * columns * scale + column) * LANE_COUNT, left + right_weights[column] * (right - left))
