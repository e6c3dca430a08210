"""A first look at a raster: which bands hold a signal, and a bounded sample to learn from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..raster.raster import Raster
from ..window import Window
from .progress import checkpoint
from .tile import Tile, fill_holes

CHIP = 64
_SAMPLE_VALUES = 2**23  # about 37,000 pixels of an EnMAP scene
_MOST_PIXELS = 2**18
_USUAL_FILLS = (0, -9999, -32768, 65535)


@dataclass(frozen=True)
class Survey:
    """The indices of the bands that take part, and chips of those bands from all over the scene."""

    bands: tuple[int, ...]
    chips: list[Tile]


def _spread_out(windows: list[Window], extent: Window) -> list[Window]:
    """`windows` in an order whose every beginning covers the scene evenly."""
    across = -(-extent.columns // CHIP)
    steps = np.arange(4 * len(windows))[:, None] * [0.7548776662, 0.5698402910]  # Roberts' R2 sequence
    rows, columns = (((steps + 0.5) % 1) * extent.shape // CHIP).astype(int).T
    return [windows[index] for index in dict.fromkeys([*(rows * across + columns).tolist(), *range(len(windows))])]


class _Ranges:
    """The least and the greatest valid value seen so far in each band."""

    def __init__(self, count: int) -> None:
        self._low, self._high = np.full(count, np.nan), np.full(count, np.nan)

    def widen(self, values: Array, which: Array | slice = slice(None)) -> None:
        self._low[which] = np.fmin(self._low[which], np.fmin.reduce(values, axis=(1, 2)))
        self._high[which] = np.fmax(self._high[which], np.fmax.reduce(values, axis=(1, 2)))

    @property
    def flat(self) -> Array:
        """The positions of the bands that are empty or constant so far."""
        return np.flatnonzero(~(self._high > self._low))


def _sample(raster: Raster, bands: Sequence[int], ranges: _Ranges) -> dict[Window, Array]:
    """Chips that hold a signal, up to the sample's size. A small scene is one chip."""
    extent, wanted = raster.extent, min(_SAMPLE_VALUES // len(bands), _MOST_PIXELS)
    windows = [extent] if extent.area <= wanted else _spread_out(extent.split(CHIP, CHIP), extent)
    chips: dict[Window, Array] = {}
    useful = 0
    for window in windows:
        if useful >= wanted or sum(chip.area for chip in chips) >= 3 * wanted:
            break
        checkpoint()
        values = raster.read(window, bands)
        ranges.widen(values)
        if (np.fmax.reduce(values, axis=(1, 2)) > np.fmin.reduce(values, axis=(1, 2))).any():
            chips[window] = values
            useful += int(np.isfinite(values).any(axis=0).sum())
    return chips


def _chips_of_rare_bands(raster: Raster, bands: Sequence[int], ranges: _Ranges) -> list[Window]:
    """Search the whole scene for a signal in the bands that showed none in the sample."""
    found = []
    side = CHIP * max(1, int((_SAMPLE_VALUES / max(1, ranges.flat.size)) ** 0.5) // CHIP)
    for window in raster.extent.split(side, side):
        if not (flat := ranges.flat).size:
            break
        checkpoint()
        values = raster.read(window, [bands[position] for position in flat])
        for chip in window.split(CHIP, CHIP):
            before = ranges.flat.size
            ranges.widen(chip.within(window).cut(values), flat)
            if ranges.flat.size < before:
                found.append(chip)
    return found[:16]


def survey(raster: Raster) -> Survey:
    """Bands that are flagged bad, empty or constant take no part. The sample is the same for any tiling."""
    bands = [index for index in raster.data_bands if raster.profile.bands[index].good]
    if not bands:
        return Survey((), [])
    ranges = _Ranges(len(bands))
    chips = _sample(raster, bands, ranges)
    if raster.extent not in chips:
        chips |= {window: raster.read(window, bands) for window in _chips_of_rare_bands(raster, bands, ranges)}
    live = np.setdiff1d(np.arange(len(bands)), ranges.flat)
    tiles = []
    for window in list(chips):
        values = chips.pop(window)[live]
        valid = np.isfinite(values)
        fill_holes(values, valid)
        tiles.append(Tile(values, valid, window, window))
    return Survey(tuple(bands[position] for position in live), tiles)


def undeclared_border(raster: Raster, bands: Sequence[int]) -> float | None:
    """The usual fill value, if there is one, that lines the scene's edge with no mask over it."""
    rows, columns = raster.extent.shape
    probes = sorted({bands[len(bands) * quarter // 4] for quarter in range(4)})
    tall, wide = min(rows, 16), min(columns, 16)
    # A rotated swath leaves the corners empty; a padded one, the middle of an edge too.
    for row in {0, (rows - tall) // 2, rows - tall}:
        for column in {0, (columns - wide) // 2, columns - wide}:
            window = Window(row, column, tall, wide)
            stored, valid = raster.read_stored(window, probes)
            on_edge = np.ones(window.shape, bool)
            (raster.extent.grown(-1) & window).within(window).cut(on_edge)[...] = False
            for fill in _USUAL_FILLS:
                if ((stored == np.float64(fill)) & valid).all(axis=0)[on_edge].sum() >= 6:
                    return fill
    return None
