"""Restoring a scene as the mean of overlapping square patches, each with all its bands."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel
from ..lanes import LANE_COUNT, load, store
from ..statistics import Scaling
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.tile import Tile
from ..window import Window

# Neighbouring patches of up to this many values in all are cut out together. More read the tile in longer runs, until
# they no longer stay in the processor's cache.
_VALUES_PER_BATCH = 2**20


@kernel
def _cut_scaled(values: Array, top: int, lefts: Array, lows: Array, gains: Array, patches: Array) -> None:
    """Fill `patches` with the `values` from `top` and each of `lefts` on, less each band's low and times its gain."""
    _, band_count, rows, columns = patches.shape
    end_of_lanes = columns - columns % LANE_COUNT
    for band in range(band_count):
        low, gain = lows[band], gains[band]
        for row in range(rows):
            for patch, left in enumerate(lefts):
                source = (band * values.shape[1] + top + row) * values.shape[2] + left
                target = ((patch * band_count + band) * rows + row) * columns
                for column in range(0, end_of_lanes, LANE_COUNT):
                    store(patches, target + column, (load(values, source + column) - low) * gain)
                for column in range(end_of_lanes, columns):
                    patches[patch, band, row, column] = (values[band, top + row, left + column] - low) * gain


@kernel
def _add_patches(patches: Array, top: int, lefts: Array, total: Array) -> None:
    """Add the `patches` to `total` from `top` and each of `lefts` on, leaving out what falls outside."""
    _, band_count, rows, columns = patches.shape
    for band in range(band_count):
        for patch, left in enumerate(lefts):
            first_column = max(-left, 0)
            end_column = min(columns, total.shape[2] - left)
            end_of_lanes = end_column - (end_column - first_column) % LANE_COUNT
            for row in range(max(-top, 0), min(rows, total.shape[1] - top)):
                source = ((patch * band_count + band) * rows + row) * columns
                target = (band * total.shape[1] + top + row) * total.shape[2] + left
                for column in range(first_column, end_of_lanes, LANE_COUNT):
                    store(total, target + column, load(total, target + column) + load(patches, source + column))
                for column in range(end_of_lanes, end_column):
                    total[band, top + row, left + column] += patches[patch, band, row, column]


def _corners(patches: list[Window], window: Window) -> tuple[int, Array]:
    """Return the row at which some patches side by side start in `window`, and the column of each."""
    return int(patches[0].row - window.row), np.array([patch.column - window.column for patch in patches], np.intp)


@dataclass(frozen=True)
class Patchwise:
    """A restorer that treats one patch at a time, and averages the results where they overlap.

    The patches are laid out on the whole scene, so the result does not depend on the tiles.

    Attributes
    ----------
    restore_patch
        Takes a patch's scaled values and its valid mask, both bands × rows × columns, and returns new values.
    scaling
        Converts physical values to those that `restore_patch` works on.
    extent
        The window of the whole scene.
    size
        The width and height of a patch, in pixels.
    step
        The distance between patches, in pixels.
    """

    restore_patch: Callable[[Array, Mask], Array]
    scaling: Scaling
    extent: Window
    size: int
    step: int

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that a tile needs."""
        return Footprint(margin=self.size - 1, input_copies=0.5, output_copies=1)

    def restore(self, tile: Tile) -> Array:
        """Return the restored values of the tile's target. Pixels that no patch covers keep their values."""
        values = np.require(tile.values, np.float32, ["C", "W"])
        band_count = len(values)
        lows = self.scaling.low.astype(np.float32)
        gains = (1 / self.scaling.span).astype(np.float32)
        is_complete = tile.valid.all(axis=0)
        total = np.zeros((band_count, *tile.target.shape), np.float32)
        patch_counts = np.zeros(tile.target.shape, np.float32)
        for batch in self._batches(tile):
            patches = np.empty((len(batch), band_count, *batch[0].shape), np.float32)
            _cut_scaled(values, *_corners(batch, tile.window), lows, gains, patches)
            for window, patch in zip(batch, patches):
                checkpoint()
                in_tile = window.relative_to(tile.window)
                # A contiguous mask is much faster to examine than a part of the tile's.
                valid = np.ones(patch.shape, bool) if in_tile.cut(is_complete).all() else in_tile.cut(tile.valid)
                patch[...] = self.restore_patch(patch, valid)
                (window & tile.target).relative_to(tile.target).cut(patch_counts)[...] += 1
            _add_patches(patches, *_corners(batch, tile.target), total)

        is_uncovered = patch_counts == 0
        weights = 1 / np.maximum(patch_counts, 1)
        for image, span, low in zip(total, self.scaling.span.astype(np.float32), lows):
            image *= span * weights
            image += low
        total[:, is_uncovered] = tile.crop(values)[:, is_uncovered]
        return total

    def _batches(self, tile: Tile) -> Iterator[list[Window]]:
        """Yield the scene's patches that overlap the target and hold data, in reading order, a few of a row at once."""
        target_rows, target_columns = tile.target.slices
        lefts = self._starts_overlapping(target_columns, self.extent.columns)
        has_data = tile.valid_pixels
        batch_size = max(_VALUES_PER_BATCH // (len(tile.values) * self.size**2), 1)
        for top in self._starts_overlapping(target_rows, self.extent.rows):
            patches = [Window(top, left, self.size, self.size) & self.extent for left in lefts]
            # A patch can leave the tile only if the target has less than the footprint's margin around it.
            patches = [patch for patch in patches if (patch & tile.window) == patch]
            patches = [patch for patch in patches if patch.relative_to(tile.window).cut(has_data).any()]
            for first in range(0, len(patches), batch_size):
                yield patches[first : first + batch_size]

    def _starts_overlapping(self, target: slice, scene_length: int) -> list[int]:
        """Return where the patches that overlap `target` start, along one axis of the scene."""
        # The last patch ends at the scene's edge, even if that makes the last step shorter.
        last_start = max(scene_length - self.size, 0)
        starts = [*range(0, last_start, self.step), last_start]
        return [start for start in starts if target.start - self.size < start < target.stop]
