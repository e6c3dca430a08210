"""Cutting overlapping square patches out of an image, and adding them back up.

A batch of patches is a Float32 matrix with one patch in each row, flattened from side × side × components.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel
from ..loops import add_scaled, set_scaled

# Larger batches take fewer calls, and smaller ones stay in the processor's cache.
PATCHES_PER_BATCH = 2048


@kernel
def _gather(image: Array, corners: Array, side: int, patches: Array) -> None:
    """Copy the patch at each of `corners` into a row of `patches`."""
    _, column_count, component_count = image.shape
    values = image.reshape(-1)
    row_length = side * component_count
    for patch, corner in enumerate(corners):
        for row in range(side):
            start = (corner + row * column_count) * component_count
            set_scaled(patches[patch, row * row_length : (row + 1) * row_length], 1, values[start:])


@kernel
def _scatter_add(patches: Array, corners: Array, side: int, weight: float, image: Array) -> None:
    """Add `weight` times each row of `patches` to `image`, at its corner."""
    _, column_count, component_count = image.shape
    values = image.reshape(-1)
    row_length = side * component_count
    for patch, corner in enumerate(corners):
        for row in range(side):
            start = (corner + row * column_count) * component_count
            add_scaled(values[start : start + row_length], weight, patches[patch, row * row_length :])


@dataclass(frozen=True, eq=False)
class Patches:
    """A set of square patches of an image, which are copied out only when asked for.

    Attributes
    ----------
    padded
        The image with its mirrored border, as a C-contiguous array of rows × columns × components.
    side
        The width and height of a patch, in pixels.
    corners
        The top left pixel of each patch in `padded`, as row × number of columns + column.
    """

    padded: Array
    side: int
    corners: Array

    @classmethod
    def around_pixels(cls, image: Array, side: int, mask: Mask | None = None) -> Patches:
        """Centre a patch of odd `side` on each pixel of `image`, or on each pixel where `mask` is true."""
        radius = side // 2
        padded = np.pad(image, ((radius, radius), (radius, radius), (0, 0)), "reflect")
        if mask is None:
            mask = np.ones(image.shape[:2], bool)
        rows, columns = np.nonzero(mask)
        return cls(np.ascontiguousarray(padded), side, rows * padded.shape[1] + columns)

    def __len__(self) -> int:
        return self.corners.size

    def gather(self, selection: Array | slice = slice(None)) -> Array:
        """Return the selected patches, or all of them, as patches × values."""
        corners = self.corners[selection]
        component_count = self.padded.shape[2]
        patches = np.empty((corners.size, self.side**2 * component_count), np.float32)
        _gather(self.padded, corners, self.side, patches)
        return patches

    def scatter_add(self, selection: Array | slice, values: Array, total: Array, weight: float = 1.0) -> None:
        """Add `weight` times the new `values` of the selected patches to `total`, which is shaped like `padded`."""
        _scatter_add(values, self.corners[selection], self.side, weight, total)


def _lattice_starts(length: int, side: int, step: int, phase: int) -> Array:
    """Return where the patches that overlap the image start, along an axis that is padded by `side` at both ends."""
    # A patch that starts at 0 would hold padding alone, so the first start lies between 1 and `step`.
    first_start = phase % step or step
    return np.arange(first_start, length + side, step)


def map_patches(
    image: Array, side: int, step: int, phase: tuple[int, int], transform: Callable[[Array], Array]
) -> Array:
    """Apply a function to the patches on a regular lattice, and average the results where they overlap.

    Parameters
    ----------
    image
        One image of rows × columns. It is mirrored at its edges.
    side
        The width and height of a patch, in pixels.
    step
        The distance between patches, in pixels. It must divide `side`.
    phase
        The row and column of the patches' corners, modulo `step`.
    transform
        Takes a batch of patches × side² values, and returns one of the same shape.

    Returns
    -------
    Array
        An image of the same shape as `image`.
    """
    padded = np.ascontiguousarray(np.pad(image, side, "symmetric"))
    tops = _lattice_starts(image.shape[0], side, step, phase[0])
    lefts = _lattice_starts(image.shape[1], side, step, phase[1])
    corners = np.add.outer(tops * padded.shape[1], lefts).ravel()
    patches = Patches(padded[..., None], side, corners)

    lattice_rows_per_batch = max(1, PATCHES_PER_BATCH // lefts.size)
    batch_size = lattice_rows_per_batch * lefts.size
    total = np.zeros(patches.padded.shape, padded.dtype)
    for start in range(0, len(patches), batch_size):
        batch = slice(start, start + batch_size)
        changed = transform(patches.gather(batch))
        patches.scatter_add(batch, changed, total)

    # Every pixel of the image lies in (side / step)² patches.
    patch_weight = np.float32((step / side) ** 2)
    return total[side:-side, side:-side, 0] * patch_weight
