"""A plane wave of periodic pickup, and subtracting it.

Electronic pickup adds to the signal. A cooler's vibration shifts the spectrum on the detector, and so grows with
the signal. A wave therefore has an offset and gains, as a stripe has in `terms`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...spectra_products import mix_last
from ...window import Window
from ..region import Region

# A frequency is in cycles for each row, and cycles for each column.
Frequency = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Wave:
    """A wave of one `frequency`. Its `amplitudes` are those of its `images`, as images × bands."""

    frequency: Frequency
    amplitudes: Array

    def images(self, levels: Array) -> Array:
        """Return the cosine and the sine, and then both times each of a region's signal `levels`."""
        return modulated(self.frequency, wave_factors(levels))


def wave_factors(levels: Array) -> Array:
    """Return what a wave is multiplied by in each pixel: 1 for its offset, and then the `levels` for its gains."""
    return np.dstack([np.ones(levels.shape[:2], np.float32), levels])


def modulated(frequency: Frequency, factors: Array, corner: tuple[int, int] = (0, 0)) -> Array:
    """Return each of rows × columns × factors times the cosine and times the sine. They start at pixel `corner`."""
    rows, columns, _ = factors.shape
    top, left = corner
    down = np.exp(2j * np.pi * frequency[0] * np.arange(top, top + rows)).astype(np.complex64)
    across = np.exp(2j * np.pi * frequency[1] * np.arange(left, left + columns)).astype(np.complex64)
    products = np.outer(down, across)[..., None] * factors.astype(np.float32, copy=False)
    # A complex number is stored as its real and its imaginary part, which here are the cosine and the sine.
    return products.view(np.float32)


def subtract_waves(waves: Sequence[Wave], region: Region, levels: Array) -> None:
    """Subtract waves from the region that they were found in."""
    for wave in waves:
        region.spectra[...] -= mix_last(wave.images(levels), wave.amplitudes)


def subtract_waves_from_cubes(
    waves: Sequence[Wave], cubes: Sequence[Array], place: Window, levels: Array, weights: Array, to_units: Array
) -> None:
    """Subtract a block's waves from each of `cubes`. The arguments are those of `Stripes.subtract_from_cubes`."""
    shared = place & Window(0, 0, *cubes[0].shape[:2])
    in_block = shared.relative_to(place)
    factors = wave_factors(levels[in_block.slices]) * weights[in_block.slices][..., None]
    images = np.dstack([modulated(wave.frequency, factors, (in_block.row, in_block.column)) for wave in waves])
    amplitudes = np.vstack([wave.amplitudes for wave in waves]) * to_units
    rows, columns = shared.slices
    # One row at a time stays in the processor's cache.
    for row, row_images in enumerate(images, rows.start):
        pickup = row_images @ amplitudes
        for cube in cubes:
            cube[row, columns] -= pickup
