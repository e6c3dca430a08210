"""Choosing the tiles that finish a scene soonest within a memory budget."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

from ..window import Placement, Window
from .run import Run

_LONGEST = 512  # input pixels a side: progress stays steady, and a cancel quick
_SMALL_BYTES = 2**26  # an output that GDAL's cache can hold whole
_STRIP_COST = 0.05  # of reading a pixel beside the tile, against restoring one
_TILE_COST = 600  # of starting a tile, in pixels restored


@dataclass(frozen=True)
class Footprint:
    """What restoring a tile takes.

    margin: the input pixels that it needs on each side.
    input_copies, output_copies: the Float32 cubes that it holds at once, of either size.
    """

    margin: int = 0
    input_copies: float = 2
    output_copies: float = 1


@dataclass(frozen=True)
class Plan:
    """Output windows, how many run at once, and the side of the file blocks that they are made of.

    `most_waiting` is how many finished tiles the budget holds, where a cluster does the work.
    """

    windows: list[Window]
    workers: int
    block: int
    most_waiting: int = 4


def plan_tiles(run: Run, placement: Placement, footprint: Footprint, bands: int, *, in_strips: bool = False) -> Plan:
    """Of all tile shapes that fit the budget, take the one with the least work for the busiest thread."""
    extent = placement.extent
    if run.tile_size:
        return Plan(extent.split(run.tile_size, run.tile_size), run.workers, 128)
    whole = placement.under(extent)

    def source(shape: tuple[int, int]) -> Window:
        needed = placement.under(Window(0, 0, *shape)).grown(footprint.margin)
        return Window(0, 0, min(needed.rows, whole.rows), min(needed.columns, whole.columns))

    def fits(shape: tuple[int, int], workers: int) -> bool:
        # Beside the method's own cubes: the values as read, their mask, and results waiting to be written.
        working = source(shape).area * (footprint.input_copies + 1) + math.prod(shape) * footprint.output_copies
        return 4 * bands * (workers * working + (workers + 1) * math.prod(shape)) <= run.memory_mb * 2**20

    def cost(shape: tuple[int, int], workers: int) -> float:
        (down, tall), (across, wide) = (
            (count := math.ceil(size / side), total + 2 * footprint.margin * (count - 1))
            for size, side, total in zip(extent.shape, shape, whole.shape)
        )
        total = tall * (wide + in_strips * _STRIP_COST * across * whole.columns) + _TILE_COST * down * across
        largest = placement.under(Window(0, 0, *shape)).area / whole.area * total
        return max(total / workers + largest * (1 - 1 / workers) * (down * across > workers) / 2, largest)

    is_small = 4 * bands * extent.area <= _SMALL_BYTES
    for workers, unit in _fallbacks(run.workers, is_small):
        sides = (_sides(size, unit, int(_LONGEST / step)) for size, step in zip(extent.shape, placement.step))
        shapes = [(rows, columns) for rows, columns in product(*sides) if fits((rows, columns), workers)]
        if shapes:
            best = min(shapes, key=lambda shape: cost(shape, workers))
            waiting = max(2, int(run.memory_mb * 2**20 / (4 * bands * math.prod(best))))
            return Plan(extent.split(*best), workers, _snug_block(extent) if is_small else unit, waiting)
    return Plan(extent.split(16, 16), 1, 16)


def _fallbacks(workers: int, is_small: bool) -> list[tuple[int, int]]:
    """Threads and block sides, best first. Tiny tiles are mostly margin, so threads go before they do."""
    counts = range(workers, 0, -1)
    if is_small:
        return [(count, 16) for count in counts]
    return [(count, unit) for count in counts for unit in (128, 64)] + [(1, 32)]


def _sides(size: int, unit: int, longest: int) -> list[int]:
    """For each number of tiles along `size` pixels, the least multiple of `unit` that gets by with it."""
    by_count = {math.ceil(size / side): min(side, size) for side in range(max(longest // unit, 1) * unit, 0, -unit)}
    return sorted(by_count.values())


def _snug_block(extent: Window) -> int:
    """The block side that pads a small raster least, since padding is compressed like any pixel."""
    return min(range(256, 48, -16), key=lambda side: math.prod(-(-size // side) * side for size in extent.shape))
