"""The three passes over a pair of rasters that scoring makes, each as a job for one tile or one group of bands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..statistics import along_bands, spectral_angles
from ..tiling.progress import checkpoint
from ..tiling.tile import fill_holes
from ..window import Window
from . import fsim, ssim
from .pair import Pair

# FSIM's pass reads about this many values of a raster at once. Higher makes fewer reads, and takes more memory.
_VALUES_PER_READ = 2**22

# FSIM's gradient filter needs this many pixels a side. Smaller images score NaN.
_MIN_FSIM_SIDE = 3


class TileErrors(NamedTuple):
    """What the first pass finds in one tile, over each band's valid pixels.

    Parameters
    ----------
    sums
        3 × bands: the number of pixels, the sum of the reference, and the sum of the squared error.
    minimum, maximum
        The reference's extremes in each band. They are infinite where no pixel is valid.
    """

    sums: Array
    minimum: Array
    maximum: Array


@dataclass(frozen=True)
class ErrorPass:
    """The first pass, which gathers what PSNR, RMSE and ERGAS need."""

    pair: Pair

    def __call__(self, window: Window) -> TileErrors:
        """Sum the errors within `window`."""
        image, reference = self.pair.read(window)
        sums = np.empty((3, len(image)))
        minimum = np.empty(len(image))
        maximum = np.empty(len(image))
        for band in range(len(image)):
            valid = np.isfinite(reference[band])
            truth = reference[band][valid].astype(float)
            error = image[band][valid] - truth
            sums[:, band] = truth.size, truth.sum(), error @ error
            minimum[band] = truth.min(initial=np.inf)
            maximum[band] = truth.max(initial=-np.inf)
        return TileErrors(sums, minimum, maximum)


class TileSimilarities(NamedTuple):
    """What the second pass finds in one tile.

    Parameters
    ----------
    ssim_sums, ssim_counts
        The sum of each band's SSIM map, and the number of pixels in that sum.
    vector_ssim_sum, vector_ssim_count
        The same for vector SSIM.
    angles
        Each pixel's spectral angle in degrees, as rows × columns.
    """

    ssim_sums: Array
    ssim_counts: Array
    vector_ssim_sum: float
    vector_ssim_count: int
    angles: Array


@dataclass(frozen=True, eq=False)
class SimilarityPass:
    """The second pass, which measures SSIM and the spectral angle. `peaks` holds each band's full scale."""

    pair: Pair
    peaks: Array

    def __call__(self, target: Window) -> TileSimilarities:
        """Measure the pixels of `target`, reading the margin that SSIM's window needs around it."""
        window = target.grown(ssim.RADIUS) & self.pair.image.extent
        interior = target.relative_to(window)
        image, reference = self.pair.read(window)
        valid = np.isfinite(reference)

        # Dividing by the mean peak keeps the squares of tiny or huge values within the range of Float32.
        mean_peak = np.float32(self.peaks.mean())
        for cube in (image, reference):
            cube[~valid] = 0
            cube /= mean_peak

        ssim_sums = np.zeros(len(image))
        ssim_counts = np.zeros(len(image))
        vector_terms = np.zeros((4, *target.shape))
        previous_valid = None
        for band in np.flatnonzero(valid.any(axis=(1, 2))):
            checkpoint()
            # Bands mostly share one mask, so it is eroded again only when it changes.
            if previous_valid is None or not np.array_equal(valid[band], previous_valid):
                previous_valid = valid[band]
                scored = interior.cut(_has_valid_ssim_window(valid[band]))
            terms = interior.cut(ssim.terms(image[band], reference[band], self.peaks[band] / mean_peak))
            ssim_sums[band] = ssim.similarity(terms).sum(where=scored, dtype=float)
            ssim_counts[band] = np.count_nonzero(scored)
            np.add(vector_terms, terms, out=vector_terms, where=scored)

        # The luminance factor's denominator is positive wherever at least one band was scored.
        scored_in_any_band = vector_terms[1] > 0
        vector_ssim = ssim.similarity(vector_terms[:, scored_in_any_band])
        angles = spectral_angles(interior.cut(image), interior.cut(reference))
        return TileSimilarities(ssim_sums, ssim_counts, vector_ssim.sum(), vector_ssim.size, angles)


def _has_valid_ssim_window(valid: Mask) -> Mask:
    """Return the pixels whose SSIM window lies inside the image and holds no masked value."""
    return ndimage.minimum_filter(valid, size=2 * ssim.RADIUS + 1, mode="constant")


@dataclass(frozen=True, eq=False)
class FsimPass:
    """The third pass, which measures FSIM. That needs long stretches of an image, so it goes by bands and not by tiles.

    `black_levels` and `peaks` hold each band's zero and full scale.
    """

    pair: Pair
    black_levels: Array
    peaks: Array

    def __call__(self, bands: slice) -> Array:
        """Return the FSIM of each of `bands`, which selects among the paired bands. With no valid pixel it is NaN."""
        extent = fsim.reduced_extent(self.pair.image.extent)
        sums = np.zeros((2, len(self.peaks[bands])))
        if min(extent.shape) >= _MIN_FSIM_SIDE:
            for window, counted in fsim.sections(extent):
                sums += self._section_sums(bands, window, counted)
        weighted_similarities, weights = sums
        return weighted_similarities / np.where(weights > 0, weights, np.nan)

    def _section_sums(self, bands: slice, window: Window, counted: Window) -> Array:
        """Return the `fsim.similarity_sums` of one of the `fsim.sections`, as 2 × bands."""
        images, references = self._read_reduced(bands, window)
        valid = np.isfinite(references)
        for cube in (images, references):
            fill_holes(cube, valid)
            cube -= along_bands(self.black_levels[bands], cube)
            cube *= along_bands(fsim.FULL_SCALE / self.peaks[bands], cube)
        is_counted = np.zeros(window.shape, bool)
        is_counted[counted.relative_to(window).slices] = True

        sums = []
        for image, reference, band_valid in zip(images, references, valid):
            checkpoint()
            sums.append(fsim.similarity_sums(image, reference, band_valid & is_counted))
        return np.transpose(sums)

    def _read_reduced(self, bands: slice, window: Window) -> tuple[Array, Array]:
        """Read `bands` of the image and of the reference strip by strip, averaged down to a reduced `window`."""
        factor = fsim.reduction(*self.pair.image.extent.shape)
        band_count = len(self.peaks[bands])
        images = np.empty((band_count, *window.shape), np.float32)
        references = np.empty_like(images)

        values_per_reduced_row = band_count * factor**2 * window.columns
        rows_per_strip = max(1, _VALUES_PER_READ // values_per_reduced_row)
        for strip in window.split(rows_per_strip, window.columns):
            checkpoint()
            image_strip, reference_strip = self.pair.read(strip.scaled(factor), bands)
            strip.relative_to(window).cut(images)[...] = _block_means(image_strip, factor)
            strip.relative_to(window).cut(references)[...] = _block_means(reference_strip, factor)
        return images, references


def _block_means(cube: Array, factor: int) -> Array:
    """Average each band over blocks of `factor` × `factor` pixels, which must divide its size."""
    band_count, rows, columns = cube.shape
    vertical_means = cube.reshape(band_count, rows // factor, factor, columns).mean(axis=2)
    # NumPy is slow to reduce a short last axis, so the columns are added as strided views.
    column_groups = [vertical_means[..., offset::factor] for offset in range(factor)]
    return sum(column_groups[1:], start=column_groups[0]) / factor
