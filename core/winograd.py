"""3 × 3 convolution with half the multiplications, by Winograd's minimal filtering down the columns.

F(4, 3) of Lavin and Gray (2016) turns six rows of the input into six others. Each of those is convolved along the row
alone, and the six results combine into four rows of the output. Feature maps and filters are as in `convolution`.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .compiled import kernel
from .convolution import convolve
from .lanes import LANE_COUNT, load, repeated, store
from .weighted_sums import in_groups, weighted_sums

_INPUT_ROWS = 6
_OUTPUT_ROWS = 4

# This evaluates a filter's three rows, as a polynomial, at 0, ±1, ±2 and infinity, with the interpolation's factors.
_FILTER_TRANSFORM = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24

_ABSENT = np.empty((0, 0, 0), np.float32)


@kernel
def _transform_input(features: Array, gate: Array, first_row: int, transformed: Array) -> None:
    """Transform six rows of the gated `features` into the middle of `transformed`. Rows outside the map are zeros."""
    rows, channels, columns = features.shape
    row_size = channels * columns
    pitch = transformed.shape[2]
    stride = channels * pitch

    def gated(row: int, index: int) -> Array:
        if not 0 <= row < rows:
            return repeated(0)
        values = load(features, row * row_size + index)
        return values * load(gate, row * row_size + index) if gate.size else values

    for channel in range(channels):
        for block in range(0, columns, LANE_COUNT):
            column = min(block, columns - LANE_COUNT)
            index = channel * columns + column
            row_0, row_1, row_2 = gated(first_row, index), gated(first_row + 1, index), gated(first_row + 2, index)
            row_3, row_4, row_5 = gated(first_row + 3, index), gated(first_row + 4, index), gated(first_row + 5, index)
            even_at_one, odd_at_one = row_4 - 4 * row_2, row_3 - 4 * row_1
            even_at_two, odd_at_two = row_4 - row_2, 2 * (row_3 - row_1)
            place = channel * pitch + column + 1
            store(transformed, place, 4 * row_0 - 5 * row_2 + row_4)
            store(transformed, place + stride, even_at_one + odd_at_one)
            store(transformed, place + 2 * stride, even_at_one - odd_at_one)
            store(transformed, place + 3 * stride, even_at_two + odd_at_two)
            store(transformed, place + 4 * stride, even_at_two - odd_at_two)
            store(transformed, place + 5 * stride, 4 * row_1 - 5 * row_3 + row_5)


@kernel
def _transform_output(products: Array, bias: Array, base: Array, first_row: int, out: Array) -> None:
    """Combine the six `products` into up to four rows of `out`, and add the `bias` and any `base`."""
    rows, channels, columns = out.shape
    stride = channels * columns

    def put(row: int, index: int, values: Array) -> None:
        if row < rows:
            place = row * stride + index
            store(out, place, values + load(base, place) if base.size else values)

    for channel in range(channels):
        channel_bias = bias[channel]
        for block in range(0, columns, LANE_COUNT):
            index = channel * columns + min(block, columns - LANE_COUNT)
            at_one, at_minus_one = load(products, index + stride), load(products, index + 2 * stride)
            at_two, at_minus_two = load(products, index + 3 * stride), load(products, index + 4 * stride)
            even_at_one, odd_at_one = at_one + at_minus_one + channel_bias, at_one - at_minus_one + channel_bias
            even_at_two, odd_at_two = at_two + at_minus_two, at_two - at_minus_two
            put(first_row, index, load(products, index) + even_at_one + even_at_two)
            put(first_row + 1, index, odd_at_one + 2 * odd_at_two)
            put(first_row + 2, index, even_at_one + 4 * even_at_two)
            put(first_row + 3, index, odd_at_one + 8 * odd_at_two + load(products, index + 5 * stride))


@kernel
def _convolve(weights: Array, features: Array, gate: Array, bias: Array, base: Array, out: Array) -> None:
    rows, channels, columns = features.shape
    # A column of zeros stays at either end.
    transformed = np.zeros((_INPUT_ROWS, channels, columns + 2), np.float32)
    products = np.empty((_INPUT_ROWS, out.shape[1], columns), np.float32)
    starts = np.zeros(weights.shape[1], np.intp)
    offsets = np.empty(3 * channels, np.intp)
    for term in range(offsets.size):
        offsets[term] = term // 3 * (columns + 2) + term % 3
    for row in range(0, rows, _OUTPUT_ROWS):
        _transform_input(features, gate, row - 1, transformed)
        for point in range(_INPUT_ROWS):
            weighted_sums(weights[point], transformed[point].reshape(-1), starts, offsets, products[point], columns)
        _transform_output(products, bias, base, row, out)


class Convolution3x3:
    """A layer of 3 × 3 `filters` with an optional `bias`. It takes a feature map to be zero beyond its edges."""

    def __init__(self, filters: Array, bias: Array | None = None) -> None:
        self._filters = filters
        self._bias = np.zeros(len(filters), np.float32) if bias is None else bias.astype(np.float32)
        transformed = np.einsum("pr,oirc->poic", _FILTER_TRANSFORM, filters)
        self._weights = np.stack([in_groups(matrix.reshape(len(filters), -1)) for matrix in transformed])

    def __call__(self, features: Array, *, gate: Array = _ABSENT, base: Array = _ABSENT) -> Array:
        """Return the convolution of `features` times any `gate`, plus any `base`. All three are feature maps."""
        rows, _, columns = features.shape
        if columns < LANE_COUNT:
            padded = np.pad(features * gate if gate.size else features, ((1, 1), (0, 0), (1, 1)))
            result = convolve(padded, self._filters) + self._bias[:, None]
            return result + base if base.size else result
        result = np.empty((rows, len(self._filters), columns), np.float32)
        _convolve(self._weights, features, gate, self._bias, base, result)
        return result
