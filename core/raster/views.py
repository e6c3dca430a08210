"""Rasters that are computed from another as they are read: cropped, averaged down, or resampled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse

from ..arrays import Array, Mask
from ..window import Placement, Window
from .encoding import store
from .grid import Grid
from .raster import Raster

_LATTICE = 16  # pixels between the points that are transformed exactly
_LOBES = 3


@dataclass(frozen=True)
class _Cropped:
    source: Raster
    window: Window

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        return self.source.storage.read(
            replace(window, row=window.row + self.window.row, column=window.column + self.window.column), bands
        )


def cropped(raster: Raster, window: Window) -> Raster:
    grid = raster.grid.placed(Placement(*window.shape, origin=(window.row, window.column)))
    return replace(raster, profile=replace(raster.profile, grid=grid), storage=_Cropped(raster, window))


@dataclass(frozen=True)
class _Averaged:
    source: Raster
    factor: int

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        means, factor = np.empty((len(bands), *window.shape), np.float32), self.factor
        for part in window.split(max(1, 2**22 // (len(bands) * window.columns * factor**2)), window.columns):
            values = self.source.read(part.scaled(factor), [self.source.data_bands[band] for band in bands])
            part.within(window).cut(means)[...] = values.reshape(len(bands), part.rows, factor, -1, factor).mean((2, 4))
        return means, None


def averaged(raster: Raster, factor: int) -> Raster:
    """Physical values over blocks of `factor` pixels a side. A block with a masked pixel is masked."""
    if factor == 1:
        return raster
    grid = raster.grid.placed(
        Placement(raster.extent.rows // factor, raster.extent.columns // factor, (factor, factor))
    )
    profile = raster.profile.of_maps(grid, [raster.profile.bands[index] for index in raster.data_bands], {})
    return replace(raster, profile=profile, storage=_Averaged(raster, factor), declared_nodata=None)


def _lanczos(positions: Array, size: int) -> tuple[Array, Array]:
    taps = np.floor(positions)[:, None] + np.arange(1 - _LOBES, _LOBES + 1)
    weights = np.sinc(positions[:, None] - taps) * np.sinc((positions[:, None] - taps) / _LOBES)
    return taps.astype(int).clip(0, size - 1), weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _Resampled:
    """Lanczos resampling. Unlike GDAL's warper, it works on any storage, and keeps masks exactly."""

    source: Raster
    grid: Grid

    def _positions(self, window: Window) -> Array:
        """Where the centres of `window` lie on the source, as array indices."""
        first = np.array([window.row, window.column]) // _LATTICE
        counts = (np.array([window.row + window.rows, window.column + window.columns]) // _LATTICE + 2 - first).tolist()
        lattice = (np.indices(counts).reshape(2, -1) + first[:, None]) * _LATTICE + 0.5
        located = self.grid.locate_on(self.source.grid, lattice).reshape(2, *counts) - 0.5
        at = np.mgrid[window.slices].reshape(2, -1) / _LATTICE - first[:, None]
        return np.array([ndimage.map_coordinates(axis, at, order=1) for axis in located])

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        positions, source = self._positions(window), self.source
        nearest = np.rint(positions).astype(int)
        corner = nearest.min(axis=1)
        held = Window(*corner.tolist(), *(nearest.max(axis=1) - corner + 1).tolist()).grown(_LOBES)
        origin = np.array([[held.row], [held.column]])
        values = source.read(held, bands).reshape(len(bands), -1)
        (rows, down), (columns, across) = map(_lanczos, positions - origin, held.shape)
        taps, weights = rows[:, :, None] * held.columns + columns[:, None], down[:, :, None] * across[:, None]
        matrix = sparse.csr_matrix(
            (weights.ravel(), taps.ravel(), np.arange(window.area + 1) * taps[0].size), (window.area, held.area)
        )
        own = values[:, np.ravel_multi_index(tuple(nearest - origin), held.shape)]
        stored = np.empty(own.shape, source.profile.dtype)
        for into, image, under, band in zip(stored, values, own, bands):
            # A masked neighbour counts as the pixel under the centre.
            smooth = under + matrix @ np.nan_to_num(image) - under * (matrix @ np.isfinite(image))
            is_plain = source.profile.bands[band].is_alpha or not source.profile.bands[band].good
            store(np.nan_to_num(under if is_plain else smooth).astype(np.float32), source.profile.bands[band], into)
        return stored.reshape(-1, *window.shape), np.isfinite(own).reshape(-1, *window.shape)


def resampled(raster: Raster, grid: Grid) -> Raster:
    """`raster` on another grid of about its own pixel size. What lies outside it is masked."""
    profile = replace(raster.profile, grid=grid)
    if profile.nodata is None and profile.dtype.kind != "f":
        profile = replace(profile, has_mask=True)
    return replace(raster, profile=profile, storage=_Resampled(raster, grid), in_strips=False)
