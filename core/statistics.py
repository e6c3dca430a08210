"""Statistics of spectra, and linear maps over the bands.

An argument called `spectra` is bands × pixels, with NaN for masked values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array

# A Gaussian's standard deviation is this many times its median absolute deviation.
MAD_TO_SIGMA = 1.4826

# With more bands than this, no matrix of all bands × bands is inverted or fully decomposed, since the time for that
# grows with the cube of their number. Imaging spectrometers in the air and in orbit stay below it.
MANY_BANDS = 512

# With that many bands, this many principal components are found. It exceeds the most that any caller needs, which
# is one for each endmember, since the last ones converge slowly.
_LEADING_COMPONENTS = 96
# They are found in this many steps of subspace iteration. More separate faint components better from the noise.
_SUBSPACE_ITERATIONS = 3

# A robust range is taken from a sample with this many values in each tail. Higher is steadier, and slower.
_SAMPLES_PER_TAIL = 20

# A band of zeros gets this span, so that scaling it does not divide by zero.
_MIN_SPAN = 1e-30

# This many pixels are processed at once. Higher makes fewer calls, and larger temporary arrays.
_PIXELS_PER_BATCH = 2048


def subsample(spectra: Array, max_count: int) -> Array:
    """Return a random sample of at most `max_count` spectra, in their order. Every call picks the same ones."""
    pixel_count = spectra.shape[1]
    if pixel_count <= max_count:
        return spectra
    chosen = np.random.default_rng(0).choice(pixel_count, max_count, replace=False)
    return spectra.take(np.sort(chosen), axis=1)


def quantiles(spectra: Array, probabilities: Sequence[float]) -> Array:
    """Return each band's quantiles over its valid values, as probabilities × bands.

    Each is the value of the nearest rank, with no interpolation. A band with no valid value gives zeros.
    """
    result = np.zeros((len(probabilities), len(spectra)), spectra.dtype)
    for band, values in enumerate(spectra):
        valid_values = values[np.isfinite(values)]
        if valid_values.size:
            ranks = [round(probability * (valid_values.size - 1)) for probability in probabilities]
            valid_values.partition(ranks)
            result[:, band] = valid_values[ranks]
    return result


def nan_mean(values: Array) -> float:
    """Return the mean of the values that are not NaN. With none it is NaN, without the warning of `np.nanmean`."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan


def band_ranges(values: Array) -> Array:
    """Return each band's maximum minus its minimum, skipping NaN, for an array whose first axis is the bands."""
    pixel_axes = tuple(range(1, values.ndim))
    return np.fmax.reduce(values, axis=pixel_axes) - np.fmin.reduce(values, axis=pixel_axes)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A gain and an offset for each band: scaled = (value − `low`) / `span`."""

    low: Array
    span: Array

    @classmethod
    def robust(cls, spectra: Array, tail: float = 0.01) -> Scaling:
        """Return the scaling of each band's range onto 0..1, leaving out the fraction `tail` at either end.

        A band that is constant but for its tails is scaled by its full range, and a constant one by its magnitude.
        """
        sample = subsample(spectra, round(_SAMPLES_PER_TAIL / tail))
        low, high = quantiles(sample, [tail, 1 - tail])
        full_range = np.nan_to_num(band_ranges(spectra))
        magnitude = np.maximum(np.abs(low), _MIN_SPAN)
        span = np.select([high > low, full_range > 0], [high - low, full_range], default=magnitude)
        return cls(low, span)

    def apply(self, values: Array) -> Array:
        """Return a scaled copy of an array whose first axis is the bands."""
        result = values - along_bands(self.low, values)
        result *= along_bands(1 / self.span, values)
        return result

    def mixed(self, matrix: Array, values: Array) -> Array:
        """Return `mix(matrix, self.apply(values))`, with no scaled copy of the values."""
        weights = (matrix / self.span).astype(np.float32)
        result = mix(weights, values)
        result -= along_bands(weights @ self.low.astype(float), result)
        return result

    def undo(self, values: Array) -> Array:
        """Return a copy of scaled `values`, whose first axis is the bands, in their original units."""
        result = values * along_bands(self.span, values)
        result += along_bands(self.low, values)
        return result


def along_bands(by_band: Array, values: Array) -> Array:
    """Return one number for each band as Float32, shaped to broadcast along the first axis of `values`."""
    pixel_axes = (1,) * (values.ndim - 1)
    return by_band.astype(np.float32).reshape(-1, *pixel_axes)


def mix(matrix: Array, values: Array) -> Array:
    """Multiply each spectrum by `matrix` (outputs × bands), in an array whose first axis is the bands."""
    spectra = values.reshape(len(values), -1)
    mixed = matrix.astype(np.float32) @ spectra
    return mixed.reshape(len(matrix), *values.shape[1:])


def covariance_of(spectra: Array) -> Array:
    """Return the bands × bands covariance of spectra that hold no NaN.

    It is summed in Float64, because its smallest eigenvalues would be lost to rounding in Float32.
    """
    band_count, pixel_count = spectra.shape
    mean = spectra.mean(axis=1, dtype=float, keepdims=True)
    scatter = np.zeros((band_count, band_count))
    for start in range(0, pixel_count, _PIXELS_PER_BATCH):
        centred = spectra[:, start : start + _PIXELS_PER_BATCH] - mean
        scatter += centred @ centred.T
    scatter /= max(pixel_count, 1)
    return scatter


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Return the principal components' variances, largest first, and their axes as the columns of a matrix."""
    variances, axes = np.linalg.eigh(covariance.astype(np.float64))
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def leading_axes(covariance: Array) -> tuple[Array, Array]:
    """Return what `principal_axes` does, but for more than `MANY_BANDS` only the strongest few dozen components.

    Those come from randomised subspace iteration (Halko et al. 2011).
    """
    band_count = len(covariance)
    if band_count <= MANY_BANDS:
        return principal_axes(covariance)
    basis = np.random.default_rng(0).standard_normal((band_count, _LEADING_COMPONENTS))
    for _ in range(_SUBSPACE_ITERATIONS):
        basis, _ = np.linalg.qr(covariance @ basis)
    variances, rotation = principal_axes(basis.T @ (covariance @ basis))
    return variances, basis @ rotation


def spectral_angles(first: Array, second: Array) -> Array:
    """Return each pixel's angle in degrees between two arrays whose first axis is the bands.

    The angle is NaN where either spectrum is zero.
    """
    inner_product = _dot_over_bands(first, second)
    first_energy = _dot_over_bands(first, first)
    second_energy = _dot_over_bands(second, second)
    with np.errstate(invalid="ignore", divide="ignore"):
        cosine = inner_product / np.sqrt(first_energy * second_energy)
        return np.degrees(np.arccos(cosine.clip(-1, 1))).astype(np.float32)


def _dot_over_bands(first: Array, second: Array) -> Array:
    """Return each pixel's inner product of two spectra, summed in Float64."""
    return np.einsum("b...,b...->...", first, second, dtype=float)
