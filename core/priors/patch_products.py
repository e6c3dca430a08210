"""Multiplying patches by a matrix where they lie in an image, and adding the products where they belong.

Copying overlapping patches out for BLAS, and adding them back, would take as long as the products themselves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..lanes import LANE_COUNT, Lanes, load, load_one, store
from ..weighted_sums import BLOCK_LENGTH, plus_weighted

# An array that takes products needs this many spare values at its end, to which zeros are added.
SPARE_VALUES = LANE_COUNT

# The patches whose products are summed at once, which fills the registers.
_PATCHES_PER_BLOCK = 4
# The patches that meet all panels in turn. More read each panel less often, but may not stay in the cache.
_PATCHES_PER_BATCH = 128


class Places(NamedTuple):
    """Where patches lie in a vector of `values`: each of their `offsets` counts from each one's entry in `starts`."""

    values: Array
    starts: Array
    offsets: Array


class PackedMatrix(NamedTuple):
    """An inputs × outputs matrix and a bias, cut into panels of `BLOCK_LENGTH` outputs.

    The outputs lie in runs, such as the rows of a patch. Zeros fill each run up to whole lanes.

    Attributes
    ----------
    panels
        Panels × (inputs + 1) × `BLOCK_LENGTH`, with the bias first.
    runs, places
        For each eight outputs, their run and where they start in it.
    """

    panels: Array
    runs: Array
    places: Array

    @classmethod
    def of(cls, matrix: Array, bias: Array | float = 0, run_count: int = 1) -> PackedMatrix:
        """Pack a matrix whose outputs lie in `run_count` runs of equal length."""
        input_count, output_count = matrix.shape
        by_run = np.vstack([np.broadcast_to(bias, output_count), matrix]).reshape(input_count + 1, run_count, -1)
        by_run = np.pad(by_run, ((0, 0), (0, 0), (0, -by_run.shape[2] % LANE_COUNT)))
        runs, places = np.indices(by_run.shape[1:]).reshape(2, -1)[:, ::LANE_COUNT]
        padded = np.pad(by_run.reshape(input_count + 1, -1), ((0, 0), (0, -by_run[0].size % BLOCK_LENGTH)))
        panels = padded.reshape(input_count + 1, -1, BLOCK_LENGTH).swapaxes(0, 1)
        spare_lanes = (0, padded.shape[1] // LANE_COUNT - len(runs))
        return cls(np.ascontiguousarray(panels, np.float32), np.pad(runs, spare_lanes), np.pad(places, spare_lanes))

    def offsets(self, run_stride: int) -> Array:
        """Return where each eight outputs go, if their runs start `run_stride` values apart."""
        return self.runs * run_stride + self.places


@kernel
def _add_block(values: Array, start: int, offsets: tuple[int, int, int], sums: Lanes) -> None:
    store(values, start + offsets[0], load(values, start + offsets[0]) + sums[0])
    store(values, start + offsets[1], load(values, start + offsets[1]) + sums[1])
    store(values, start + offsets[2], load(values, start + offsets[2]) + sums[2])


@kernel
def _add_batch(source: Places, panels: Array, target: Places) -> None:
    inputs, starts, input_offsets = source
    outputs, output_starts, output_offsets = target
    last = len(starts) - 1
    for panel in range(len(panels)):
        bias = panel * panels.shape[1] * BLOCK_LENGTH
        offsets = (output_offsets[3 * panel], output_offsets[3 * panel + 1], output_offsets[3 * panel + 2])
        for patch in range(0, len(starts), _PATCHES_PER_BLOCK):
            # The last patch fills up the last block, and is added only once.
            start_0, start_1 = starts[patch], starts[min(patch + 1, last)]
            start_2, start_3 = starts[min(patch + 2, last)], starts[min(patch + 3, last)]
            row = bias
            weights = (load(panels, row), load(panels, row + LANE_COUNT), load(panels, row + 2 * LANE_COUNT))
            sums_0 = sums_1 = sums_2 = sums_3 = weights
            for offset in input_offsets:
                row += BLOCK_LENGTH
                weights = (load(panels, row), load(panels, row + LANE_COUNT), load(panels, row + 2 * LANE_COUNT))
                sums_0 = plus_weighted(sums_0, load_one(inputs, start_0 + offset), weights)
                sums_1 = plus_weighted(sums_1, load_one(inputs, start_1 + offset), weights)
                sums_2 = plus_weighted(sums_2, load_one(inputs, start_2 + offset), weights)
                sums_3 = plus_weighted(sums_3, load_one(inputs, start_3 + offset), weights)
            for member, sums in enumerate((sums_0, sums_1, sums_2, sums_3)):
                if patch + member <= last:
                    _add_block(outputs, output_starts[patch + member], offsets, sums)


@kernel
def add_products(source: Places, panels: Array, target: Places) -> None:
    """Add each patch of `source`, times the `panels` of a `PackedMatrix`, to its place in `target`."""
    for first in range(0, len(source.starts), _PATCHES_PER_BATCH):
        batch = slice(first, first + _PATCHES_PER_BATCH)
        inputs = Places(source.values, source.starts[batch], source.offsets)
        _add_batch(inputs, panels, Places(target.values, target.starts[batch], target.offsets))
