"""The no-reference blur metric of Hu et al. 2017, algorithm 1. It falls as blur grows.

A pixel is high-frequency where its Gabor feature exceeds the local mean plus mean absolute deviation.
The metric divides the central differences of the image masked to low-frequency pixels by those of the
image masked to high-frequency ones. Images are rows × columns, on the paper's scale of 0..255.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask, Scalar
from ..compiled import kernel
from ..lanes import LANE_COUNT, Lanes, absolute, load, load_one, repeated, store, where_less
from ..loops import set_scaled
from ..statistics import Scaling

# This is the Gabor wave's frequency, in cycles a pixel. Higher responds to finer detail, and to more noise.
FREQUENCY = 0.25

# This is the Gabor envelope's σ, in pixels. Higher selects the frequency more narrowly, and locates edges less well.
ENVELOPE = 2.5

# The Gabor filters are cut off at this many pixels, which is just over 3 σ of the envelope, and a whole vector.
_GABOR_RADIUS = 8

# The local metric is taken over patches of this many pixels a side, which is the paper's size, and a whole vector.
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


def _gabor_taps() -> Array:
    """Return the right half of each one-dimensional filter of which the Gabor filters are products.

    The rows are the envelope, the wave along an axis, and the cosine and the sine part of the diagonal wave.
    """
    offsets = np.arange(-_GABOR_RADIUS, _GABOR_RADIUS + 1)
    envelope = np.exp(-0.5 * (offsets / ENVELOPE) ** 2)
    envelope /= envelope.sum()
    angular_frequency = 2 * np.pi * FREQUENCY
    axial_wave = envelope * np.exp(1j * angular_frequency * offsets)
    # A wave at 45° advances along either axis at √½ of its frequency.
    diagonal_wave = envelope * np.exp(1j * angular_frequency * 0.5**0.5 * offsets)
    # Taps that sum to zero do not respond to the image's mean.
    zero_sum_wave = axial_wave.real - envelope * axial_wave.real.sum()
    taps = np.stack([envelope, zero_sum_wave, diagonal_wave.real, diagonal_wave.imag])
    return np.ascontiguousarray(taps[:, _GABOR_RADIUS:], np.float32)


_GABOR_TAPS = _gabor_taps()
_ENVELOPE, _AXIAL_WAVE, _COSINE, _SINE = range(len(_GABOR_TAPS))


@kernel
def _filtered(values: Array, centre: int, stride: int, taps: Array, kind: int) -> Lanes:
    """Apply one `kind` of the `taps` around eight neighbouring values, along the axis that has this `stride`."""
    first_tap = kind * (_GABOR_RADIUS + 1)
    response = load_one(taps, first_tap) * load(values, centre)
    for offset in range(1, _GABOR_RADIUS + 1):
        after, before = load(values, centre + offset * stride), load(values, centre - offset * stride)
        # The sine is odd, and the other filters are even.
        response += load_one(taps, first_tap + offset) * (after - before if kind == _SINE else after + before)
    return response


@kernel
def _summed_responses(padded: Array, taps: Array) -> Array:
    """Return the Gabor feature of an image that is padded by the filters' radius, and is whole vectors wide."""
    width = padded.shape[1]
    rows = padded.shape[0] - 2 * _GABOR_RADIUS
    columns = width - 2 * _GABOR_RADIUS
    feature = np.empty((rows, columns), np.float32)
    # This holds one row of the image, filtered down the columns with each kind of taps.
    lines = np.empty((len(taps), width), np.float32)
    for row in range(rows):
        for column in range(0, width, LANE_COUNT):
            centre = (row + _GABOR_RADIUS) * width + column
            # All four are found before any is stored, so that they share their loads.
            smooth = _filtered(padded, centre, width, taps, _ENVELOPE)
            wave = _filtered(padded, centre, width, taps, _AXIAL_WAVE)
            cosine = _filtered(padded, centre, width, taps, _COSINE)
            sine = _filtered(padded, centre, width, taps, _SINE)
            store(lines, _ENVELOPE * width + column, smooth)
            store(lines, _AXIAL_WAVE * width + column, wave)
            store(lines, _COSINE * width + column, cosine)
            store(lines, _SINE * width + column, sine)
        for column in range(0, columns, LANE_COUNT):
            centre = column + _GABOR_RADIUS
            horizontal = _filtered(lines, _ENVELOPE * width + centre, 1, taps, _AXIAL_WAVE)
            vertical = _filtered(lines, _AXIAL_WAVE * width + centre, 1, taps, _ENVELOPE)
            cosines = _filtered(lines, _COSINE * width + centre, 1, taps, _COSINE)
            sines = _filtered(lines, _SINE * width + centre, 1, taps, _SINE)
            # The two diagonal responses follow from cos(x ± y) = cos x cos y ∓ sin x sin y.
            diagonal = absolute(cosines - sines) + absolute(cosines + sines)
            store(feature, row * columns + column, absolute(horizontal) + absolute(vertical) + diagonal)
    return feature


@kernel
def _mirrored_index(index: int, length: int) -> int:
    """Return the index that lies at `index` of an axis which is mirrored over and over at both ends."""
    in_period = index % (2 * length)
    return min(in_period, 2 * length - 1 - in_period)


@kernel
def _mirror_into(images: Array, columns: int, radius: int, padded: Array) -> None:
    """Fill `padded` with the first `columns` of stacked `images`, which start `radius` pixels in, and mirror them."""
    count, rows, _ = images.shape
    border = [column for column in range(padded.shape[2]) if not radius <= column < radius + columns]
    sources = [_mirrored_index(column - radius, columns) for column in border]
    for image in range(count):
        for row in range(padded.shape[1]):
            values, target = images[image, _mirrored_index(row - radius, rows)], padded[image, row]
            set_scaled(target[radius : radius + columns], 1, values)
            for index in range(len(border)):
                target[border[index]] = values[sources[index]]


def _mirrored(images: Array, columns: int, radius: int) -> Array:
    """Mirror the first `columns` of images outwards by `radius`, and on until their own width is whole vectors."""
    rows, width = images.shape[-2:]
    stack = np.require(images, np.float32, ["C", "W"]).reshape(-1, rows, width)
    padded = np.empty((len(stack), rows + 2 * radius, columns + -columns % LANE_COUNT + 2 * radius), np.float32)
    _mirror_into(stack, columns, radius, padded)
    return padded.reshape(*images.shape[:-2], *padded.shape[1:])


def _wide_feature(image: Array) -> Array:
    """Return the `gabor_feature`, with further columns up to a whole vector."""
    return _summed_responses(_mirrored(image, image.shape[1], _GABOR_RADIUS), _GABOR_TAPS)


def gabor_feature(image: Array) -> Array:
    """Return the summed magnitudes of the even Gabor responses at 0°, 45°, 90° and 135°."""
    return _wide_feature(image)[:, : image.shape[1]]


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
    padded = _mirrored(_wide_feature(image), image.shape[1], _WINDOW_RADIUS)
    return _exceeds_local_threshold(padded)[:, : image.shape[1]] > 0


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


@kernel
def _patch_sums(padded: Array) -> Array:
    """Return the sum over each whole patch, for a stack of images that are whole vectors wide."""
    count, height, width = padded.shape
    rows = height - PATCH + 1
    columns = width - PATCH
    sums = np.empty((count, rows, columns), np.float32)
    line = np.empty(width, np.float32)
    for image in range(count):
        for row in range(rows):
            for column in range(0, width, LANE_COUNT):
                column_sums = repeated(0)
                for down in range(PATCH):
                    column_sums += load(padded, (image * height + row + down) * width + column)
                store(line, column, column_sums)
            for column in range(0, columns, LANE_COUNT):
                patch_sums = repeated(0)
                for across in range(PATCH):
                    patch_sums += load(line, column + across)
                store(sums, (image * rows + row) * columns + column, patch_sums)
    return sums


def patch_metric(image: Array) -> Array:
    """Return the metric of the `PATCH` × `PATCH` pixels around each pixel."""
    rows, columns = image.shape
    differences = _mirrored(class_differences(image), columns, PATCH // 2)
    low_frequency_sums, high_frequency_sums = _patch_sums(differences)
    return metric(low_frequency_sums, high_frequency_sums)[:rows, :columns]
