"""Statistics of whole rows and columns, gathered tile by tile. A line is a row or a column."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..loops import add_scaled, dot
from ..tiling.tile import Tile
from ..window import Window

# A line with fewer readings than this is never called striped or dead. Lower mistakes more chance for faults.
MIN_LINE_LENGTH = 12

# A pixel whose residuals have an RMS above this many standard errors counts less, so that a glint cannot move its
# line. Lower resists fainter ones, and weakens the evidence for strong stripes.
_MAX_RMS_RESIDUAL = 3.0

# So many pixels give a line's mean to a twentieth of the noise. More find fainter stripes, and take longer.
_ENOUGH_PIXELS_PER_LINE = 400
# At least one window in this many is read, so that a line which is mostly masked still has readings.
_MAX_STAGGER = 3
# A window has at most this size. Smaller ones stagger more finely, and each costs a read.
_MAX_WINDOW_ROWS = 64
_MAX_WINDOW_COLUMNS = 512
_WINDOW_VALUES = 2**23

# These index the second axis of `LineStatistics.residual_sums`.
INLIERS = 0
OUTLIERS = 1
# These index its third: the sums that a regression of the residual on the signal needs.
COUNT = 0
RESIDUAL = 1
SIGNAL = 2
SQUARED_SIGNAL = 3
PRODUCT = 4
_TERM_COUNT = 5


def windows_across_all_lines(extent: Window, band_count: int) -> list[Window]:
    """Return windows that cross every row and column. In a large scene they are staggered, and cover only a part."""
    stagger = int(np.clip(min(extent.shape) // _ENOUGH_PIXELS_PER_LINE, 1, _MAX_STAGGER))
    columns = math.ceil(extent.columns / (stagger * math.ceil(extent.columns / stagger / _MAX_WINDOW_COLUMNS)))
    rows = int(np.clip(_WINDOW_VALUES // (columns * band_count), 1, _MAX_WINDOW_ROWS))
    windows = extent.split(rows, columns)
    return [window for window in windows if (window.row // rows - window.column // columns) % stagger == 0]


@kernel
def _write_terms(weights: Array, residuals: Array, signal: Array, terms: Array) -> None:
    """Write one pixel's terms, as terms × bands."""
    for band in range(weights.size):
        weighted_signal = weights[band] * signal[band]
        terms[COUNT, band] = weights[band]
        terms[RESIDUAL, band] = weights[band] * residuals[band]
        terms[SIGNAL, band] = weighted_signal
        terms[SQUARED_SIGNAL, band] = weighted_signal * signal[band]
        terms[PRODUCT, band] = weighted_signal * residuals[band]


@kernel
def _describe_inliers(
    readings: Array, cleaned: Array, weighted_residuals: Array, error_variances: Array, out: Array
) -> int:
    """Write the weights, residuals and signal of a pixel's kept readings to `out`. Return how many were replaced."""
    weights, residuals, signal = out[0], out[1], out[2]
    outlier_count = 0
    for band in range(readings.size):
        weights[band] = np.float32(1) if readings[band] == cleaned[band] else np.float32(0)
        residuals[band] = weighted_residuals[band] * error_variances[band]
        signal[band] = cleaned[band] - residuals[band]
        outlier_count += 1 if abs(readings[band] - cleaned[band]) > 0 else 0
    rms_residual = np.sqrt(dot(residuals, weighted_residuals) / readings.size)
    if rms_residual > _MAX_RMS_RESIDUAL:
        weights *= np.float32(_MAX_RMS_RESIDUAL / rms_residual)
    return outlier_count


@kernel
def _describe_outliers(readings: Array, cleaned: Array, out: Array) -> None:
    """Write the weights, residuals and signal of a pixel's replaced readings to `out`."""
    weights, residuals, signal = out[0], out[1], out[2]
    for band in range(readings.size):
        residual = readings[band] - cleaned[band]
        is_outlier = abs(residual) > 0  # This is false for a missing reading, whose residual is NaN.
        weights[band] = np.float32(1) if is_outlier else np.float32(0)
        residuals[band] = residual if is_outlier else np.float32(0)
        signal[band] = cleaned[band]


@kernel
def sum_residuals(
    observed: Array, cleaned: Array, weighted_residuals: Array, error_variances: Array
) -> tuple[Array, Array]:
    """Return the `LineStatistics.residual_sums` of a tile's rows, and those of its columns.

    The three cubes are rows × columns × bands, as `SpectralModel.clean` leaves them. `error_variances` are
    the squares of that model's standard errors.
    """
    rows, columns, bands = observed.shape
    row_sums = np.zeros((rows, 2, _TERM_COUNT * bands), np.float32)
    column_sums = np.zeros((columns, 2, _TERM_COUNT * bands), np.float32)
    pixel = np.empty((3, bands), np.float32)
    terms = np.empty((_TERM_COUNT, bands), np.float32)
    flat_terms = terms.reshape(-1)
    for row in range(rows):
        for column in range(columns):
            readings = observed[row, column]
            spectrum = cleaned[row, column]
            weighted = weighted_residuals[row, column]
            outlier_count = _describe_inliers(readings, spectrum, weighted, error_variances, pixel)
            _write_terms(pixel[0], pixel[1], pixel[2], terms)
            add_scaled(row_sums[row, INLIERS], 1, flat_terms)
            add_scaled(column_sums[column, INLIERS], 1, flat_terms)
            if outlier_count > 0:
                _describe_outliers(readings, spectrum, pixel)
                _write_terms(pixel[0], pixel[1], pixel[2], terms)
                add_scaled(row_sums[row, OUTLIERS], 1, flat_terms)
                add_scaled(column_sums[column, OUTLIERS], 1, flat_terms)
    return row_sums.reshape(rows, 2, _TERM_COUNT, bands), column_sums.reshape(columns, 2, _TERM_COUNT, bands)


@dataclass(frozen=True, eq=False)
class LineStatistics:
    """The statistics of all the rows, or of all the columns.

    Attributes
    ----------
    residual_sums : Array
        Lines × 2 × terms × bands: sums over the inliers and over the outliers. They are of the whitened signal, as
        the spectral model predicts it, and of the residual from that.
    valid_counts : Array
        Lines × bands: the number of valid values.
    value_sums, minima, maxima : Array
        Lines × bands: the sum and the extremes of the valid values, in physical units.
    """

    residual_sums: Array
    valid_counts: Array
    value_sums: Array
    minima: Array
    maxima: Array

    @classmethod
    def empty(cls, line_count: int, band_count: int) -> LineStatistics:
        """Return the statistics of no values, for tiles to be added to."""
        shape = (line_count, band_count)
        return cls(
            residual_sums=np.zeros((line_count, 2, _TERM_COUNT, band_count), np.float32),
            valid_counts=np.zeros(shape, np.float32),
            value_sums=np.zeros(shape, np.float32),
            minima=np.full(shape, np.inf, np.float32),
            maxima=np.full(shape, -np.inf, np.float32),
        )

    @classmethod
    def of(cls, tile: Tile, residual_sums: Array, axis: int) -> LineStatistics:
        """Return the statistics of the lines that run along `axis` of a tile: 2 for rows, and 1 for columns."""
        values = tile.values
        if tile.valid.all():
            value_sums = values.sum(axis).T
            valid_counts = np.full(value_sums.shape, values.shape[axis])
            return cls(residual_sums, valid_counts, value_sums, values.min(axis).T, values.max(axis).T)

        masked_values = np.where(tile.valid, values, np.float32(np.nan))
        return cls(
            residual_sums=residual_sums,
            valid_counts=tile.valid.sum(axis).T,
            value_sums=np.where(tile.valid, values, np.float32(0)).sum(axis).T,
            minima=np.fmin.reduce(masked_values, axis).T,
            maxima=np.fmax.reduce(masked_values, axis).T,
        )

    @property
    def means(self) -> Array:
        """The mean of the valid values as lines × bands, in physical units. It is 0 where there are none."""
        return self.value_sums / np.maximum(self.valid_counts, 1)

    def of_lines(self, lines: slice) -> LineStatistics:
        """Return a view of the statistics of some lines."""
        return LineStatistics(*(getattr(self, field.name)[lines] for field in fields(self)))

    def add(self, lines: slice, part: LineStatistics) -> None:
        """Add the statistics of a tile that crosses `lines`, in place."""
        self.residual_sums[lines] += part.residual_sums
        self.valid_counts[lines] += part.valid_counts
        self.value_sums[lines] += part.value_sums
        self.minima[lines] = np.fmin(self.minima[lines], part.minima)
        self.maxima[lines] = np.fmax(self.maxima[lines], part.maxima)
