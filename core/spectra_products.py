"""Multiplying many spectra by one narrow matrix, which takes them to a few components or back.

BLAS would first copy the spectra and clear the result, and that takes about as long as such a product does.
"""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array
from .compiled import kernel
from .lanes import LANE_COUNT, Lanes, load, load_one, repeated, store

# This many pixels are multiplied by a panel of this many columns at once, which takes 12 of AVX2's 16 registers.
_GROUP_PIXELS = 6
_PANEL_WIDTH = 2 * LANE_COUNT


def mix_last(values: Array, matrix: Array) -> Array:
    """Multiply each spectrum by `matrix` (bands × outputs), in an array whose last axis is the bands."""
    band_count, output_count = matrix.shape
    pixel_count = math.prod(values.shape[:-1])
    if np.result_type(values, matrix) != np.float32 or pixel_count < _GROUP_PIXELS:
        return values @ matrix
    spectra = np.ascontiguousarray(values, np.float32).reshape(pixel_count, band_count)
    # The last pixel's last panel may reach beyond the result.
    mixed = np.empty(pixel_count * output_count + _PANEL_WIDTH, np.float32)
    _multiply(spectra, _in_panels(matrix), mixed, output_count)
    return mixed[:-_PANEL_WIDTH].reshape(*values.shape[:-1], output_count)


def _in_panels(matrix: Array) -> Array:
    """Arrange a matrix as panels × rows × `_PANEL_WIDTH`, with zeros to fill the last panel."""
    rows, columns = matrix.shape
    panel_count = math.ceil(columns / _PANEL_WIDTH)
    padded = np.zeros((rows, panel_count * _PANEL_WIDTH), np.float32)
    padded[:, :columns] = matrix
    return np.ascontiguousarray(padded.reshape(rows, panel_count, _PANEL_WIDTH).swapaxes(0, 1))


@kernel
def _plus_product(sums: Lanes, value: float, weights: Lanes) -> Lanes:
    """Return a pixel's two `sums` with one band's `value` times its `weights` added."""
    return sums[0] + value * weights[0], sums[1] + value * weights[1]


@kernel
def _multiply(spectra: Array, panels: Array, mixed: Array, output_count: int) -> None:
    """Write pixels × bands times the `panels` into the vector `mixed`, one pixel after another."""
    pixel_count, band_count = spectra.shape
    for group in range(0, pixel_count, _GROUP_PIXELS):
        # The last group overlaps the one before it, so that it is whole.
        pixel = min(group, pixel_count - _GROUP_PIXELS)
        # The last panel goes first, so that whatever it writes beyond a pixel's outputs is overwritten.
        for panel in range(len(panels) - 1, -1, -1):
            first = second = third = fourth = fifth = sixth = (repeated(0), repeated(0))
            for band in range(band_count):
                row = (panel * band_count + band) * _PANEL_WIDTH
                weights = (load(panels, row), load(panels, row + LANE_COUNT))
                value = pixel * band_count + band
                first = _plus_product(first, load_one(spectra, value), weights)
                second = _plus_product(second, load_one(spectra, value + band_count), weights)
                third = _plus_product(third, load_one(spectra, value + 2 * band_count), weights)
                fourth = _plus_product(fourth, load_one(spectra, value + 3 * band_count), weights)
                fifth = _plus_product(fifth, load_one(spectra, value + 4 * band_count), weights)
                sixth = _plus_product(sixth, load_one(spectra, value + 5 * band_count), weights)
            place = pixel * output_count + panel * _PANEL_WIDTH
            for sums in (first, second, third, fourth, fifth, sixth):
                store(mixed, place, sums[0])
                store(mixed, place + LANE_COUNT, sums[1])
                place += output_count
