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
from ..window import Placement, Window
from . import pocs
from .band_lanes import as_bands, copy_into_lanes, empty_image, enlarge_linearly
from .frame_sequence import FrameSequence

# A bound may depend on the blur metric of a pixel's patch, which reaches this many coarse pixels.
_BOUND_REACH = blur_metric.MARGIN + blur_metric.PATCH // 2

# The projections are allowed this many coarse pixels of margin, times the root of the number of iterations.
# Higher leaves fainter seams, and repeats more work between tiles.
_PROJECTION_REACH = 2

# The fine image's edge disturbs this many coarse pixels more, which trades off the same.
_EDGE_REACH = 4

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
class _FrameOverTile:
    """One frame's part of a tile, with arrays that each batch of bands overwrites, since fresh memory is slow.

    Attributes
    ----------
    tile
        The frame's pixels.
    images
        Room for eight bands of them, on their way into lanes.
    observation
        The constraints of the present batch.
    """

    tile: Tile
    images: Array
    observation: pocs.Observation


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
        input_copies = 1 + _COPIES_PER_REPEAT_PASS * self.frames.repeat_pass_count
        return Footprint(_BOUND_REACH + self._reach, input_copies, output_copies=0)

    @property
    def _reach(self) -> int:
        """The coarse pixels over which the projections carry a change."""
        return _PROJECTION_REACH * math.ceil(math.sqrt(self.iterations))

    def restore(self, tile: Tile) -> BandsOnDemand:
        """Return the enlarged target of `tile`, as bands × rows × columns."""
        scaling = self.frames.readers[0].scaling
        # The outer part of the margin serves only the bounds, so the fine image leaves it out.
        under_target = Placement.enlarged(tile.window, self.scale).under(tile.target)
        projected = under_target.grown(self._reach + _EDGE_REACH) & tile.window
        in_tile = projected.relative_to(tile.window)
        frames = self._frames_over(tile, in_tile)
        observations = [frames[index].observation for index in self.frames.order if index in frames]
        fine_window = projected.scaled(self.scale)
        target = tile.target.relative_to(fine_window)
        fine = empty_image(fine_window.shape)

        def enlarged_batch(bands: slice) -> Array:
            checkpoint()
            for index, frame in frames.items():
                self._observe(index, frame, range(len(tile.values))[bands])
            # The first frame is the scene itself.
            enlarge_linearly(np.ascontiguousarray(frames[0].observation.values[in_tile.slices]), fine)
            pocs.reconstruct(fine, observations, self.iterations)
            return as_bands(fine, target, scaling.low[bands], scaling.span[bands])

        return BandsOnDemand(enlarged_batch, len(tile.values))

    def _frames_over(self, tile: Tile, projected: Window) -> dict[int, _FrameOverTile]:
        """Read the frames that do not miss `tile`, and return them by their index.

        The fine image covers the window `projected` of the tile's pixels.
        """
        first_pixel_centre = (self.scale - 1) / 2
        frames = {}
        for index, reader in enumerate(self.frames.readers):
            frame_tile, frame_to_tile = reader.read(tile)
            if frame_tile.window.area:
                shape = frame_tile.window.shape
                frame_to_projected = frame_to_tile - [[0, 0, projected.row], [0, 0, projected.column]]
                frame_to_fine = frame_to_projected * self.scale + [0, 0, first_pixel_centre]
                psf_table = pocs.tabulate_psf(self.optics, self.scale * reader.pixel_size, reader.extra_blur)
                observation = pocs.Observation(empty_image(shape), empty_image(shape), frame_to_fine, psf_table)
                frames[index] = _FrameOverTile(frame_tile, np.zeros((LANE_COUNT, *shape), np.float32), observation)
        return frames

    def _observe(self, frame_index: int, frame: _FrameOverTile, bands: range) -> None:
        """Fill a frame's observation with the values and the bounds of up to eight `bands`."""
        reader = self.frames.readers[frame_index]
        images = frame.images[: len(bands)]
        for image, band in zip(images, bands):
            image[...] = reader.grey_image(frame.tile, band)
        copy_into_lanes(frame.images, frame.observation.values)
        for lane, (image, band) in enumerate(zip(images, bands)):
            image[...] = self.bound(image, frame_index, band)
            if reader.repeat_pass:
                # A repeat pass's holes constrain nothing. The scene's stay filled, so that no rim forms around them.
                frame.observation.values[~frame.tile.valid[band], lane] = np.nan
        copy_into_lanes(frame.images, frame.observation.bounds)
