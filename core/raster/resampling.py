"""Lanczos resampling between grids of about one pixel size. Unlike GDAL's warper, it works on plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ..arrays import Array
from ..window import Window
from .grid import Grid

_LATTICE = 16  # pixels between the points that are transformed exactly
_LOBES = 3


def positions_on(source: Grid, grid: Grid, window: Window) -> Array:
    """Where the centres of a `window` of `grid` lie on `source`, as 2 × pixels array indices."""
    first = np.array([window.row, window.column]) // _LATTICE
    counts = (np.array([window.row + window.rows, window.column + window.columns]) // _LATTICE + 2 - first).tolist()
    lattice = (np.indices(counts).reshape(2, -1) + first[:, None]) * _LATTICE + 0.5
    located = grid.locate_on(source, lattice).reshape(2, *counts) - 0.5
    at = np.mgrid[window.slices].reshape(2, -1) / _LATTICE - first[:, None]
    return np.array([ndimage.map_coordinates(axis, at, order=1) for axis in located])


def _lanczos(positions: Array) -> tuple[Array, Array]:
    taps = np.floor(positions)[:, None] + np.arange(1 - _LOBES, _LOBES + 1)
    weights = np.sinc(positions[:, None] - taps) * np.sinc((positions[:, None] - taps) / _LOBES)
    return taps.astype(np.int32), (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Resampling:
    """From images of the source's window `held` to images of `shape`, whose pixels lie at `positions`."""

    positions: Array
    held: Window
    shape: tuple[int, int]

    @classmethod
    def between(cls, source: Grid, grid: Grid, window: Window) -> Resampling:
        positions = positions_on(source, grid, window)
        first, last = np.floor(positions.min(axis=1)).astype(int), np.floor(positions.max(axis=1)).astype(int)
        held = Window(*first.tolist(), *(last - first + 1).tolist()).grown(_LOBES).pushed_into(source.extent)
        return cls(positions - [[held.row], [held.column]], held, window.shape)

    def __call__(self, images: Array) -> Array:
        """Past the edge, its pixels are repeated. A result that any NaN has a part in is NaN."""
        (rows, down), (columns, across) = map(_lanczos, self.positions)
        rows, columns = rows.clip(0, self.held.rows - 1), columns.clip(0, self.held.columns - 1)
        taps, weights = rows[:, :, None] * self.held.columns + columns[:, None], down[:, :, None] * across[:, None]
        starts = np.arange(len(taps) + 1) * taps[0].size
        matrix = sparse.csr_matrix((weights.ravel(), taps.ravel(), starts), (len(taps), self.held.area))
        result = np.empty((len(images), *self.shape), np.float32)
        for start in range(0, len(images), 16):
            spectra = images[start : start + 16].reshape(-1, self.held.area).T
            result[start : start + 16] = (matrix @ spectra).T.reshape(-1, *self.shape)
        return result

    def nearest(self, images: Array, outside: float) -> Array:
        return at_nearest(images, self.positions, outside).reshape(*images.shape[:-2], *self.shape)


def at_nearest(images: Array, positions: Array, outside: float) -> Array:
    """The pixels under `positions`, and `outside` where there is none."""
    rows, columns = np.floor(positions + 0.5).astype(int)
    height, width = images.shape[-2:]
    picked = images[..., rows.clip(0, height - 1), columns.clip(0, width - 1)]
    picked[..., (rows < 0) | (rows >= height) | (columns < 0) | (columns >= width)] = outside
    return picked
