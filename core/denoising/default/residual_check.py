"""Checking the denoiser's own work with no reference: a residual should be noise, and show no ground.

Ground resembles itself from pixel to pixel and over whole fields, and noise does not. So each band's residual is
tested at both scales, and the share of it that is ground is given back.

Arrays here are whitened rows × columns × bands.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array, Mask
from ...compiled import kernel
from ...loops import add_scaled
from ...noise.correlation import Correlation
from ...noise.region import Region
from ...window import Window

# Neighbouring pixels of ground are taken to have this correlation. Lower gives more of a residual back.
_GROUND_CORRELATION = 0.8
# A residual's correlation may exceed the noise's by this much. Lower holds back in more bands, and keeps more noise.
_TOLERATED_CORRELATION = 0.1
# The broad residual is made of means over cells of this side, which are smoothed by one cell each way and then
# interpolated. Larger cells find fainter ground, and blur it further across the edges of fields.
_CELL = 3
_SMOOTHING = np.array([0.25, 0.5, 0.25], np.float32)
# An excess must pass this many of its standard errors. Lower gives back more faint ground, and more noise.
_SIGNIFICANT_SIGMAS = 2.0
# Neighbouring bands share their broad ground, so each band's test is a median over this many.
_MEDIAN_BANDS = 5
# With fewer cells than this, the broad residual is not tested.
_MIN_CELLS = 60
# Smoothing makes about this many cells say the same.
_CELLS_PER_INDEPENDENT_SAMPLE = 4


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    """The share of each band's residual that is ground.

    Attributes
    ----------
    fine_shares : Array
        The share of the whole residual, pixel by pixel.
    broad_shares : Array
        The share of the residual's means over cells.
    margin : int
        The pixels needed on each side of a tile: two and a half cells, which smoothing and interpolation reach.
    """

    fine_shares: Array
    broad_shares: Array
    margin = 5 * _CELL // 2

    @classmethod
    def learn(cls, residuals: Sequence[Region], correlation: Correlation) -> ResidualCheck:
        """Test what the denoiser removed from some of the sample, given the noise's correlation."""
        fine_shares = _fine_shares(residuals, correlation)
        return cls(fine_shares.astype(np.float32), _broad_shares(residuals, correlation).astype(np.float32))

    def give_back(self, estimate: Array, observed: Array, cleaned: Array, valid: Mask, window: Window) -> None:
        """Add the ground in `random_residual` to `estimate`, which covers `window` of the scene."""
        for band in np.flatnonzero(self.fine_shares):
            residual = random_residual(observed[..., band], cleaned[..., band], estimate[..., band])
            estimate[..., band] += self.fine_shares[band] * residual
        if self.broad_shares.any():
            # The cells lie on the scene's own lattice, so that no tiling changes them.
            top = window.row % _CELL
            left = window.column % _CELL
            sums, counts = _cell_sums(observed, cleaned, estimate, valid, top, left)
            means = _smoothed(sums) * (self.broad_shares / np.maximum(_smoothed(counts), 1)[..., None])
            padded_means = np.pad(means, ((1, 1), (1, 1), (0, 0)), "edge")
            _add_interpolated(estimate, padded_means, top, left)


def random_residual(observed: Array, cleaned: Array, estimate: Array) -> Array:
    """Return what the filters removed of the readings that were kept, and 0 for an outlier or a gap."""
    return np.where(observed == cleaned, cleaned - estimate, np.float32(0))


def _fine_shares(residuals: Sequence[Region], correlation: Correlation) -> Array:
    """Return the share of ground that explains how far neighbouring residuals resemble each other."""
    shares = []
    for down, across in ((1, 0), (0, 1)):
        first, second = _neighbours(residuals, down, across)
        norms = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0) + 1e-12)
        measured = (first * second).sum(axis=0) / norms
        noise_correlation = max(correlation.of_pixels(down, across), 0)
        tolerated = noise_correlation + _TOLERATED_CORRELATION + _SIGNIFICANT_SIGMAS / np.sqrt(max(len(first), 1))
        shares.append((measured - tolerated) / max(_GROUND_CORRELATION - noise_correlation, _TOLERATED_CORRELATION))
    # What is left of a stripe resembles itself in one direction only.
    return np.clip(np.min(shares, axis=0), 0, 1)


def _neighbours(residuals: Sequence[Region], down: int, across: int) -> tuple[Array, Array]:
    """Return the residuals of all pairs of valid pixels at one distance, each as pairs × bands."""
    firsts = []
    seconds = []
    for region in residuals:
        rows, columns = region.valid.shape
        first = np.s_[: rows - down, : columns - across]
        second = np.s_[down:, across:]
        is_pair = region.valid[first] & region.valid[second]
        firsts.append(region.spectra[first][is_pair])
        seconds.append(region.spectra[second][is_pair])
    return np.vstack(firsts), np.vstack(seconds)


def _broad_shares(residuals: Sequence[Region], correlation: Correlation) -> Array:
    """Return the Wiener gain of each band's smoothed cell means: the share of their variance that noise lacks."""
    band_count = residuals[0].spectra.shape[2]
    squares = []
    variances = np.zeros(band_count)
    pixel_count = 0
    for region in residuals:
        # These spectra are residuals already, so they stand for readings whose estimate is zero.
        sums, counts = _cell_sums(region.spectra, region.spectra, np.zeros_like(region.spectra), region.valid, 0, 0)
        # A weighted sum of independent noise has the variance of the summed squared weights.
        noise_gains = _smoothed(counts, _SMOOTHING**2) * correlation.variance_inflation
        is_covered = counts > _CELL**2 / 2
        squares.append(_smoothed(sums)[is_covered] ** 2 / noise_gains[is_covered, None])
        variances += (region.spectra[region.valid] ** 2).sum(axis=0)
        pixel_count += int(region.valid.sum())
    all_squares = np.vstack(squares)
    if len(all_squares) < _MIN_CELLS:
        return np.zeros(band_count)
    ratios = all_squares.mean(axis=0) / np.maximum(variances / pixel_count, 1e-6)
    ratios = ndimage.median_filter(ratios, _MEDIAN_BANDS, mode="mirror")
    # The square of a standard normal value has a variance of 2.
    chance = 1 + _SIGNIFICANT_SIGMAS * np.sqrt(2 * _CELLS_PER_INDEPENDENT_SAMPLE / len(all_squares))
    return np.where(ratios > chance, 1 - 1 / np.maximum(ratios, 1), 0)


def _smoothed(cells: Array, weights: Array = _SMOOTHING) -> Array:
    """Return cells filtered by `weights` down and across, with zeros beyond the edges."""
    rows, columns = cells.shape[:2]
    smoothed = np.zeros_like(cells)
    _add_smoothed(cells.reshape(rows, columns, -1), weights, smoothed.reshape(rows, columns, -1))
    return smoothed


@kernel
def _add_neighbours(total: Array, weights: Array, lines: Array, index: int) -> None:
    """Add to `total` the line at `index` and those beside it, each times its one of the three `weights`."""
    for near in range(max(index - 1, 0), min(index + 2, len(lines))):
        add_scaled(total, weights[near - index + 1], lines[near])


@kernel
def _add_smoothed(cells: Array, weights: Array, smoothed: Array) -> None:
    rows, columns, bands = cells.shape
    for row in range(rows):
        vertically = np.zeros((columns, bands), np.float32)
        _add_neighbours(vertically.reshape(-1), weights, cells.reshape(rows, -1), row)
        for column in range(columns):
            _add_neighbours(smoothed[row, column], weights, vertically, column)


@kernel
def _add_random_residual(total: Array, readings: Array, cleaned: Array, estimate: Array) -> None:
    """Add one pixel's `random_residual` to `total`."""
    for band in range(total.size):
        total[band] += cleaned[band] - estimate[band] if readings[band] == cleaned[band] else np.float32(0)


@kernel
def _cell_sums(
    observed: Array, cleaned: Array, estimate: Array, valid: Mask, top: int, left: int
) -> tuple[Array, Array]:
    """Return each cell's summed residuals and valid pixels. The first pixel lies at `top`, `left` in its cell."""
    rows, columns, bands = cleaned.shape
    counts = np.zeros(((top + rows - 1) // _CELL + 1, (left + columns - 1) // _CELL + 1), np.float32)
    sums = np.zeros((counts.shape[0], counts.shape[1], bands), np.float32)
    for row in range(rows):
        for column in range(columns):
            if valid[row, column]:
                cell = ((top + row) // _CELL, (left + column) // _CELL)
                _add_random_residual(sums[cell], observed[row, column], cleaned[row, column], estimate[row, column])
                counts[cell] += 1
    return sums, counts


@kernel
def _add_interpolated(estimate: Array, padded_means: Array, top: int, left: int) -> None:
    """Add the cells' means, padded by one cell and interpolated linearly, to each pixel."""
    rows, columns, _ = estimate.shape
    means_along_row = np.empty(padded_means.shape[1:], np.float32)
    for row in range(rows):
        # Positions count padded cells, with a whole number at each cell's centre.
        down = (top + row + 0.5) / _CELL + 0.5
        means_along_row[:] = 0
        add_scaled(means_along_row.reshape(-1), 1 - down % 1, padded_means[int(down)].reshape(-1))
        add_scaled(means_along_row.reshape(-1), down % 1, padded_means[int(down) + 1].reshape(-1))
        for column in range(columns):
            across = (left + column + 0.5) / _CELL + 0.5
            add_scaled(estimate[row, column], 1 - across % 1, means_along_row[int(across)])
            add_scaled(estimate[row, column], across % 1, means_along_row[int(across) + 1])
