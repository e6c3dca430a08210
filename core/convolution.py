"""The convolutions of the small networks.

Feature maps are contiguous Float32 rows × channels × columns. Filters are outputs × inputs × rows × columns.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .arrays import Array
from .compiled import kernel
from .weighted_sums import in_groups, weighted_sums


@kernel
def _convolve(weights: Array, padded: Array, starts: Array, offsets: Array, out: Array) -> None:
    for row in range(len(out)):
        weighted_sums(weights, padded[row:].reshape(-1), starts, offsets, out[row], out.shape[2])


def convolve(padded: Array, filters: Array) -> Array:
    """Convolve a feature map with `filters`, wherever they lie wholly inside it."""
    output_channels, channels, side, _ = filters.shape
    rows, _, columns = padded.shape
    channel, row, column = np.indices((channels, side, side)).reshape(3, -1)
    offsets = (row * channels + channel) * columns + column
    weights = in_groups(filters.reshape(output_channels, -1))
    result = np.empty((rows - side + 1, output_channels, columns - side + 1), np.float32)
    _convolve(weights, np.ascontiguousarray(padded, np.float32), np.zeros(len(weights), offsets.dtype), offsets, result)
    return result


def neighbourhood_mean(image: Array) -> Array:
    """Return the mean of those of the 3 × 3 pixels around each pixel that lie inside the image."""
    padded = np.pad(image, 1)
    vertical_sums = padded[:-2] + padded[1:-1] + padded[2:]
    sums = vertical_sums[:, :-2] + vertical_sums[:, 1:-1] + vertical_sums[:, 2:]
    counts = [ndimage.correlate1d(np.ones(length, image.dtype), (1, 1, 1), mode="constant") for length in image.shape]
    return sums / np.outer(*counts)
