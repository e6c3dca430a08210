"""The pass over a scene that finds the faults of its rows and columns. A line is a row or a column.

A flight line has too many lines to hold the statistics of all, so they are judged one segment at a time.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Array
from ..tiling.plan import Footprint
from ..tiling.scene import Scene
from .line_statistics import LineStatistics, windows_across_all_lines
from .lines import LineFaults
from .model import NoiseModel

# A segment has at most this many lines. Higher knows more surely what is usual in a band, and takes more memory.
_MAX_SEGMENT_LINES = 2048
# A segment is judged with this many more lines on each side, which exceeds the reach of the ground's trend and the
# width of any run of dead lines.
_CONTEXT_LINES = 32


def find_line_faults(scene: Scene, noise: NoiseModel, quantisation: Array, footprint: Footprint) -> list[LineFaults]:
    """Return the faults of the rows and those of the columns. Any line may have one, so each is read.

    `quantisation` is each band's step between stored values, and `footprint` is that of cleaning a tile.
    """

    def find_faults(statistics: LineStatistics) -> LineFaults:
        return LineFaults.find(statistics, noise.fit, noise.whitening, quantisation)

    extent = scene.extent
    row_search = _LineSearch(extent.rows, scene.band_count, find_faults)
    column_search = _LineSearch(extent.columns, scene.band_count, find_faults)
    windows = windows_across_all_lines(extent, scene.band_count)
    # The pass advances along the longer side, so that the segments behind it can be judged and dropped.
    goes_by_columns = extent.columns > max(extent.rows, _MAX_SEGMENT_LINES)
    if goes_by_columns:
        windows.sort(key=lambda window: window.column)

    for window, tile_rows, tile_columns in scene.scan_windows(noise.measure_lines, windows, footprint):
        if goes_by_columns:
            column_search.judge_before(window.column)
        else:
            row_search.judge_before(window.row)
        row_search.add(window.row, tile_rows)
        column_search.add(window.column, tile_columns)
    return scene.run.each(_LineSearch.finish, [row_search, column_search])


@dataclass
class _Segment:
    """Some adjacent `lines`, and the `statistics` so far of their `context`, which holds them and a few more."""

    lines: range
    context: range
    statistics: LineStatistics | None = None


class _LineSearch:
    """Gathers the statistics of all the rows or of all the columns, and turns them into faults segment by segment."""

    def __init__(self, line_count: int, band_count: int, find_faults: Callable[[LineStatistics], LineFaults]) -> None:
        self._line_count = line_count
        self._band_count = band_count
        self._find_faults = find_faults
        self._faults: list[LineFaults] = []
        self._pending: deque[_Segment] = deque()
        length = math.ceil(line_count / math.ceil(line_count / _MAX_SEGMENT_LINES))
        for start in range(0, line_count, length):
            stop = min(start + length, line_count)
            context = range(max(start - _CONTEXT_LINES, 0), min(stop + _CONTEXT_LINES, line_count))
            self._pending.append(_Segment(range(start, stop), context))

    def add(self, first_line: int, part: LineStatistics) -> None:
        """Add the statistics of a tile whose lines begin at `first_line`."""
        for segment in self._pending:
            context = segment.context
            start = max(first_line, context.start)
            stop = min(first_line + len(part.valid_counts), context.stop)
            if start < stop:
                shared = part.of_lines(slice(start - first_line, stop - first_line))
                self._statistics_of(segment).add(slice(start - context.start, stop - context.start), shared)

    def judge_before(self, line: int) -> None:
        """Find the faults of the segments that end before `line`, to which no later tile may add."""
        while self._pending and self._pending[0].context.stop <= line:
            segment = self._pending.popleft()
            faults = self._find_faults(self._statistics_of(segment))
            first = segment.lines.start - segment.context.start
            self._faults.append(faults.of_lines(slice(first, first + len(segment.lines))))

    def finish(self) -> LineFaults:
        """Return the faults of all lines, once all tiles are added."""
        self.judge_before(self._line_count)
        return LineFaults.joined(self._faults)

    def _statistics_of(self, segment: _Segment) -> LineStatistics:
        """Return a segment's statistics, which take no memory until they are first needed."""
        if segment.statistics is None:
            segment.statistics = LineStatistics.empty(len(segment.context), self._band_count)
        return segment.statistics
