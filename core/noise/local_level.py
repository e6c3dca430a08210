"""A noise level that differs from place to place, as between the parts of a mosaic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..spectra_products import mix_last
from .limits import FEW_BANDS
from .region import Region

# The level is measured in this many pairs of adjacent bands. More are steadier, and slower.
_PAIR_COUNT = 24
# It is a mean over a square of this side. Wider is steadier, and blurs a mosaic's seams.
_WINDOW = 5
# A squared difference counts as at most this many variances, so that a narrow feature does not pass for noise.
_MAX_SQUARE = 25
# A variance within the first factor of the expected one counts as that. From the second on, it counts in full.
_IGNORED_FACTOR = 1.35
_FULL_FACTOR = 1.8
# The expected variance of a dark pixel counts as at least this, since its linear model would go below zero.
_MIN_EXPECTED_VARIANCE = 0.25
# A pixel's variance counts as at least this, so that one with no noise has a finite logarithm.
_MIN_LEVEL = 0.02
# If the signal takes up more than this share of the dimensions, too few are left to measure the noise in.
_MAX_SIGNAL_SHARE = 0.75
# Deep inside a mask, the share of valid pixels in a square counts as at least this, so that it can be divided by.
_MIN_COVERAGE = 1e-3


@dataclass(frozen=True, eq=False)
class LocalLevel:
    """Measures the noise around each pixel by differences between adjacent bands, outside the signal's subspace.

    A rare material also lies outside it, but is smooth along the spectrum and so hardly shows in those.

    Attributes
    ----------
    contrasts : Array
        Bands × pairs. A whitened spectrum times this gives the differences, with unit variance.
    variance_slopes : Array
        A whitened spectrum times this is how much its brightness alone adds to their variance.
    """

    contrasts: Array
    variance_slopes: Array

    @classmethod
    def learn(cls, regions: Sequence[Region], projection: Array, variance_slopes: Array) -> LocalLevel | None:
        """Calibrate on whitened regions, whose spectra times `projection` are their signal. Few bands give None."""
        band_count = len(projection)
        signal_rank = np.trace(projection)
        if band_count <= FEW_BANDS or signal_rank > _MAX_SIGNAL_SHARE * band_count:
            return None
        first_bands = np.unique(np.linspace(0, band_count // 2 - 1, _PAIR_COUNT).astype(int)) * 2
        residual = np.eye(band_count) - projection
        contrasts = (residual[:, first_bands] - residual[:, first_bands + 1]).astype(np.float32)
        slopes = (projection[:, first_bands] @ variance_slopes[first_bands] / len(first_bands)).astype(np.float32)

        unscaled = cls(contrasts, slopes)
        squares = np.vstack([unscaled._squares(region.spectra)[region.valid] for region in regions])
        variances = np.minimum(squares, _MAX_SQUARE * squares.mean(axis=0)).mean(axis=0)
        return cls(contrasts / np.sqrt(variances + 1e-12), slopes)

    def _squares(self, spectra: Array) -> Array:
        """Return the squared differences over the variance that each pixel's brightness calls for."""
        products = mix_last(spectra, np.column_stack([self.contrasts, self.variance_slopes]))
        differences = products[..., :-1]
        expected_variances = np.maximum(1 + products[..., -1:], _MIN_EXPECTED_VARIANCE)
        return differences**2 / expected_variances

    def of(self, spectra: Array, valid: Mask) -> Array:
        """Return the factor on the noise's variance in each pixel of rows × columns × bands. Mostly it is 1."""
        energies = np.minimum(self._squares(spectra), _MAX_SQUARE).mean(axis=2)
        # A mean of logarithms hardly sees a single odd pixel. The logarithm of a mean of n squares is 1/n too low.
        _, pair_count = self.contrasts.shape
        logarithms = np.log(np.maximum(energies, _MIN_LEVEL)) + 1 / pair_count
        weights = valid.astype(np.float32)
        coverage = ndimage.uniform_filter(weights, _WINDOW, mode="constant")
        means = ndimage.uniform_filter(logarithms * weights, _WINDOW, mode="constant") / np.maximum(
            coverage, _MIN_COVERAGE
        )
        counted_shares = (np.abs(means) - np.log(_IGNORED_FACTOR)) / np.log(_FULL_FACTOR / _IGNORED_FACTOR)
        return np.exp(means * counted_shares.clip(0, 1)).astype(np.float32)
