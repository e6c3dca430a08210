"""Estimating each band's noise from what the other bands cannot predict of it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, Mask
from ..statistics import MAD_TO_SIGMA, MANY_BANDS, quantiles, subsample

# A regression has this many pixels for each band in it. Higher fits less of the noise, and predicts less signal.
_MIN_PIXELS_PER_BAND = 4
# This share of each variance is added to it, so that a covariance with duplicate bands can be inverted.
_RELATIVE_RIDGE = 1e-7
# This is added to each variance too, so that a covariance with a constant band can be inverted.
_ABSOLUTE_RIDGE = 1e-12
# A covariance is measured on at most this many spectra. Higher is steadier and slower.
MAX_COVARIANCE_PIXELS = 16_000
# A median is taken over at most this many residuals. Higher is steadier and slower.
_MAX_MEDIAN_PIXELS = 2048


def regress_on_other_bands(covariance: Array, pixels: int) -> tuple[Array, Array]:
    """Regress each band on the others, given their covariance over so many pixels.

    One inverse of the covariance holds all the regressions. With few pixels, a band is regressed only on
    those near it, since more would predict its noise too. The same goes for very many bands, to save time.

    Returns
    -------
    residual_matrix : Array
        Bands × bands. Its product with a centred spectrum is each band's residual.
    sigma : Array
        The standard deviation of each band's residual, corrected for the degrees of freedom.
    """
    band_count = len(covariance)
    max_group_size = min(max(pixels // _MIN_PIXELS_PER_BAND, 1), MANY_BANDS)
    group_count = math.ceil(band_count / max_group_size)

    residual_matrix = np.zeros((band_count, band_count), np.float32)
    variance = np.zeros(band_count)
    for group in np.array_split(np.arange(band_count), group_count):
        block = np.ix_(group, group)
        ridge = _RELATIVE_RIDGE * np.diag(covariance)[group] + _ABSOLUTE_RIDGE
        precision = np.linalg.inv(covariance[block] + np.diag(ridge))
        residual_matrix[block] = precision / np.diag(precision)[:, None]
        variance[group] = pixels / (pixels - len(group)) / np.diag(precision)
    return residual_matrix, np.sqrt(variance)


def fill_by_regression(centred: Array, valid: Mask, rounds: int = 4) -> Array:
    """Return centred spectra, bands × pixels, with their invalid values predicted from the other bands.

    The invalid values come in as zeros. Each round fits the regressions to the previous round's result.
    """
    if valid.all():
        return centred
    for _ in range(rounds):
        products = np.matmul(centred, centred.T, dtype=np.float64)
        residual_matrix, _ = regress_on_other_bands(products, centred.shape[1])
        centred = np.where(valid, centred, centred - residual_matrix @ centred)
    return centred


def robust_sigma(residuals: Array) -> Array:
    """Return each band's σ from the median absolute value of its residuals, bands × pixels. NaN is left out."""
    magnitudes = np.abs(subsample(residuals, _MAX_MEDIAN_PIXELS))
    return MAD_TO_SIGMA * quantiles(magnitudes, [0.5])[0]
