"""Stuck values: those that a band holds far more often than the values next to them, in scattered pixels or lines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..statistics import Scaling
from ..tiling.scene import Scene
from ..tiling.tile import Tile

MOST_STUCK = 4  # values a band
_BINS, _BINS_A_RANGE = 8192, 2048
_CLUMPED = 0.4  # the share of equal neighbours in both directions, from which a value is a real surface or a clip


@kernel
def _vote(values: Array, low: float, bins_a_unit: float, counts: Array, leaders: Array, leads: Array) -> None:
    """A histogram, with each bin's majority value (Boyer and Moore) and its lead."""
    for value in values:
        if np.isnan(value):
            continue
        index = int(min(max((value - low) * bins_a_unit + (_BINS - _BINS_A_RANGE) / 2, 0), _BINS - 1))
        counts[index] += 1
        leader = leaders[index] if leads[index] else value
        leaders[index] = leader
        leads[index] += 2 * (leader == value) - 1


def _spikes(values: Array, low: float, span: float) -> Array:
    counts, leaders, leads = np.zeros(_BINS, np.int32), np.zeros(_BINS, np.float32), np.zeros(_BINS, np.int32)
    _vote(values, low, _BINS_A_RANGE / span, counts, leaders, leads)
    # Integers leave bins empty, so a bin is judged against the nearest ones that are not.
    occupied = np.flatnonzero(counts > 0)
    candidates = np.flatnonzero(leads[occupied] >= 4)
    near = np.pad(counts[occupied], 3)[candidates[:, None] + [0, 1, 2, 4, 5, 6]]
    usual, bins = np.sort(near, axis=1)[:, -2], occupied[candidates]
    bins = bins[counts[bins] >= 3 * usual + 3 * np.sqrt(usual)]
    return leaders[bins[np.argsort(-leads[bins])[:MOST_STUCK]]]


def _is_clumped(value: float, band: int, chips: Sequence[Tile]) -> bool:
    hits, pairs = 0, np.zeros(2)
    for chip in chips:
        hit = (chip.values[band] == value) & chip.valid[band]
        hits += np.count_nonzero(hit)
        pairs += np.count_nonzero(hit[1:] & hit[:-1]), np.count_nonzero(hit[:, 1:] & hit[:, :-1])
    return bool(pairs.min() > _CLUMPED * hits)


def find_stuck_values(scene: Scene, scaling: Scaling) -> Array:
    """Bands × `MOST_STUCK` values, padded with NaN."""
    stuck = np.full((scene.count, MOST_STUCK), np.nan, np.float32)

    def search(bands: Array) -> None:
        for band in bands:
            spikes = _spikes(scene.spectra[band], float(scaling.low[band]), float(scaling.span[band]))
            found = [value for value in spikes if not _is_clumped(value, band, scene.chips)]
            stuck[band, : len(found)] = found

    scene.run.each(search, np.array_split(np.arange(scene.count), scene.run.workers))
    return stuck
