"""Enlarging a tile by projection onto convex sets, under any rule for the residual's bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..lanes import LANE_COUNT
from ..sensor import blur_metric
from ..sensor.model import Optics
from ..tiling.method import BandsOnDemand
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.tile import Tile
from . import pocs
from .band_lanes import as_bands, enlarge_linearly, in_lanes
from .frame_sequence import FrameSequence

# A bound may depend on the blur metric of a pixel's patch, which reaches this many coarse pixels.
_BOUND_REACH = blur_metric.MARGIN + blur_metric.PATCH // 2

# The projections are allowed this many coarse pixels of margin, times the root of the number of iterations.
# Higher leaves fainter seams, and repeats more work between tiles.
_PROJECTION_REACH = 2

# The memory budget allows this many copies of a tile for each repeat pass, for its values and its mask.
_COPIES_PER_REPEAT_PASS = 1.5


class Bound(Protocol):
    """A rule for δ, the residual that POCS tolerates at a pixel."""

    def __call__(self, image: Array, frame_index: int, band: int) -> Array:
        """Return a Float32 bound for each pixel of `image`, one band of one frame. Both are in grey levels."""


@dataclass(frozen=True)
class FixedBound:
    """The same bound at every pixel, in grey levels of 0..255."""

    grey_levels: float

    def __call__(self, image: Array, frame_index: int, band: int) -> Array:
        """Return the bound in the shape of `image`."""
        return np.full(image.shape, self.grey_levels, np.float32)


@dataclass(frozen=True, eq=False)
class PocsRestorer:
    """Enlarges each band linearly, and then projects it onto the constraints of every frame."""

    optics: Optics
    scale: int
    frames: FrameSequence
    bound: Bound
    iterations: int

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that a tile needs."""
        margin = _BOUND_REACH + _PROJECTION_REACH * math.ceil(math.sqrt(self.iterations))
        input_copies = 1 + _COPIES_PER_REPEAT_PASS * self.frames.repeat_pass_count
        return Footprint(margin, input_copies, output_copies=0)

    def restore(self, tile: Tile) -> BandsOnDemand:
        """Return the enlarged target of `tile`, as bands × rows × columns."""
        scaling = self.frames.readers[0].scaling
        frame_tiles = [reader.read(tile) for reader in self.frames.readers]
        fine_window = tile.window.scaled(self.scale)
        target = tile.target.relative_to(fine_window)
        # All groups of bands use one image in turn, since fresh memory is slow to write to.
        fine = np.empty((*fine_window.shape, LANE_COUNT), np.float32)

        def enlarged_group(bands: slice) -> Array:
            checkpoint()
            observations = self._observations(frame_tiles, range(len(tile.values))[bands])
            # The first frame is the scene itself.
            enlarge_linearly(observations[0].values, fine)
            pocs.reconstruct(fine, observations, self.iterations)
            return as_bands(fine, target, scaling.low[bands], scaling.span[bands])

        return BandsOnDemand(enlarged_group, len(tile.values))

    def _observations(self, frame_tiles: list[tuple[Tile, Array]], bands: range) -> list[pocs.Observation]:
        """Return some bands' constraints in the order of projection, without the frames that miss the tile."""
        by_frame = {}
        for frame_index, (frame_tile, frame_to_tile) in enumerate(frame_tiles):
            if frame_tile.window.area:
                by_frame[frame_index] = self._observation(frame_index, frame_tile, frame_to_tile, bands)
        return [by_frame[frame_index] for frame_index in self.frames.order if frame_index in by_frame]

    def _observation(self, frame_index: int, frame_tile: Tile, frame_to_tile: Array, bands: range) -> pocs.Observation:
        """Return the constraints that some bands of one frame put on the fine image."""
        reader = self.frames.readers[frame_index]
        images = np.empty((len(bands), *frame_tile.window.shape), np.float32)
        bounds = np.empty_like(images)
        for position, band in enumerate(bands):
            images[position] = reader.grey_image(frame_tile, band)
            bounds[position] = self.bound(images[position], frame_index, band)
        if reader.repeat_pass:
            # A repeat pass's holes constrain nothing. The scene's stay filled, so that no rim forms around them.
            images[~frame_tile.valid[bands]] = np.nan
        first_pixel_centre = (self.scale - 1) / 2
        frame_to_fine = frame_to_tile * self.scale + [0, 0, first_pixel_centre]
        psf_table = pocs.tabulate_psf(self.optics, self.scale * reader.pixel_size, reader.extra_blur)
        return pocs.Observation(in_lanes(images), in_lanes(bounds), frame_to_fine, psf_table)
