"""Coding the overlapping patches of an image, and averaging them. A patch's row is one vector of eight lanes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...lanes import load, repeated, store, total
from .coding import LATTICE_STRIDE, Coder
from .dictionary import PATCH_SIDE

_PATCH_PIXELS = PATCH_SIDE**2

# This many patches are handed to the coder at once. More take fewer calls, and fewer stay in the processor's cache.
_BATCH_SIZE = 1024


def _lattice_starts(length: int, phase: int) -> Array:
    """Return where the patches that overlap the image start, along an axis padded by a patch's side at both ends."""
    # A patch that starts at 0 would hold padding alone, so the first start lies between 1 and `LATTICE_STRIDE`.
    return np.arange(phase % LATTICE_STRIDE or LATTICE_STRIDE, length + PATCH_SIDE, LATTICE_STRIDE)


@kernel
def _take_textured(
    padded: Array, corners: Array, threshold: float, sums: Array, patches: Array, taken: Array
) -> tuple[int, int]:
    """Fill `patches` with those at `corners` whose norm exceeds `threshold`, and `taken` with their corners.

    Each patch's mean is taken off first, and added to `sums` in its place.
    Returns how many corners were visited until `patches` was full, and how many patches were taken.
    """
    width = padded.shape[1]
    visited = count = 0
    while visited < corners.size and count < len(patches):
        corner = corners[visited]
        column_sums = repeated(0)
        for row in range(PATCH_SIDE):
            column_sums += load(padded, corner + row * width)
        mean = total(column_sums) * np.float32(1 / _PATCH_PIXELS)

        energies = repeated(0)
        for row in range(PATCH_SIDE):
            centred = load(padded, corner + row * width) - mean
            energies += centred * centred
            store(patches, count * _PATCH_PIXELS + row * PATCH_SIDE, centred)
            store(sums, corner + row * width, load(sums, corner + row * width) + mean)
        # The next patch overwrites this one unless it is counted.
        taken[count] = corner
        count += total(energies) > threshold * threshold
        visited += 1
    return visited, count


@kernel
def _add_patches(patches: Array, corners: Array, sums: Array) -> None:
    """Add each of the `patches` to the image `sums`, at its corner."""
    width = sums.shape[1]
    for patch in range(len(patches)):
        for row in range(PATCH_SIDE):
            place = corners[patch] + row * width
            store(sums, place, load(sums, place) + load(patches, patch * _PATCH_PIXELS + row * PATCH_SIDE))


def _lattice_corners(shape: tuple[int, ...], phase: tuple[int, int]) -> Array:
    """Return the flat index of each patch's corner in the padded image, for the lattice that starts at `phase`."""
    rows, columns = shape
    tops = _lattice_starts(rows, phase[0])
    lefts = _lattice_starts(columns, phase[1])
    # Successive patches lie side by side, since the processor stalls on reading a part of what it has just written.
    lefts = np.concatenate([lefts[::2], lefts[1::2]])
    return np.add.outer(tops * (columns + 2 * PATCH_SIDE), lefts).ravel()


def code_patches(image: Array, coder: Coder, threshold: float, phases: Sequence[tuple[int, int]]) -> None:
    """Replace each patch by its mean plus a few atoms, and the Float32 `image` by the average of those patches.

    Each of the `phases` is a row and a column at which a lattice of patches starts. The image is mirrored at its edges.
    Atoms have unit length, so a patch whose norm is within `threshold` would get none, and is not coded at all.
    """
    padded = np.ascontiguousarray(np.pad(image, PATCH_SIDE, "symmetric"))
    corners = np.concatenate([_lattice_corners(image.shape, phase) for phase in phases])

    sums = np.zeros_like(padded)
    patches = np.empty((_BATCH_SIZE, _PATCH_PIXELS), np.float32)
    taken = np.empty(_BATCH_SIZE, corners.dtype)
    while corners.size:
        visited, count = _take_textured(padded, corners, threshold, sums, patches, taken)
        _add_patches(coder.approximate(patches[:count], threshold), taken, sums)
        corners = corners[visited:]

    patches_per_pixel = len(phases) * (PATCH_SIDE // LATTICE_STRIDE) ** 2
    inside = slice(PATCH_SIDE, -PATCH_SIDE)
    np.multiply(sums[inside, inside], np.float32(1 / patches_per_pixel), out=image)
