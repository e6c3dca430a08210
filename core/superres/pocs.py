"""Projection onto convex sets, or POCS (Stark and Oskoui 1989).

Each coarse pixel y, with the weights w of its point spread function (PSF), confines the fine image x to
the convex set |y − w·x| ≤ δ. Where the residual r = y − w·x exceeds the bound δ, the nearest image in the set is

    x + (r − δ sign r) w / ‖w‖²

The code calls ‖w‖² the weights' energy. The PSF is separable, so w is a product of row and column weights.
Eight bands share their weights, and are projected side by side in arrays of rows × columns × lanes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..lanes import LANE_COUNT, Lanes, load, load_one, maximum, minimum, repeated, store
from ..sensor.model import Optics

# The PSF is tabulated at this many sub-pixel positions. More place a frame more exactly, in a larger table.
_PHASES = 120

# Outer taps below this fraction of the largest weight are dropped. Higher is faster, and truncates the PSF more.
_NEGLIGIBLE_WEIGHT = 2e-3

# A pixel with less than this fraction of its PSF on the image mostly sees other ground, and constrains nothing.
_MIN_WEIGHT_INSIDE = 0.5

# Hu et al. 2017 blur their further frames with a 5 × 5 Gaussian, which has this radius.
_GAUSSIAN_RADIUS = 2

# This many PSF tables are kept, since every band of every tile asks for the same few.
_CACHED_TABLES = 32


def gaussian_taps(sigma: float) -> Array:
    """Return one axis of a normalised 5 × 5 Gaussian, or a unit impulse if `sigma` is 0."""
    offsets = np.arange(-_GAUSSIAN_RADIUS, _GAUSSIAN_RADIUS + 1)
    if not sigma:
        return np.where(offsets == 0, 1.0, 0.0)
    taps = np.exp(-0.5 * (offsets / sigma) ** 2)
    return taps / taps.sum()


@lru_cache(maxsize=_CACHED_TABLES)
def tabulate_psf(optics: Optics, pixel_size: float, extra_blur: float = 0) -> Array:
    """Tabulate one axis of a frame's PSF at every sub-pixel position.

    Parameters
    ----------
    optics : Optics
        The sensor's blur.
    pixel_size : float
        The side of the frame's pixels, in fine pixels.
    extra_blur : float
        The σ of a 5 × 5 Gaussian that was applied after the sensor's blur, in the frame's pixels.

    Returns
    -------
    ndarray, phases × taps
        Weights that sum to one in each row. For a centre that lies a phase past the fine pixel i,
        tap 0 weighs the pixel i − taps / 2 + 1.
    """
    radius = math.ceil(optics.radius(pixel_size) + _GAUSSIAN_RADIUS * pixel_size)
    phases = np.arange(_PHASES)[:, None] / _PHASES
    distances = np.arange(1 - radius, radius + 1) - phases
    table = np.zeros(distances.shape)
    for offset, weight in enumerate(gaussian_taps(extra_blur), start=-_GAUSSIAN_RADIUS):
        table += weight * optics.response(distances - offset * pixel_size, pixel_size)

    is_significant = np.abs(table).max(axis=0) > _NEGLIGIBLE_WEIGHT * table.max()
    dropped_per_side = int(np.argmax(is_significant))
    table = table[:, dropped_per_side : 2 * radius - dropped_per_side]
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Observation:
    """The constraints that eight bands of one frame put on the fine image.

    Attributes
    ----------
    values : ndarray, rows × columns × lanes
        The frame's pixels y. A NaN constrains nothing.
    bounds : ndarray, rows × columns × lanes
        Each pixel's bound δ, in the unit of `values`.
    affine : ndarray, 2 × 3
        Maps a pixel's (row, column, 1) to its centre on the fine image, both as array indices.
    psf_table : ndarray, phases × taps
        The frame's PSF, from `tabulate_psf`.
    """

    values: Array
    bounds: Array
    affine: Array
    psf_table: Array


def reconstruct(fine: Array, observations: list[Observation], iterations: int) -> None:
    """Project the image `fine`, in place, onto each pixel's set of each frame in turn."""
    for _ in range(iterations):
        for frame in observations:
            _project_frame(fine, frame.values, frame.bounds, frame.affine, frame.psf_table)


@kernel
def _centre_in_phases(affine_row: Array, row: int, column: int) -> int:
    """Return one coordinate of a coarse pixel's centre on the fine image, to the nearest phase."""
    centre = affine_row[0] * row + affine_row[1] * column + affine_row[2]
    return math.floor(centre * _PHASES + 0.5)


@kernel
def _weights_inside(psf_table: Array, centre: int, axis_length: int, weights: Array) -> tuple[int, int, Scalar]:
    """Fill `weights` with the taps that fall on the image, scaled to sum to one.

    `centre` is counted in phases. Returns the first fine pixel that is weighed, the number of weights
    and 1 / their energy, or zeros if the PSF lies mostly outside the image.
    """
    tap_count = psf_table.shape[1]
    phase = centre % _PHASES
    start = centre // _PHASES - tap_count // 2 + 1
    skipped = max(-start, 0)
    count = min(start + tap_count, axis_length) - max(start, 0)

    total = np.float32(0)
    for tap in range(count):
        total += psf_table[phase, skipped + tap]
    if total < _MIN_WEIGHT_INSIDE:
        return 0, 0, 0.0

    energy = np.float32(0)
    for tap in range(count):
        weights[tap] = psf_table[phase, skipped + tap] / total
        energy += weights[tap] * weights[tap]
    return start + skipped, count, 1 / energy


class _ColumnWeights(NamedTuple):
    """What the pixels of one coarse row see of a fine line.

    Attributes
    ----------
    weights, starts, tap_counts
        Each pixel's weights, the fine column of the first, and their number.
    inverse_energies
        One over the energy of each pixel's weights.
    """

    weights: Array
    starts: Array
    tap_counts: Array
    inverse_energies: Array


class _Run(NamedTuple):
    """The fine pixels that a run of coarse ones sees: `height` rows from `top` on, between `left` and `right`."""

    top: int
    height: int
    left: int
    right: int


@kernel
def _four_columns(first: int, run: _Run) -> tuple[int, int, int, int]:
    """Return where four columns from `first` on start within a row. Any beyond the run repeat its last one."""
    last = run.right - 1
    return (
        first * LANE_COUNT,
        min(first + 1, last) * LANE_COUNT,
        min(first + 2, last) * LANE_COUNT,
        min(first + 3, last) * LANE_COUNT,
    )


@kernel
def _load_four(image: Array, row_start: int, columns: tuple[int, ...]) -> Lanes:
    return (
        load(image, row_start + columns[0]),
        load(image, row_start + columns[1]),
        load(image, row_start + columns[2]),
        load(image, row_start + columns[3]),
    )


@kernel
def _store_four(image: Array, row_start: int, columns: tuple[int, ...], pixels: Lanes) -> None:
    store(image, row_start + columns[0], pixels[0])
    store(image, row_start + columns[1], pixels[1])
    store(image, row_start + columns[2], pixels[2])
    store(image, row_start + columns[3], pixels[3])


@kernel
def _plus(sums: Lanes, weight: Scalar, pixels: Lanes) -> Lanes:
    """Return four `sums` with `weight` times four `pixels` added."""
    return (
        sums[0] + weight * pixels[0],
        sums[1] + weight * pixels[1],
        sums[2] + weight * pixels[2],
        sums[3] + weight * pixels[3],
    )


@kernel
def _sum_rows(fine: Array, run: _Run, weights: Array, line: Array, copy: Array) -> None:
    """Fill the run's part of `line`, and of its `copy`, with the weighted sum of the run's rows."""
    row_length = fine.shape[1] * LANE_COUNT
    for first in range(run.left, run.right, 4):
        columns = _four_columns(first, run)
        sums = (repeated(0), repeated(0), repeated(0), repeated(0))
        for tap in range(run.height):
            sums = _plus(sums, load_one(weights, tap), _load_four(fine, (run.top + tap) * row_length, columns))
        _store_four(line, 0, columns, sums)
        _store_four(copy, 0, columns, sums)


@kernel
def _add_change(fine: Array, run: _Run, weights: Array, line: Array, original: Array) -> None:
    """Add to each of the run's rows its weight times the change of `line` from the `original`."""
    row_length = fine.shape[1] * LANE_COUNT
    for first in range(run.left, run.right, 4):
        columns = _four_columns(first, run)
        change = _plus(_load_four(line, 0, columns), np.float32(-1), _load_four(original, 0, columns))
        for tap in range(run.height):
            row_start = (run.top + tap) * row_length
            changed = _plus(_load_four(fine, row_start, columns), load_one(weights, tap), change)
            _store_four(fine, row_start, columns, changed)


@kernel
def _project_line(line: Array, values: Array, bounds: Array, across: _ColumnWeights, first: int, end: int) -> None:
    """Project a fine line, in place, onto the sets of a coarse row's pixels from `first` up to `end`."""
    weights, starts, tap_counts, inverse_energies = across
    for pixel in range(first, end):
        start = starts[pixel] * LANE_COUNT
        first_weight = pixel * weights.shape[1]
        # Each pixel waits for the one before it. Two sums that take the taps in turn shorten that wait.
        one_sum, other_sum = load(values, pixel * LANE_COUNT), repeated(0)
        for tap in range(tap_counts[pixel]):
            seen = load_one(weights, first_weight + tap) * load(line, start + tap * LANE_COUNT)
            one_sum, other_sum = other_sum, one_sum - seen
        residual = one_sum + other_sum
        bound = load(bounds, pixel * LANE_COUNT)
        # Both terms are zero for a residual that is within its bound, or NaN.
        excess = maximum(residual - bound, 0) + minimum(residual + bound, 0)
        step = excess * load_one(inverse_energies, pixel)
        for tap in range(tap_counts[pixel]):
            index = start + tap * LANE_COUNT
            store(line, index, load(line, index) + load_one(weights, first_weight + tap) * step)


@kernel
def _project_frame(fine: Array, values: Array, bounds: Array, affine: Array, psf_table: Array) -> None:
    """Project `fine`, in place, onto the set of each pixel of one frame, in reading order.

    A run of pixels that share their row weights sees the fine image only through one weighted sum of its
    rows. So the run is projected on that line, and the line's change is distributed over the rows afterwards.
    Unless the frame is rotated, a run is a whole coarse row.
    """
    fine_rows, fine_columns, _ = fine.shape
    rows, columns, _ = values.shape
    tap_count = psf_table.shape[1]
    column_weights_vary_by_row = affine[1, 0] != 0
    rows_are_level = affine[0, 1] == 0

    row_weights = np.empty(tap_count, np.float32)
    column_weights = np.empty((columns, tap_count), np.float32)
    starts = np.empty(columns, np.intp)
    tap_counts = np.empty(columns, np.intp)
    inverse_energies = np.empty(columns, np.float32)
    across = _ColumnWeights(column_weights, starts, tap_counts, inverse_energies)
    line = np.empty((fine_columns, LANE_COUNT), np.float32)
    original = np.empty((fine_columns, LANE_COUNT), np.float32)

    for row in range(rows):
        if row == 0 or column_weights_vary_by_row:
            for column in range(columns):
                centre_x = _centre_in_phases(affine[1], row, column)
                starts[column], tap_counts[column], inverse_energies[column] = _weights_inside(
                    psf_table, centre_x, fine_columns, column_weights[column]
                )

        run_end = 0
        while run_end < columns:
            # The run grows while its pixels stay at one height, and covers the fine columns `left` to `right`.
            run_start = run_end
            centre_y = _centre_in_phases(affine[0], row, run_start)
            left = fine_columns
            right = 0
            while run_end < columns and (rows_are_level or _centre_in_phases(affine[0], row, run_end) == centre_y):
                if tap_counts[run_end]:
                    left = min(left, starts[run_end])
                    right = max(right, starts[run_end] + tap_counts[run_end])
                run_end += 1
            top, row_tap_count, inverse_row_energy = _weights_inside(psf_table, centre_y, fine_rows, row_weights)
            if row_tap_count == 0 or right <= left:
                continue

            run = _Run(top, row_tap_count, left, right)
            _sum_rows(fine, run, row_weights, line, original)
            _project_line(line, values[row], bounds[row], across, run_start, run_end)
            for tap in range(row_tap_count):
                row_weights[tap] *= inverse_row_energy
            _add_change(fine, run, row_weights, line, original)
