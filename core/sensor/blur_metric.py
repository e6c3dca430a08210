"""The no-reference blur metric of Hu et al. 2017, algorithm 1. It falls as blur grows.

A pixel is high-frequency where its Gabor feature exceeds the local mean plus mean absolute deviation.
The metric divides the central differences of the image masked to low-frequency pixels by those of the
image masked to high-frequency ones. Images are rows × columns, on the paper's scale of 0..255.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..arrays import Array, Mask, Scalar
from ..compiled import kernel
from ..lanes import LANE_COUNT, absolute, load, repeated, store, where_less
from ..statistics import Scaling
from .separable import Separable, convolution

# This is the Gabor wave's frequency, in cycles a pixel. Higher responds to finer detail, and to more noise.
FREQUENCY = 0.25

# This is the Gabor envelope's σ, in pixels. Higher selects the frequency more narrowly, and locates edges less well.
ENVELOPE = 2.5

# The Gabor filters are cut off at this many pixels, which is just over 3 σ of the envelope.
_GABOR_RADIUS = 8

# The local metric is taken over patches of this many pixels a side. Higher is steadier, and less local.
PATCH = 8

# The threshold is taken over a window of this many pixels a side, which is the paper's p.
_WINDOW_SIDE = 5
_WINDOW_RADIUS = _WINDOW_SIDE // 2
_WINDOW_AREA = _WINDOW_SIDE**2

# A tile needs the reach of the Gabor filters, of the threshold's window and of the central difference.
MARGIN = _GABOR_RADIUS + _WINDOW_RADIUS + 1

# Differences of fewer grey levels than this count as none, so that rounding errors do not decide in flat areas.
_FLAT_TOLERANCE = 1e-2

# This share of a band's values falls beyond either end of the grey scale. Higher resists more outliers.
_OUTLIER_SHARE = 0.002
_MAX_GREY_LEVEL = 255


def grey_levels(spectra: Array) -> Scaling:
    """Return the scaling that maps each band's robust range onto 0..255, from spectra as bands × pixels.

    The metric changes with an offset, so the scale has to be fixed first.
    """
    unit_scaling = Scaling.robust(spectra, tail=_OUTLIER_SHARE)
    return Scaling(unit_scaling.low, unit_scaling.span / _MAX_GREY_LEVEL)


@lru_cache(maxsize=16)
def _gabor_filters(rows: int, columns: int) -> list[Separable]:
    """Return the horizontal and the vertical Gabor filter, then the cosine and the sine part of the diagonal ones."""
    offsets = np.arange(-_GABOR_RADIUS, _GABOR_RADIUS + 1)
    envelope = np.exp(-0.5 * (offsets / ENVELOPE) ** 2)
    envelope /= envelope.sum()
    angular_frequency = 2 * np.pi * FREQUENCY
    axial_wave = envelope * np.exp(1j * angular_frequency * offsets)
    # A wave at 45° advances along either axis at √½ of its frequency.
    diagonal_wave = envelope * np.exp(1j * angular_frequency * 0.5**0.5 * offsets)
    # Taps that sum to zero do not respond to the image's mean.
    zero_sum_wave = axial_wave.real - envelope * axial_wave.real.sum()

    def separable(vertical_taps: Array, horizontal_taps: Array) -> Separable:
        return Separable(convolution(vertical_taps, rows), convolution(horizontal_taps, columns))

    return [
        separable(envelope, zero_sum_wave),
        separable(zero_sum_wave, envelope),
        separable(diagonal_wave.real, diagonal_wave.real),
        separable(diagonal_wave.imag, diagonal_wave.imag),
    ]


@kernel
def _sum_magnitudes(horizontal: Array, vertical: Array, cosines: Array, sines: Array) -> Array:
    """Return the feature from the responses of `_gabor_filters`, all as vectors."""
    feature = np.empty_like(horizontal)
    for index in range(feature.size):
        # The two diagonal responses follow from cos(x ± y) = cos x cos y ∓ sin x sin y.
        diagonal = abs(cosines[index] - sines[index]) + abs(cosines[index] + sines[index])
        feature[index] = abs(horizontal[index]) + abs(vertical[index]) + diagonal
    return feature


def gabor_feature(image: Array) -> Array:
    """Return the summed magnitudes of the even Gabor responses at 0°, 45°, 90° and 135°."""
    responses = [gabor_filter(image).ravel() for gabor_filter in _gabor_filters(*image.shape)]
    return _sum_magnitudes(*responses).reshape(image.shape)


@kernel
def _exceeds_local_threshold(padded: Array) -> Array:
    """Return 1 where a pixel exceeds its window's mean plus mean absolute deviation, and otherwise 0.

    The image is padded by the window's radius, and its own width is a whole number of vectors.
    """
    width = padded.shape[1]
    rows = padded.shape[0] - 2 * _WINDOW_RADIUS
    columns = width - 2 * _WINDOW_RADIUS
    share = np.float32(1 / _WINDOW_AREA)
    exceeds = np.empty((rows, columns), np.float32)
    for row in range(rows):
        for column in range(0, columns, LANE_COUNT):
            corner = row * width + column
            mean = repeated(0)
            for down in range(_WINDOW_SIDE):
                row_sum = repeated(0)
                for across in range(_WINDOW_SIDE):
                    row_sum += load(padded, corner + down * width + across)
                mean += share * row_sum
            threshold = mean + _FLAT_TOLERANCE
            for down in range(_WINDOW_SIDE):
                row_sum = repeated(0)
                for across in range(_WINDOW_SIDE):
                    row_sum += absolute(load(padded, corner + down * width + across) - mean)
                threshold += share * row_sum
            centre = load(padded, corner + _WINDOW_RADIUS * width + _WINDOW_RADIUS)
            store(exceeds, row * columns + column, where_less(threshold, centre, 1, 0))
    return exceeds


def high_frequency(image: Array) -> Mask:
    """Return which pixels are high-frequency, by the paper's equations 5 to 8."""
    columns = image.shape[1]
    right_padding = _WINDOW_RADIUS + -columns % LANE_COUNT
    padding = ((_WINDOW_RADIUS, _WINDOW_RADIUS), (_WINDOW_RADIUS, right_padding))
    padded = np.ascontiguousarray(np.pad(gabor_feature(image), padding, "symmetric"))
    return _exceeds_local_threshold(padded)[:, :columns] > 0


@kernel
def _split_row(values: Array, is_high: Mask, low: Array, high: Array) -> None:
    """Copy each of a row's `values` into the row of its class, with a zero in the other. Both repeat their ends."""
    for index in range(values.size):
        high[index + 1] = values[index] * np.float32(is_high[index])
        low[index + 1] = values[index] - high[index + 1]
    low[0], low[-1] = low[1], low[-2]
    high[0], high[-1] = high[1], high[-2]


@kernel
def _difference_row(above: Array, level: Array, below: Array, differences: Array) -> None:
    """Fill a row of central `differences` from three rows that have one more pixel at either end."""
    for index in range(differences.size):
        differences[index] = abs(level[index + 2] - level[index]) + abs(below[index + 1] - above[index + 1])


@kernel
def _masked_differences(image: Array, is_high: Mask) -> Array:
    rows, columns = image.shape
    masked = np.empty((2, rows, columns + 2), np.float32)
    for row in range(rows):
        _split_row(image[row], is_high[row], masked[0, row], masked[1, row])
    differences = np.empty((2, rows, columns), np.float32)
    for kind in range(2):
        for row in range(rows):
            above, below = masked[kind, max(row - 1, 0)], masked[kind, min(row + 1, rows - 1)]
            _difference_row(above, masked[kind, row], below, differences[kind, row])
    return differences


def class_differences(image: Array) -> Array:
    """Return each pixel's horizontal plus vertical absolute central difference, as 2 × rows × columns.

    The first image is that of the low-frequency pixels, and the second that of the high-frequency ones.
    """
    image = np.ascontiguousarray(image, np.float32)
    return _masked_differences(image, high_frequency(image))


@kernel
def _ratios(low: Array, high: Array, min_high: Scalar) -> Array:
    ratios = np.empty_like(low)
    for index in range(ratios.size):
        ratio = low[index] / high[index]
        ratios[index] = ratio if high[index] > min_high else np.float32(np.nan)
    return ratios


def metric(low: Array, high: Array) -> Array:
    """Return the paper's equation 13 from sums of `class_differences`, or NaN where no pixel is high-frequency."""
    low_sums, high_sums = (np.asarray(sums, np.float32).ravel() for sums in (low, high))
    return _ratios(low_sums, high_sums, np.float32(_FLAT_TOLERANCE)).reshape(np.shape(low))


@lru_cache(maxsize=16)
def _patch_sum_filter(rows: int, columns: int) -> Separable:
    taps = np.ones(PATCH)
    return Separable(convolution(taps, rows), convolution(taps, columns))


def patch_metric(image: Array) -> Array:
    """Return the metric of the `PATCH` × `PATCH` pixels around each pixel."""
    sum_patches = _patch_sum_filter(*image.shape)
    low_frequency_sums, high_frequency_sums = sum_patches(class_differences(image))
    return metric(low_frequency_sums, high_frequency_sums)
