"""Learning and restoring a scene of very many bands in groups of adjacent bands.

A model of the spectra takes time with the cube of the band count, and needs more pixels than bands. A group of a
few hundred bands has redundancy enough, and a scene's groups together take time in proportion to its bands.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..statistics import MANY_BANDS
from .method import Restorer
from .plan import Footprint
from .progress import Progress
from .sampling import sample_signal
from .scene import Scene, name_bands
from .tile import Tile, make_tile

# A group has one band for this many of the scene's pixels. More bands average more noise away, but a small scene
# cannot show their covariance, and would spend nearly all of its time on learning it.
_PIXELS_PER_GROUP_BAND = 16
# However small the scene, a group may have this many bands. Lower is quicker, and leaves more noise.
_MIN_GROUP_BANDS = 128


def band_groups(scene: Scene) -> Iterator[Scene]:
    """Yield the scene itself, or if it has more than `MANY_BANDS`, a scene for each group of adjacent bands."""
    if scene.band_count <= MANY_BANDS:
        yield scene
        return
    max_group_bands = np.clip(scene.extent.area // _PIXELS_PER_GROUP_BAND, _MIN_GROUP_BANDS, MANY_BANDS)
    group_count = math.ceil(scene.band_count / max_group_bands)
    for number, positions in enumerate(np.array_split(np.arange(scene.band_count), group_count)):
        group = scene.with_bands(positions).during(number / group_count, (number + 1) / group_count)
        if not scene.is_sampled_whole:
            group = _with_larger_sample(group)
        progress = _with_heading(group.run.progress, f"In {name_bands(group.band_indices)}")
        yield replace(group, run=replace(group.run, progress=progress))


def _with_larger_sample(group: Scene) -> Scene:
    """Sample a group of bands anew, since a sample of the same size holds more pixels of fewer bands."""
    sample = sample_signal(group.raster, group.band_indices)
    if sample.bands != group.band_indices:
        return group  # A band varies only in stored steps that are too fine for its physical values.
    tiles = [make_tile(values, np.isfinite(values), window, window) for window, values in sample.tiles.items()]
    return replace(group, sample_tiles=tiles)


def _with_heading(progress: Progress, heading: str) -> Progress:
    """Return a progress that puts `heading` before each message and warning."""
    return replace(
        progress,
        log=lambda message: progress.log(f"{heading}: {message}"),
        warn=lambda message: progress.warn(f"{heading}: {message}"),
    )


def learn_in_band_groups(scene: Scene, learn: Callable[[Scene], Restorer]) -> Restorer:
    """Return the restorer of a method that keeps the grid, with `learn` applied to each of the `band_groups`."""
    restorers = []
    band_counts = []
    for group in band_groups(scene):
        restorers.append(learn(group))
        band_counts.append(group.band_count)
    return restorers[0] if len(restorers) == 1 else GroupedRestorer(restorers, band_counts)


@dataclass(frozen=True, eq=False)
class GroupedRestorer:
    """Restores one group of adjacent bands after another. `band_counts` holds the bands of each of `restorers`."""

    restorers: list[Restorer]
    band_counts: list[int]

    @property
    def footprint(self) -> Footprint:
        """The widest margin, and the memory for the tile, its result and the work on one group."""
        footprints = [restorer.footprint for restorer in self.restorers]
        group_share = max(self.band_counts) / sum(self.band_counts)
        return Footprint(
            margin=max(footprint.margin for footprint in footprints),
            input_copies=1 + group_share * max(footprint.input_copies for footprint in footprints),
            output_copies=1 + group_share * max(footprint.output_copies for footprint in footprints),
        )

    def restore(self, tile: Tile) -> Array:
        """Return the restored values of the tile's target, as bands × rows × columns."""
        result = np.empty((len(tile.values), *tile.target.shape), np.float32)
        first_band = 0
        for restorer, band_count in zip(self.restorers, self.band_counts):
            bands = slice(first_band, first_band + band_count)
            result[bands] = restorer.restore(replace(tile, values=tile.values[bands], valid=tile.valid[bands]))
            first_band += band_count
        return result
