"""Choosing the tiles that finish a scene soonest within a memory budget."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import Protocol

from ..window import Placement, Window

BYTES_PER_MB = 2**20
_FLOAT32_BYTES = 4

# A thread holds about this many images of the output tile's size, whatever the number of bands.
_WORKING_IMAGES = 40
# A tile's longest side, in input pixels. Higher wastes less work on margins, and delays progress and a cancel.
_MAX_TILE_SIDE = 512
# A tile gains little from more input pixels than a square of this side, plus this many of its margins. Higher saves a
# few per cent of the time, and only on long scenes, whose memory then exceeds that of short ones.
_AMPLE_SIDE = 216
_AMPLE_MARGINS = 5
# A tile of few bands may be larger than that, as long as its input takes no more than this.
_LIGHT_TILE_BYTES = 2**25
# GDAL's cache can hold an output of up to this size whole, so its tiles need not end where the file's blocks do.
_SMALL_OUTPUT_BYTES = 2**26
# The cost of reading a pixel beside the tile, as a share of restoring one. Higher widens the tiles of a striped file.
_STRIP_READING_COST = 0.01
# The cost of starting a tile, in pixels restored. Higher favours fewer, larger tiles.
_TILE_STARTING_COST = 600

# A large output's blocks have the first of these sides that fits the budget. Larger blocks need larger tiles.
_BLOCK_SIDES = (128, 64)
# A single thread may also use blocks of this side, where the budget holds none of those above.
_SINGLE_THREAD_BLOCK_SIDE = 32
# GeoTIFF requires the side of a block to be a multiple of this.
_MIN_BLOCK_SIDE = 16
# A small output's blocks may have any of these sides. Of those that pad it equally, the first is taken.
_SMALL_OUTPUT_BLOCK_SIDES = range(256, 48, -_MIN_BLOCK_SIDE)
# This many tiles may wait whatever the budget, so that a cluster can work on one while another is written.
_MIN_WAITING_TILES = 2


class Resources(Protocol):
    """What planning needs to know of a run."""

    @property
    def workers(self) -> int:
        """The number of threads that may work at once."""

    @property
    def memory_mb(self) -> float:
        """The memory budget, in MB."""

    @property
    def tile_size(self) -> int | None:
        """A fixed side for the output's tiles, or None to have one planned."""


@dataclass(frozen=True)
class Footprint:
    """The margin and the memory that restoring a tile takes.

    Attributes
    ----------
    margin
        The input pixels that it needs on each side.
    input_copies, output_copies
        How many Float32 cubes it holds at once, of the input tile's size and of the output tile's.
    result_bytes
        The bytes that a finished tile holds for each band of each pixel.
    """

    margin: int = 0
    input_copies: float = 2
    output_copies: float = 1
    result_bytes: int = _FLOAT32_BYTES


@dataclass(frozen=True)
class Plan:
    """How an output is divided into tiles.

    Attributes
    ----------
    windows
        The tiles, in output pixels and in reading order.
    workers
        How many of them run at once.
    block_side
        The side of the output file's blocks, in pixels.
    max_waiting
        How many finished tiles the budget holds, where a cluster does the work.
    """

    windows: list[Window]
    workers: int
    block_side: int
    max_waiting: int = 4


@dataclass(frozen=True)
class _CostModel:
    """Estimates the memory and the time that tiles of a given shape, in output pixels, would take."""

    placement: Placement
    footprint: Footprint
    band_count: int
    in_strips: bool

    def memory_bytes(self, shape: tuple[int, int], workers: int) -> float:
        """Return the memory that `workers` threads hold at once."""
        whole_input = self.placement.under(self.placement.extent)
        needed = self.placement.under(Window(0, 0, *shape)).grown(self.footprint.margin)
        input_pixels = min(needed.rows, whole_input.rows) * min(needed.columns, whole_input.columns)
        output_pixels = math.prod(shape)
        # Beside the method's own cubes, a thread holds the values as they were read.
        input_copies = self.footprint.input_copies + 1
        # A result on demand is made a batch of bands at a time, in a few working arrays.
        output_values = output_pixels * (self.band_count * self.footprint.output_copies + _WORKING_IMAGES)
        bytes_per_worker = _FLOAT32_BYTES * (self.band_count * input_pixels * input_copies + output_values)
        result_bytes = self.footprint.result_bytes * self.band_count * output_pixels
        return workers * bytes_per_worker + (workers + 1) * result_bytes

    def is_needlessly_large(self, shape: tuple[int, int]) -> bool:
        """Tell whether a smaller tile would be almost as quick, and save memory that is worth saving."""
        input_pixels = self.placement.under(Window(0, 0, *shape)).area
        ample_side = _AMPLE_SIDE + _AMPLE_MARGINS * self.footprint.margin
        return input_pixels > ample_side**2 and _FLOAT32_BYTES * self.band_count * input_pixels > _LIGHT_TILE_BYTES

    def duration(self, shape: tuple[int, int], workers: int) -> float:
        """Return the work of the busiest thread, in input pixels restored."""
        extent = self.placement.extent
        whole_input = self.placement.under(extent)
        tiles_down = math.ceil(extent.rows / shape[0])
        tiles_across = math.ceil(extent.columns / shape[1])
        tile_count = tiles_down * tiles_across

        # Wherever two tiles meet, each also restores a margin of the other.
        restored_rows = whole_input.rows + 2 * self.footprint.margin * (tiles_down - 1)
        work_per_row: float = whole_input.columns + 2 * self.footprint.margin * (tiles_across - 1)
        if self.in_strips:
            work_per_row += _STRIP_READING_COST * tiles_across * whole_input.columns
        total_work = restored_rows * work_per_row + _TILE_STARTING_COST * tile_count

        full_tile_work = self.placement.under(Window(0, 0, *shape)).area / whole_input.area * total_work
        work_per_thread = total_work / workers
        if tile_count > workers:
            # The threads do not finish together: the last one runs alone for about half a tile.
            work_per_thread += full_tile_work * (1 - 1 / workers) / 2
        return max(work_per_thread, full_tile_work)


def plan_tiles(
    run: Resources, placement: Placement, footprint: Footprint, bands: int, *, in_strips: bool = False
) -> Plan:
    """Choose the tile shape with the least work for the busiest thread, of those that fit and waste no memory.

    `bands` is the number of bands. `in_strips` says that reading any window costs the full width of its rows.
    """
    extent = placement.extent
    if run.tile_size:
        return Plan(extent.split(run.tile_size, run.tile_size), run.workers, _BLOCK_SIDES[0])

    costs = _CostModel(placement, footprint, bands, in_strips)
    budget_bytes = run.memory_mb * BYTES_PER_MB
    spectrum_bytes = _FLOAT32_BYTES * bands
    is_small = spectrum_bytes * extent.area <= _SMALL_OUTPUT_BYTES
    for workers, side_multiple in _workers_and_side_multiples(run.workers, is_small):
        candidates = _candidate_shapes(placement, side_multiple)
        shapes = [shape for shape in candidates if costs.memory_bytes(shape, workers) <= budget_bytes]
        if not shapes:
            continue
        modest_shapes = [shape for shape in shapes if not costs.is_needlessly_large(shape)]
        best_shape = min(modest_shapes or shapes, key=lambda shape: costs.duration(shape, workers))
        block_side = _small_output_block_side(extent, best_shape) if is_small else side_multiple
        tiles_in_budget = int(budget_bytes / (footprint.result_bytes * bands * math.prod(best_shape)))
        return Plan(extent.split(*best_shape), workers, block_side, max(_MIN_WAITING_TILES, tiles_in_budget))
    return Plan(extent.split(_MIN_BLOCK_SIDE, _MIN_BLOCK_SIDE), workers=1, block_side=_MIN_BLOCK_SIDE)


def _workers_and_side_multiples(max_workers: int, is_small: bool) -> list[tuple[int, int]]:
    """List the thread counts to try, best first, each with the number that a tile's sides are multiples of.

    Tiny tiles are mostly margin, so threads are given up before the tiles become tiny.
    """
    worker_counts = range(max_workers, 0, -1)
    if is_small:
        return [(workers, _MIN_BLOCK_SIDE) for workers in worker_counts]
    return [*product(worker_counts, _BLOCK_SIDES), (1, _SINGLE_THREAD_BLOCK_SIDE)]


def _candidate_shapes(placement: Placement, side_multiple: int) -> list[tuple[int, int]]:
    """List the tile shapes that are worth comparing, in output pixels."""
    row_step, column_step = placement.step
    heights = _candidate_sides(placement.rows, side_multiple, int(_MAX_TILE_SIDE / row_step))
    widths = _candidate_sides(placement.columns, side_multiple, int(_MAX_TILE_SIDE / column_step))
    return list(product(heights, widths))


def _candidate_sides(length: int, side_multiple: int, max_side: int) -> list[int]:
    """List, for each number of tiles along `length` pixels, the shortest side with which they cover it."""
    longest_side = max(max_side // side_multiple, 1) * side_multiple
    side_by_tile_count = {}
    for side in range(longest_side, 0, -side_multiple):
        tile_count = math.ceil(length / side)
        side_by_tile_count[tile_count] = min(side, length)
    return sorted(side_by_tile_count.values())


def _small_output_block_side(extent: Window, tile_shape: tuple[int, int]) -> int:
    """Choose the block side that pads a small raster least, since padding takes as long to compress as any pixel.

    Blocks that no edge of a tile cuts come first, because each tile's own thread can compress them.
    """

    def padded_area(side: int) -> int:
        return math.ceil(extent.rows / side) * math.ceil(extent.columns / side) * side**2

    inner_edges = [tile_side for tile_side, length in zip(tile_shape, extent.shape) if tile_side < length]
    uncut_sides = [side for side in _SMALL_OUTPUT_BLOCK_SIDES if all(edge % side == 0 for edge in inner_edges)]
    return min(uncut_sides or _SMALL_OUTPUT_BLOCK_SIDES, key=padded_area)
