"""Linear filters that act on rows and columns in turn, as banded matrices."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..compiled import kernel
from ..interleaving import copy_transposed
from ..weighted_sums import BLOCK_LENGTH, GROUP_OUTPUTS, in_groups, weighted_sums

# Columns are filtered for this many groups of outputs at a time. More need fewer calls, and write to more places.
_GROUPS_PER_CALL = 2


class BandedMatrix(NamedTuple):
    """An outputs × inputs matrix whose entries lie near its diagonal.

    Attributes
    ----------
    weights
        The band's entries for each group of outputs, as `weighted_sums` takes them.
    starts
        The input with which each group's entries begin.
    output_size
        The number of outputs.
    """

    weights: Array
    starts: Array
    output_size: int

    @classmethod
    def of(cls, matrix: Array) -> BandedMatrix:
        """Return the band of a dense matrix, just wide enough for all entries that are not zero."""
        input_size = matrix.shape[1]
        groups = in_groups(matrix)
        is_used = groups.any(axis=2)
        starts = is_used.argmax(axis=1)
        stops = input_size - is_used[:, ::-1].argmax(axis=1)
        width = np.max(stops - starts, where=is_used.any(axis=1), initial=1)
        starts = np.minimum(starts, input_size - width)
        inputs = starts[:, None] + np.arange(width)
        return cls(np.take_along_axis(groups, inputs[..., None], axis=1), starts, len(matrix))


@kernel
def _filter_columns(matrix: BandedMatrix, image: Array, out: Array) -> None:
    """Filter each column of `image` into `out`."""
    columns = image.shape[1]
    values = image.reshape(-1)
    starts = matrix.starts * columns
    offsets = np.arange(matrix.weights.shape[1]) * columns
    for group in range(0, len(starts), _GROUPS_PER_CALL):
        rows = out[group * GROUP_OUTPUTS : (group + _GROUPS_PER_CALL) * GROUP_OUTPUTS]
        weighted_sums(matrix.weights[group:], values, starts[group:], offsets, rows, columns)


@kernel
def _filter_rows(matrix: BandedMatrix, image: Array, out: Array) -> None:
    """Filter each row of `image` into `out`. A strip of rows is turned into columns, which lie side by side."""
    rows, columns = image.shape
    strip_rows = min(rows, BLOCK_LENGTH)
    turned = np.empty((columns, strip_rows), np.float32)
    filtered = np.empty((matrix.output_size, strip_rows), np.float32)
    starts = matrix.starts * strip_rows
    offsets = np.arange(matrix.weights.shape[1]) * strip_rows
    for first_row in range(0, rows, strip_rows):
        # The last strip overlaps the one before it, so that it is whole.
        row = min(first_row, rows - strip_rows)
        copy_transposed(image[row : row + strip_rows], turned)
        weighted_sums(matrix.weights, turned.reshape(-1), starts, offsets, filtered, strip_rows)
        copy_transposed(filtered, out[row : row + strip_rows])


@kernel
def _filter_images(vertical: BandedMatrix, horizontal: BandedMatrix, images: Array, out: Array) -> None:
    """Filter a stack of `images` into `out`. Rows cost more, so they are filtered where the image has fewer."""
    count, rows, columns = images.shape
    rows_first = rows <= vertical.output_size
    halfway = np.empty((rows, horizontal.output_size) if rows_first else (vertical.output_size, columns), np.float32)
    for index in range(count):
        if rows_first:
            _filter_rows(horizontal, images[index], halfway)
            _filter_columns(vertical, halfway, out[index])
        else:
            _filter_columns(vertical, images[index], halfway)
            _filter_rows(horizontal, halfway, out[index])


class Separable:
    """The map X → R X Cᵀ of an image X, with two matrices of outputs × inputs.

    R is `vertical`, which combines the image's rows, and C is `horizontal`, which combines its columns.
    """

    def __init__(self, vertical: Array, horizontal: Array) -> None:
        self._input_shape = (vertical.shape[1], horizontal.shape[1])
        self._vertical = BandedMatrix.of(vertical)
        self._horizontal = BandedMatrix.of(horizontal)

    def __call__(self, images: Array) -> Array:
        """Filter an array whose last two axes are the rows and columns. The result is Float32."""
        if images.shape[-2:] != self._input_shape:
            raise ValueError(f"The filter takes images of {self._input_shape}, and not of {images.shape[-2:]}.")
        output_shape = (self._vertical.output_size, self._horizontal.output_size)
        # A read-only array would have all kernels compiled a second time.
        stack = np.require(images, np.float32, ["C", "W"]).reshape(-1, *self._input_shape)
        result = np.empty((len(stack), *output_shape), np.float32)
        _filter_images(self._vertical, self._horizontal, stack, result)
        return result.reshape(*images.shape[:-2], *output_shape)


def convolution(taps: Array, size: int) -> Array:
    """Return the `size` × `size` matrix that correlates a signal with `taps`, mirroring the signal at both ends."""
    return ndimage.correlate1d(np.eye(size), taps, axis=0, mode="reflect")


@lru_cache(maxsize=64)
def _gaussian(shape: tuple[int, ...], sigma: float, radius_sigmas: float, mode: str) -> Separable:
    matrices = [ndimage.gaussian_filter1d(np.eye(size), sigma, 0, mode=mode, truncate=radius_sigmas) for size in shape]
    return Separable(*matrices)


def gaussian_blur(images: Array, sigma: float, radius_sigmas: float, mode: str) -> Array:
    """Blur a tile's images as SciPy's `gaussian_filter` does with this `mode`, but in Float32 and many times faster."""
    return _gaussian(images.shape[-2:], sigma, radius_sigmas, mode)(images) if sigma else images
