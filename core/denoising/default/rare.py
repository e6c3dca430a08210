"""Keeping rare signal: a residual that is coherent along the spectrum or across neighbours is no noise.

The residual is what the denoiser removed. Coherence is measured by three sums around each value: a spectral
sum over five bands, a spatial sum over 3 × 3 pixels, and a joint sum over both.

Arrays here are whitened, with their bands last.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...arrays import Array, Mask, Scalar
from ...compiled import kernel
from ...loops import set_scaled
from ...spectra_products import mix_last

# These weight the bands of the spectral sum, like a narrow absorption feature. `_spectral_sum` spells them out.
_SPECTRAL_WEIGHTS = np.array([1, 2, 3, 2, 1], np.float32)
# The spatial sum covers this many pixels.
_BOX_PIXELS = 3 * 3
# None of a residual is put back while its sums stay below this many σ. Lower keeps fainter features, and more noise.
_KEEP_NONE_SIGMAS = 4.4
# All of it is put back from this many σ, and a growing share in between. It trades off the same.
_KEEP_ALL_SIGMAS = 6.0
# The noise variance of a dark value counts as at least this, since its linear model would go below zero.
_MIN_NOISE_VARIANCE = 0.25

# A squared residual counts as at most this in a pixel's energy, so that one band cannot make the pixel a target.
_MAX_SQUARED_RESIDUAL = 16
# A pixel whose energy is this many σ above the usual gets a share of its whole residual back.
# Higher keeps less noise, and loses fainter targets.
_ENERGY_LIMIT_SIGMAS = 4
# This quantile of a Gaussian lies one σ below its median. Targets are in the other tail, and do not move it.
_ONE_SIGMA_BELOW_QUANTILE = 0.16
# A sum is clipped at this multiple of the mean absolute sum when its σ is measured. Higher lets in more signal.
_CLIP_IN_MEANS = 3
# This turns that clipped mean absolute value into a Gaussian's σ. With no clipping it would be √(π/2).
_CLIPPED_MEAN_TO_SIGMA = 1.27

# A value has this many neighbours: eight in its band, and two in its spectrum.
_NEIGHBOUR_COUNT = 10
# A neighbour supports an outlier if its residual is at least this multiple of the outlier's.
# Lower keeps features with steeper flanks, and more impulses.
_MIN_SUPPORT_RATIO = 0.35
# It must also be at most this multiple, so that a large impulse does not support a small one.
_MAX_SUPPORT_RATIO = 3
# And it must be at least this many σ, so that noise gives no support.
_MIN_SUPPORT_SIGMAS = 3
# At most this share of all values are impulses that get enough support by chance. Higher keeps smaller features.
_FALSE_SUPPORT_RATE = 1e-6


@dataclass(frozen=True, eq=False)
class RareSignal:
    """The thresholds that tell rare signal from noise in a residual.

    Attributes
    ----------
    variance_slopes : Array
        For each band, the noise's variance is 1 + slope · signal.
    sum_sigmas : Array
        3 × bands: the noise's σ in the spectral, the spatial and the joint sum. These are measured, since
        real noise is seldom white.
    energy_limit : float
        The mean squared residual that a pixel of noise alone seldom exceeds.
    min_support : Array
        For each band, how many neighbours must share an outlier's residual for it to be signal.
    margin : int
        The pixels needed on each side of a tile: one for the spatial sum, and one for the support of its terms.
    """

    variance_slopes: Array
    sum_sigmas: Array
    energy_limit: float
    min_support: Array
    margin = 2

    @classmethod
    def learn(
        cls,
        strips: Sequence[tuple[Array, Mask, Array]],
        projection: Array,
        variance_slopes: Array,
        impulse_share: Array,
    ) -> RareSignal:
        """Measure the thresholds on what the `projection` on the signal's subspace leaves of some cleaned spectra.

        Each strip is rows × columns × bands, with the mask of its valid pixels and their noise levels.
        """
        band_count = len(projection)
        variance_slopes = variance_slopes.astype(np.float32)
        sums = []
        energies = []
        for spectra, valid, levels in strips:
            signal = mix_last(spectra, projection)
            noise_sigma = np.sqrt(np.maximum(1 + variance_slopes * signal, _MIN_NOISE_VARIANCE) * levels[..., None])
            residuals = (spectra - signal) / noise_sigma

            spectral_sums = ndimage.correlate1d(residuals, _SPECTRAL_WEIGHTS, axis=2, mode="constant")
            spatial_sums = _box_sum(residuals)
            joint_sums = _box_sum(spectral_sums)
            sums.append(np.stack([spectral_sums[valid], spatial_sums[valid], joint_sums[valid]], axis=1))
            energies.append(np.minimum(residuals[valid] ** 2, _MAX_SQUARED_RESIDUAL).mean(axis=1))
        return cls(
            variance_slopes=variance_slopes,
            sum_sigmas=_sum_sigmas(np.concatenate(sums)),
            energy_limit=_energy_limit(np.concatenate(energies), band_count),
            min_support=_min_support(impulse_share),
        )

    def add_to(self, estimate: Array, observed: Array, cleaned: Array, levels: Array) -> None:
        """Add the coherent part of `observed` − `estimate` to `estimate`, in place.

        All are rows × columns × bands. `observed` has NaN for no reading, and differs from `cleaned` at outliers.
        `levels` are the factors on each pixel's noise variance.
        """
        rows, columns, bands = observed.shape
        slopes = self.variance_slopes
        support = self.min_support
        inverse_sigmas = 1 / self.sum_sigmas

        def residuals_of(row: int) -> Array:
            residuals = np.zeros((columns, bands), np.float32)
            if 0 <= row < rows:
                _residuals_without_impulses(observed, cleaned, estimate, slopes, levels, support, row, residuals)
            return residuals

        # Only three rows of residuals are held. Each is found before the estimate changes in the row above it.
        near_rows = deque(map(residuals_of, (-1, 0)), maxlen=3)
        for row in range(rows):
            near_rows.append(residuals_of(row + 1))
            _restore_coherent(tuple(near_rows), estimate[row], slopes, levels[row], inverse_sigmas, self.energy_limit)


def _box_sum(cube: Array) -> Array:
    """Return the sum over 3 × 3 pixels of rows × columns × bands, with zeros beyond the edges."""
    padded = np.pad(cube, ((1, 1), (1, 1), (0, 0)))
    vertical_sums = padded[:-2] + padded[1:-1] + padded[2:]
    return vertical_sums[:, :-2] + vertical_sums[:, 1:-1] + vertical_sums[:, 2:]


def _sum_sigmas(sums: Array) -> Array:
    """Return the σ of pixels × 3 × bands of sums over the pixels, but no less than white noise would give."""
    magnitudes = np.abs(sums)
    clipped = np.minimum(magnitudes, _CLIP_IN_MEANS * magnitudes.mean(axis=0))
    measured_sigmas = _CLIPPED_MEAN_TO_SIGMA * clipped.mean(axis=0)

    spectral_variance = float(_SPECTRAL_WEIGHTS @ _SPECTRAL_WEIGHTS)
    white_sigmas = np.sqrt([spectral_variance, _BOX_PIXELS, _BOX_PIXELS * spectral_variance])
    return np.maximum(measured_sigmas, white_sigmas[:, None]).astype(np.float32)


def _energy_limit(energies: Array, band_count: int) -> float:
    """Return a limit on the pixels' mean squared residuals, which is no less than white noise would give."""
    one_sigma_below, median = np.quantile(energies, [_ONE_SIGMA_BELOW_QUANTILE, 0.5])
    measured_limit = median + _ENERGY_LIMIT_SIGMAS * (median - one_sigma_below)
    white_limit = 1 + _ENERGY_LIMIT_SIGMAS * np.sqrt(2 / band_count)
    return float(max(measured_limit, white_limit))


def _min_support(impulse_share: Array) -> Array:
    """Return for each band the number of supporting neighbours that impulses next to never reach by chance."""
    # Only impulses of the same sign support each other.
    same_sign_rate = np.maximum(impulse_share, np.median(impulse_share)) / 2
    support_counts = np.arange(_NEIGHBOUR_COUNT)[:, None]
    chance_of_more_support = special.bdtrc(support_counts, _NEIGHBOUR_COUNT, same_sign_rate)
    is_too_likely = chance_of_more_support * same_sign_rate > _FALSE_SUPPORT_RATE
    return 1 + np.count_nonzero(is_too_likely, axis=0)


@kernel
def _noise_sigma(variance_slope: Scalar, signal: Scalar, level: Scalar) -> Scalar:
    """Return the noise's σ at one value of the signal."""
    return np.sqrt(level * max(np.float32(1) + variance_slope * signal, np.float32(_MIN_NOISE_VARIANCE)))


@kernel
def _pixel_residuals(
    readings: Array, cleaned: Array, signal: Array, variance_slopes: Array, level: Scalar, out: Array
) -> int:
    """Write one pixel's residuals in units of its noise, and 0 for no reading. Return its number of outliers."""
    outlier_count = 0
    for band in range(readings.size):
        residual = (readings[band] - signal[band]) / _noise_sigma(variance_slopes[band], signal[band], level)
        out[band] = np.float32(0) if np.isnan(residual) else residual
        outlier_count += 1 if abs(readings[band] - cleaned[band]) > 0 else 0
    return outlier_count


@kernel
def _count_support(observed: Array, estimate: Array, row: int, column: int, band: int) -> int:
    """Return how many of a value's neighbours depart from the estimate as it does."""
    rows, columns, bands = observed.shape
    own_residual = observed[row, column, band] - estimate[row, column, band]
    min_ratio = max(_MIN_SUPPORT_RATIO, _MIN_SUPPORT_SIGMAS / abs(own_residual))
    count = 0
    for near_row in range(max(row - 1, 0), min(row + 2, rows)):
        for near_column in range(max(column - 1, 0), min(column + 2, columns)):
            residual = observed[near_row, near_column, band] - estimate[near_row, near_column, band]
            count += 1 if min_ratio <= residual / own_residual <= _MAX_SUPPORT_RATIO else 0
    for near_band in range(max(band - 1, 0), min(band + 2, bands)):
        residual = observed[row, column, near_band] - estimate[row, column, near_band]
        count += 1 if min_ratio <= residual / own_residual <= _MAX_SUPPORT_RATIO else 0
    # Both loops pass over the value itself, which counts if it is large enough to give support.
    return count - 2 if min_ratio <= 1 else count


@kernel
def _residuals_without_impulses(
    observed: Array,
    cleaned: Array,
    estimate: Array,
    variance_slopes: Array,
    levels: Array,
    min_support: Array,
    row: int,
    out: Array,
) -> None:
    """Write one row's residuals in units of the noise, and 0 for no reading or an outlier with too little support."""
    _, columns, bands = observed.shape
    for column in range(columns):
        readings = observed[row, column]
        spectrum = cleaned[row, column]
        residuals = out[column]
        outlier_count = _pixel_residuals(
            readings, spectrum, estimate[row, column], variance_slopes, levels[row, column], residuals
        )
        if outlier_count > 0:
            for band in range(bands):
                is_outlier = readings[band] != spectrum[band] and residuals[band] != 0
                if is_outlier and _count_support(observed, estimate, row, column, band) < min_support[band]:
                    residuals[band] = 0


@kernel
def _clipped_energy(residuals: Array) -> Scalar:
    """Return the mean of one pixel's clipped squared residuals."""
    energy = np.float32(0)
    for band in range(residuals.size):
        energy += min(residuals[band] * residuals[band], np.float32(_MAX_SQUARED_RESIDUAL))
    return energy / residuals.size


@kernel
def _spectral_sum(padded: Array, band: int) -> Scalar:
    """Return the sum by `_SPECTRAL_WEIGHTS` around a band of a spectrum that is padded by two at each end."""
    outer = padded[band] + padded[band + 4]
    inner = padded[band + 1] + padded[band + 3]
    centre = padded[band + 2]
    return outer + np.float32(2) * inner + np.float32(3) * centre


@kernel
def _coherence_scores(padded_residuals: Array, padded_box_sums: Array, inverse_sigmas: Array, out: Array) -> None:
    """Write the largest of each band's three sums, in σ. One pixel's inputs are padded by two bands at each end."""
    for band in range(out.size):
        spectral_score = abs(_spectral_sum(padded_residuals, band)) * inverse_sigmas[0, band]
        spatial_score = abs(padded_box_sums[band + 2]) * inverse_sigmas[1, band]
        joint_score = abs(_spectral_sum(padded_box_sums, band)) * inverse_sigmas[2, band]
        out[band] = max(spectral_score, spatial_score, joint_score)


@kernel
def _count_coherent(scores: Array) -> int:
    """Count the scores that call for some of a residual to be put back."""
    count = 0
    for band in range(scores.size):
        count += 1 if scores[band] > np.float32(_KEEP_NONE_SIGMAS) else 0
    return count


@kernel
def _put_back(
    signal: Array, residuals: Array, padded_scores: Array, min_share: Scalar, variance_slopes: Array, level: Scalar
) -> None:
    """Add to one pixel's `signal` the share of its residuals that their scores, padded by one band, call for."""
    share_per_sigma = np.float32(1 / (_KEEP_ALL_SIGMAS - _KEEP_NONE_SIGMAS))
    for band in range(signal.size):
        # A band takes the best score next to it, so that a feature's flanks come back with its centre.
        score = max(padded_scores[band], padded_scores[band + 1], padded_scores[band + 2])
        share = (score - np.float32(_KEEP_NONE_SIGMAS)) * share_per_sigma
        share = min(max(share, min_share), np.float32(1))
        signal[band] += share * residuals[band] * _noise_sigma(variance_slopes[band], signal[band], level)


@kernel
def _set_sum(out: Array, first: Array, second: Array, third: Array) -> None:
    for index in range(out.size):
        out[index] = first[index] + second[index] + third[index]


@kernel
def _restore_coherent(
    near_rows: tuple[Array, ...],
    estimate: Array,
    variance_slopes: Array,
    levels: Array,
    inverse_sigmas: Array,
    energy_limit: float,
) -> None:
    """Add the coherent part of a row's residuals to its `estimate`. They are the middle one of three `near_rows`."""
    above, residuals, below = near_rows
    columns, bands = residuals.shape
    # The buffers are padded with zeros, so that the sums need no special case at the edges.
    vertical_sums = np.zeros((columns + 2, bands), np.float32)
    padded_residuals = np.zeros(bands + 4, np.float32)
    padded_box_sums = np.zeros(bands + 4, np.float32)
    padded_scores = np.zeros(bands + 2, np.float32)
    _set_sum(vertical_sums[1:-1].reshape(-1), above.reshape(-1), residuals.reshape(-1), below.reshape(-1))
    for column in range(columns):
        set_scaled(padded_residuals[2:-2], 1, residuals[column])
        _set_sum(padded_box_sums[2:-2], vertical_sums[column], vertical_sums[column + 1], vertical_sums[column + 2])
        _coherence_scores(padded_residuals, padded_box_sums, inverse_sigmas, padded_scores[1:-1])

        # A pixel with more energy than noise explains is a target, and gets the excess back in every band.
        min_share = np.float32(max(1 - energy_limit / _clipped_energy(residuals[column]), 0))
        if min_share > 0 or _count_coherent(padded_scores):
            _put_back(estimate[column], residuals[column], padded_scores, min_share, variance_slopes, levels[column])
