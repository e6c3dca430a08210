"""Lifting a fine image to a lower bound, without changing what the sensor sees of it.

It is projection onto convex sets, on those coarse pixels alone whose view has changed. They are few, so this costs
little beside a dense projection. Neighbouring bands ring in the same places, so eight are lifted side by side, in
arrays of rows × columns × lanes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel
from ..interleaving import copy_transposed, interleave, separate
from ..lanes import LANE_COUNT, absolute, any_less, load, load_one, maximum, minimum, repeated, store, where_less
from ..window import Window
from .model import Axis, Optics

# The passes over the coarse pixels whose view has changed. More agree more exactly, and take longer.
_SWEEPS = 6

# A footprint ends where its weights fall below this share of the largest. Lower is more exact, and slower.
_MIN_WEIGHT = 0.01


class Footprints(NamedTuple):
    """What each coarse pixel sees along one axis.

    Attributes
    ----------
    weights
        The sensor's matrix, as coarse × fine.
    starts, stops
        The range of fine pixels in which each row of it is not negligible.
    norms
        The Euclidean norm of each row in that range.
    owners
        The coarse pixel in which each fine one lies.
    """

    weights: Array
    starts: Array
    stops: Array
    norms: Array
    owners: Array

    @classmethod
    def of(cls, optics: Optics, axis: Axis) -> Footprints:
        """Return the footprints of a blur. That of a coarse pixel outside the fine grid is empty."""
        weights = optics.sampling(axis).astype(np.float32)
        is_seen = np.abs(weights) > _MIN_WEIGHT * weights.max(axis=1, keepdims=True)
        starts = is_seen.argmax(axis=1)
        stops = axis.fine - is_seen[:, ::-1].argmax(axis=1)
        owners = np.floor((np.arange(axis.fine) + 0.5 - axis.offset) / axis.ratio).astype(int).clip(0, axis.coarse - 1)
        stops = np.where(np.isin(np.arange(axis.coarse), owners), stops, starts)
        is_in_range = (starts[:, None] <= np.arange(axis.fine)) & (np.arange(axis.fine) < stops[:, None])
        return cls(weights, starts, stops, np.linalg.norm(weights * is_in_range, axis=1), owners)


@kernel
def _lower_bounds(coarse: Array, darkest_share: float) -> Array:
    """Return the least value of the fine pixels in each pixel of the `coarse` bands, as rows × columns × lanes.

    It is `darkest_share` of the darkest of the 3 × 3 coarse pixels around, or all of that if it is negative.
    """
    _, rows, columns = coarse.shape
    pixels = np.empty((rows * columns, LANE_COUNT), np.float32)
    copy_transposed(coarse.reshape(LANE_COUNT, -1), pixels)
    bounds = np.empty((rows, columns, LANE_COUNT), np.float32)
    for row in range(rows):
        for column in range(columns):
            darkest = repeated(np.inf)
            for near_row in (max(row - 1, 0), row, min(row + 1, rows - 1)):
                for near_column in (max(column - 1, 0), column, min(column + 1, columns - 1)):
                    darkest = minimum(darkest, load(pixels, (near_row * columns + near_column) * LANE_COUNT))
            store(bounds, (row * columns + column) * LANE_COUNT, minimum(darkest, darkest_share * darkest))
    return bounds


class _Lifting(NamedTuple):
    """The fine pixels' `height` above their bounds, their `change` so far, and the coarse pixels that are `due`."""

    height: Array
    change: Array
    due: Mask


@kernel
def _mark_around(due: Mask, row: int, column: int) -> None:
    """Mark the 3 × 3 coarse pixels around one. `due` has a border of one pixel."""
    for near_row in range(row, row + 3):
        for near_column in range(column, column + 3):
            due[np.uint64(near_row), np.uint64(near_column)] = True


@kernel
def _clip(images: Array, bounds: Array, down: Footprints, across: Footprints) -> _Lifting:
    """Raise the `images` to their bounds, and mark the coarse pixels that see a change."""
    _, rows, columns = images.shape
    height = np.empty((rows, columns, LANE_COUNT), np.float32)
    change = np.empty_like(height)
    due = np.zeros((bounds.shape[0] + 2, bounds.shape[1] + 2), np.bool_)
    for row in range(rows):
        interleave(images, row, height[row])
        owner_row = down.owners[row]
        for column, owner_column in enumerate(across.owners):
            index = (row * columns + column) * LANE_COUNT
            above = load(height, index) - load(bounds, (owner_row * bounds.shape[1] + owner_column) * LANE_COUNT)
            store(height, index, maximum(above, 0))
            store(change, index, maximum(0 - above, 0))
            if any_less(above, 0):
                _mark_around(due, owner_row, owner_column)
    return _Lifting(height, change, due)


@kernel
def _sweep(lifting: _Lifting, down: Footprints, across: Footprints, tolerances: Array, damping: float) -> None:
    """Cancel what each coarse pixel that is due sees of the change beyond the tolerance.

    Each fine pixel takes part in proportion to its weight and to its height above its bound, so dark water stays calm.
    """
    height, change, due = lifting
    row_count, column_count, _ = height.shape
    tolerance = load(tolerances, 0)
    for coarse_row in range(len(down.starts)):
        rows = range(down.starts[coarse_row], down.stops[coarse_row])
        for coarse_column in range(len(across.starts)):
            if not due[np.uint64(coarse_row + 1), np.uint64(coarse_column + 1)]:
                continue
            columns = range(across.starts[coarse_column], across.stops[coarse_column])
            down_weights, across_weights = coarse_row * row_count, coarse_column * column_count

            seen_change = repeated(0)
            for row in rows:
                seen_in_row = repeated(0)
                for column in columns:
                    index = (row * column_count + column) * LANE_COUNT
                    seen_in_row += load_one(across.weights, across_weights + column) * load(change, index)
                seen_change += load_one(down.weights, down_weights + row) * seen_in_row
            excess = maximum(absolute(seen_change) - tolerance, 0)

            if any_less(0, excess):
                leverage = greatest_height = repeated(0)
                for row in rows:
                    leverage_in_row = repeated(0)
                    for column in columns:
                        own_height = load(height, (row * column_count + column) * LANE_COUNT)
                        leverage_in_row += load_one(across.weights, across_weights + column) ** 2 * own_height
                        greatest_height = maximum(own_height, greatest_height)
                    leverage += load_one(down.weights, down_weights + row) ** 2 * leverage_in_row
                norm = down.norms[coarse_row] * across.norms[coarse_column]
                # The last term keeps a step from taking more than a pixel's whole height: no weight exceeds the norm.
                resistance = leverage + damping * norm * norm * greatest_height + excess * norm
                size = where_less(0, excess, excess / resistance, 0)
                step = where_less(0, seen_change, 0 - size, size)
                for row in rows:
                    row_step = step * load_one(down.weights, down_weights + row)
                    for column in columns:
                        index = (row * column_count + column) * LANE_COUNT
                        own_height = load(height, index)
                        shift = row_step * load_one(across.weights, across_weights + column) * own_height
                        store(height, index, own_height + shift)
                        store(change, index, load(change, index) + shift)
                _mark_around(due, coarse_row, coarse_column)
            due[np.uint64(coarse_row + 1), np.uint64(coarse_column + 1)] = False


@kernel
def _add_bounds(height: Array, bounds: Array, row_owners: Array, column_owners: Array, corner: Any, out: Array) -> None:
    """Fill the bands of `out` with the `height` above the `bounds`, from the pixel `corner` on."""
    _, rows, columns = out.shape
    pixels = np.empty((columns, LANE_COUNT), np.float32)
    for row in range(rows):
        first_height = ((corner[0] + row) * height.shape[1] + corner[1]) * LANE_COUNT
        first_bound = row_owners[corner[0] + row] * bounds.shape[1]
        for column, owner in enumerate(column_owners[corner[1] : corner[1] + columns]):
            bound = load(bounds, (first_bound + owner) * LANE_COUNT)
            store(pixels, column * LANE_COUNT, load(height, first_height + column * LANE_COUNT) + bound)
        separate(pixels, out, row)


@dataclass(frozen=True, eq=False)
class Lifter:
    """Raises fine images to lower bounds, and takes what that adds from the pixels around.

    Attributes
    ----------
    down, across
        The sensor's footprints.
    darkest_share
        A fine pixel may be as dark as this share of the darkest coarse pixel around it.
    damping
        Where only the fringe of a footprint has light to give, no image fits the blur, and insisting would speckle
        the shore. This holds such steps back.
    """

    down: Footprints
    across: Footprints
    darkest_share: float
    damping: float

    def __call__(self, images: Array, coarse: Array, tolerances: Array, window: Window) -> Array:
        """Return a `window` of up to eight lifted `images`. What the sensor sees may change by their `tolerances`."""
        band_count = len(images)
        images, coarse, tolerances = (_in_all_lanes(array) for array in (images, coarse, tolerances))
        bounds = _lower_bounds(coarse, self.darkest_share)
        lifting = _clip(images, bounds, self.down, self.across)
        for _ in range(_SWEEPS):
            _sweep(lifting, self.down, self.across, tolerances, self.damping)
        result = np.empty((LANE_COUNT, *window.shape), np.float32)
        corner = (int(window.row), int(window.column))
        _add_bounds(lifting.height, bounds, self.down.owners, self.across.owners, corner, result)
        return result[:band_count]


def _in_all_lanes(by_band: Array) -> Array:
    """Return a contiguous Float32 array of eight bands, with zeros for those that are missing."""
    if len(by_band) < LANE_COUNT:
        by_band = np.concatenate([by_band, np.zeros((LANE_COUNT - len(by_band), *by_band.shape[1:]), by_band.dtype)])
    return np.ascontiguousarray(by_band, np.float32)
