"""Guessing missing values from their neighbours in the same band, as a start for the spectral model."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..loops import count_missing, set_scaled

# A missing value is guessed from at most this many pixels away. It must be a power of two, since the distance
# doubles. Higher bridges wider gaps, and needs a wider margin around each tile.
MAX_FILL_DISTANCE = 4


def fill_from_neighbours(observed: Array) -> Array:
    """Return a copy of whitened rows × columns × bands with a guess for each NaN.

    The guess is the mean of the nearest readings above, below, left and right, or 0 if there is none.
    """
    filled = np.empty_like(observed)
    _fill_cube(observed, filled)
    return filled


@kernel
def _fill_spectrum(spectrum: Array, above: Array, below: Array, left: Array, right: Array, min_count: Scalar) -> None:
    """Set each NaN in `spectrum` to the mean of the four neighbours' readings.

    Where they have none, a `min_count` of 0 leaves NaN, and one of 1 gives 0.
    """
    zero = np.float32(0)
    for band in range(spectrum.size):
        north = above[band]
        south = below[band]
        west = left[band]
        east = right[band]
        # Only NaN differs from itself, so these sum and count the neighbours that have a reading.
        total = (
            (north if north == north else zero)
            + (south if south == south else zero)
            + (west if west == west else zero)
            + (east if east == east else zero)
        )
        count = (
            np.float32(north == north)
            + np.float32(south == south)
            + np.float32(west == west)
            + np.float32(east == east)
        )
        mean = total / max(count, min_count)
        spectrum[band] = spectrum[band] if spectrum[band] == spectrum[band] else mean


@kernel
def _fill_cube(observed: Array, filled: Array) -> None:
    """Copy `observed` into `filled`, and replace its NaN from ever more distant neighbours."""
    rows, columns, _ = observed.shape
    for row in range(rows):
        set_scaled(filled[row].reshape(-1), 1, observed[row].reshape(-1))
        if not count_missing(filled[row].reshape(-1)):
            continue
        for column in range(columns):
            spectrum = filled[row, column]
            distance = 1
            while distance <= MAX_FILL_DISTANCE and count_missing(spectrum) > 0:
                above = observed[max(row - distance, 0), column]
                below = observed[min(row + distance, rows - 1), column]
                left = observed[row, max(column - distance, 0)]
                right = observed[row, min(column + distance, columns - 1)]
                # A value stays missing until the last try, which falls back on the band's mean.
                min_count = np.float32(1 if distance == MAX_FILL_DISTANCE else 0)
                _fill_spectrum(spectrum, above, below, left, right, min_count)
                distance *= 2
