"""Keeping results above the floor that reflectance and radiance have.

Undoing a blur rings at shores and clouds, and the dark side of the ring falls below anything physical. Clipping it
would add light that the sensor never saw. So what lifts a pixel is taken from the brighter pixels that the sensor
mixes with it, which leaves the edge steeper and the result in agreement with its input.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel
from ..statistics import quantiles, subsample
from ..tiling.method import BandsOnDemand, Restorer
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.scene import Scene
from ..tiling.tile import Tile
from ..window import Placement, Window
from .lifting import Footprints, Lifter
from .model import Axis, Optics

# A band has no floor if its darkest per cent lies below zero by more than this share of its brightest per cent.
# Higher gives a floor to noisier dark bands, and to more bands whose values are truly signed.
_MAX_NEGATIVE_SHARE = 0.25

# Lifting may change what the sensor sees by this share of a band's range. Lower agrees more exactly, and is slower.
_TOLERANCE = 5e-4

# The damping of `lift` for a blur that was given, and for one that may be a little wrong. Lower agrees more exactly
# with the input, and speckles shores where the blur is overstated.
_DAMPING_IF_GIVEN = 0.02
_DAMPING_IF_ESTIMATED = 0.25

# Lifting a pixel changes others up to about this many coarse pixels away. Higher hides seams better, and costs more.
_REACH = 3

_MAX_SAMPLE_PIXELS = 10_000


@kernel
def _pick_pixels(images: Array, numbers: Array) -> Array:
    """Return the pixels of the `images` that have these `numbers`. They count from 1, and 0 gives a zero."""
    picked = np.empty((len(images), numbers.size), np.float32)
    for band in range(len(images)):
        pixels = images[band].reshape(-1)
        for index, number in enumerate(numbers.reshape(-1)):
            picked[band, np.uint64(index)] = pixels[np.uint64(number - 1)] if number else 0
    return picked.reshape(len(images), *numbers.shape)


@dataclass(frozen=True, eq=False)
class Floor:
    """Keeps the results of `restorer` above the floor that its input respects.

    Attributes
    ----------
    restorer
        The method that undoes the blur.
    optics
        The blur that it undoes.
    placement
        Where the output lies on the input.
    darkest_share
        A fine pixel may be as dark as this share of the darkest input pixel around it.
    has_floor
        Whether each band has a floor.
    tolerances
        For each band, by how much lifting may change what the sensor sees, in physical units.
    """

    restorer: Restorer
    optics: Optics
    placement: Placement
    darkest_share: float
    has_floor: Mask
    tolerances: Array

    @property
    def footprint(self) -> Footprint:
        """The restorer's footprint. What is restored beyond the target only helps to lift it, and may be rough."""
        footprint = self.restorer.footprint
        return replace(footprint, margin=max(footprint.margin, _REACH))

    def restore(self, tile: Tile) -> BandsOnDemand:
        """Restore a little more than the tile's target, lift that, and return the target."""
        ratio = 1 / max(self.placement.step)
        grown = (tile.target.grown(math.floor(_REACH * ratio)) & self.placement.extent).bounding_union(tile.target)
        target = tile.target.relative_to(grown)
        unlifted = self.restorer.restore(replace(tile, target=grown))

        rows, columns = self._axes(grown)
        down = Footprints.of(self.optics.vertical, rows)
        across = Footprints.of(self.optics.horizontal, columns)
        damping = _DAMPING_IF_ESTIMATED if self.optics.is_estimate else _DAMPING_IF_GIVEN
        lift = Lifter(down, across, self.darkest_share, damping)
        pixel_numbers = self._pixel_numbers(tile.window, grown, rows, columns)

        def lifted_batch(bands: slice) -> Array:
            checkpoint()
            images = unlifted[bands]
            coarse = _pick_pixels(np.ascontiguousarray(tile.values[bands]), pixel_numbers)
            result = lift(images, coarse, self.tolerances[bands], target)
            is_signed = ~self.has_floor[bands]
            result[is_signed] = target.cut(images)[is_signed]
            return result

        return BandsOnDemand(lifted_batch, len(tile.values))

    def _axes(self, target: Window) -> list[Axis]:
        """Return the vertical and the horizontal axis of the coarse pixels under an output window.

        Where the input is rotated or bent against the output, upright pixels of about their size stand in for them.
        """
        upright = Placement(*self.placement.extent.shape, self.placement.step, self.placement.origin)
        axes = []
        for coarse, fine, step, origin in zip(
            upright.under(target).slices, target.slices, upright.step, upright.origin
        ):
            offset = (coarse.start - origin) / step - fine.start
            axes.append(Axis(coarse.stop - coarse.start, fine.stop - fine.start, 1 / step, offset))
        return axes

    def _pixel_numbers(self, window: Window, target: Window, rows: Axis, columns: Axis) -> Array:
        """Return which pixel of the input `window`, counted from 1, lies at each coarse pixel's centre, or else 0."""
        numbers = np.arange(1, window.area + 1, dtype=np.int32).reshape(window.shape)
        centres = [
            (axis.offset + (np.arange(axis.coarse) + 0.5) * axis.ratio).astype(int).clip(0, axis.fine - 1)
            for axis in (rows, columns)
        ]
        return np.ascontiguousarray(self.placement.nearest(numbers, window, target)[np.ix_(*centres)], np.int32)


def with_floor(
    restorer: Restorer, scene: Scene, optics: Optics, placement: Placement, darkest_share: float
) -> Restorer:
    """Return `restorer` behind a `Floor`, or as it is if all the scene's bands are signed."""
    darkest, brightest = quantiles(subsample(scene.spectra, _MAX_SAMPLE_PIXELS), (0.01, 0.99))
    has_floor = darkest >= -_MAX_NEGATIVE_SHARE * brightest
    if not has_floor.any():
        return restorer
    # An infinite tolerance spares the work on a band that is not lifted anyway.
    tolerances = np.where(has_floor, _TOLERANCE * (brightest - darkest), np.inf)
    return Floor(restorer, optics, placement, darkest_share, has_floor, tolerances)
