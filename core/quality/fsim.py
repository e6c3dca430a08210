"""The feature similarity index (Zhang et al. 2011), on Kovesi's phase congruency.

The constants are those of the published index. Changing one would make scores incomparable with published ones.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Mask
from ..window import Window

# FSIM is defined on images that run from 0 to this value.
FULL_SCALE = 255

# Images are averaged down to about this many pixels on their shorter side.
_REDUCED_SIDE = 256

# A reduced image with more pixels than this is scored in sections, each with its own noise threshold. Higher follows
# the published index on longer images, and takes more memory.
_MAX_SECTION_PIXELS = 384 * 1024
# A section is filtered with this many more pixels at each end. Higher hides the cuts better, and takes longer.
_SECTION_MARGIN = 24

# The log-Gabor filter bank has this many scales, an octave apart, and this many orientations.
_SCALES = 4
_ORIENTATIONS = 4

# The finest filter is centred on this wavelength in pixels.
_SHORTEST_WAVELENGTH = 6

# Kovesi's σ / f sets each filter's radial bandwidth. Lower is wider.
_RADIAL_BANDWIDTH = 0.55

# This is the angle between orientations, divided by a filter's angular σ. Higher makes the filters narrower.
_ANGULAR_SPACING_SIGMAS = 1.2

# A Butterworth filter with this cut-off, in cycles a pixel, and this order removes the corners of the spectrum.
_LOW_PASS_CUTOFF = 0.45
_LOW_PASS_ORDER = 15

# Energy counts as noise up to this many standard deviations above the noise's mean. Higher ignores fainter features.
_NOISE_THRESHOLD_SIGMAS = 2

# That threshold overestimates the noise in this form of phase congruency, so it is divided by an empirical factor.
_NOISE_THRESHOLD_DIVISOR = 1.7

# The paper's T1 and T2 keep the similarities of phase congruency and of gradient stable where both are near zero.
_CONGRUENCY_STABILISER = 0.85
_GRADIENT_STABILISER = 160

# This avoids dividing by zero in flat areas.
_EPSILON = 1e-7

_SCHARR_KERNEL = np.outer([3, 10, 3], [-1, 0, 1]) / 16


def reduction(rows: int, columns: int) -> int:
    """Return the factor by which FSIM averages an image of this size down."""
    return max(1, round(min(rows, columns) / _REDUCED_SIDE))


def reduced_extent(extent: Window) -> Window:
    """Return the extent of an image once it is averaged down by its `reduction`."""
    factor = reduction(*extent.shape)
    return Window(0, 0, extent.rows // factor, extent.columns // factor)


def sections(extent: Window) -> list[tuple[Window, Window]]:
    """Divide a reduced image into sections, and return the window to filter and the one to count for each.

    An image of any usual shape is one section. Those of a longer one are filtered in windows of one size, so that
    they share a filter bank.
    """
    if extent.area <= _MAX_SECTION_PIXELS:
        return [(extent, extent)]
    counted_windows = extent.evenly_split(_MAX_SECTION_PIXELS // min(extent.shape) - 2 * _SECTION_MARGIN)
    length = fft.next_fast_len(max(counted_windows[0].shape) + 2 * _SECTION_MARGIN)
    rows = min(length, extent.rows)
    columns = min(length, extent.columns)
    result = []
    for counted in counted_windows:
        top = min(max(counted.row - _SECTION_MARGIN, 0), extent.rows - rows)
        left = min(max(counted.column - _SECTION_MARGIN, 0), extent.columns - columns)
        result.append((Window(top, left, rows, columns), counted))
    return result


def _frequencies(size: int) -> Array:
    """Return the frequencies along one axis in cycles a pixel, in the order of the FFT."""
    frequencies = fft.fftfreq(size)
    if size % 2 == 0:
        return frequencies
    # Kovesi stretches the frequencies of an odd size to reach both −0.5 and 0.5.
    return frequencies * (size / max(size - 1, 1))


def _radial_filters(radius: Array) -> Array:
    """Return the log-Gabor responses at the frequencies `radius`, as scales × rows × columns."""
    low_pass = 1 / (1 + (radius / _LOW_PASS_CUTOFF) ** (2 * _LOW_PASS_ORDER))
    # The zero frequency has no logarithm, so it gets a stand-in, and no filter passes it.
    low_pass[0, 0] = 0
    radius = np.where(radius > 0, radius, 1)
    wavelengths = _SHORTEST_WAVELENGTH * 2.0 ** np.arange(_SCALES)[:, None, None]
    log_distance = np.log(radius * wavelengths)
    return np.exp(-(log_distance**2) / (2 * math.log(_RADIAL_BANDWIDTH) ** 2)) * low_pass


def _angular_filters(angle: Array) -> Array:
    """Return the Gaussian responses in the directions `angle`, in radians, as orientations × rows × columns."""
    orientations = np.arange(_ORIENTATIONS)[:, None, None] * np.pi / _ORIENTATIONS
    wrapped_difference = np.angle(np.exp(1j * (angle - orientations)))
    distance_in_sigmas = wrapped_difference * _ORIENTATIONS * _ANGULAR_SPACING_SIGMAS / np.pi
    return np.exp(-0.5 * distance_in_sigmas**2)


@lru_cache(maxsize=2)
def _log_gabor_bank(rows: int, columns: int) -> tuple[Array, Array]:
    """Return the frequency responses as orientations × scales × rows × columns, and each orientation's noise gain.

    The gain converts the power of white noise in the finest scale to its power in the sum of all scales.
    """
    vertical, horizontal = np.meshgrid(_frequencies(rows), _frequencies(columns), indexing="ij")
    radial = _radial_filters(np.hypot(vertical, horizontal))
    angular = _angular_filters(np.arctan2(-horizontal, vertical))
    bank = angular[:, None] * radial

    summed_kernels = fft.ifft2(bank.sum(axis=1)).real
    power_of_all_scales = (summed_kernels**2).sum(axis=(1, 2)) * rows * columns
    power_of_finest_scale = (bank[:, 0] ** 2).sum(axis=(1, 2))
    return bank.astype(np.float32), power_of_all_scales / power_of_finest_scale


def _noise_threshold(finest_amplitudes: Array, noise_gain: float) -> float:
    """Return the local energy that noise alone may reach in one orientation.

    The finest scale is mostly noise, whose amplitude follows a Rayleigh distribution. Its median gives the
    distribution's scale, and with that its mean and standard deviation.
    """
    middle = (finest_amplitudes.size - 1) // 2
    median = np.partition(finest_amplitudes.ravel(), middle)[middle]
    rayleigh_scale = median * math.sqrt(noise_gain / math.log(2))
    unit_mean = math.sqrt(math.pi / 2)
    unit_deviation = math.sqrt(2 - math.pi / 2)
    return rayleigh_scale * (unit_mean + _NOISE_THRESHOLD_SIGMAS * unit_deviation) / _NOISE_THRESHOLD_DIVISOR


def phase_congruency(image: Array) -> Array:
    """Return how well the phases of all scales agree at each pixel of an image, from 0 to 1."""
    bank, noise_gains = _log_gabor_bank(*image.shape)
    spectrum = fft.fft2(image)
    total_energy = np.zeros_like(image)
    total_amplitude = np.zeros_like(image)
    for filters, noise_gain in zip(bank, noise_gains):
        responses = fft.ifft2(spectrum * filters, overwrite_x=True)
        amplitudes = np.abs(responses)

        # Rotated by the mean phase, a response's real part agrees with that phase and its imaginary part deviates.
        summed_response = responses.sum(axis=0)
        responses *= summed_response.conj() * (1 / (np.abs(summed_response) + np.float32(_EPSILON)))
        energy = (responses.real - np.abs(responses.imag)).sum(axis=0)

        total_energy += np.maximum(energy - _noise_threshold(amplitudes[0], noise_gain), 0)
        total_amplitude += amplitudes.sum(axis=0)
    return (total_energy + _EPSILON) / (total_amplitude + _EPSILON)


def _gradient_magnitude(image: Array) -> Array:
    horizontal = ndimage.correlate(image, _SCHARR_KERNEL, mode="constant")
    vertical = ndimage.correlate(image, _SCHARR_KERNEL.T, mode="constant")
    return np.hypot(horizontal, vertical)


def _similarity(first: Array, second: Array, stabiliser: float) -> Array:
    """Return a map that is 1 where two features are equal, and falls towards 0 as they differ."""
    return (2 * first * second + stabiliser) / (first**2 + second**2 + stabiliser)


def similarity_sums(image: Array, reference: Array, counted: Mask) -> tuple[float, float]:
    """Return the weighted similarity of two images and its weight, each summed over the `counted` pixels.

    FSIM is the ratio of the two. The images must already be averaged down by `reduction`, and scaled to
    0..`FULL_SCALE`.
    """
    if not counted.any():
        return 0.0, 0.0
    image_congruency = phase_congruency(image)
    reference_congruency = phase_congruency(reference)
    similarity = _similarity(image_congruency, reference_congruency, _CONGRUENCY_STABILISER)
    similarity *= _similarity(_gradient_magnitude(image), _gradient_magnitude(reference), _GRADIENT_STABILISER)
    weights = np.maximum(image_congruency, reference_congruency)[counted]
    return float((similarity[counted] * weights).sum()), float(weights.sum())
