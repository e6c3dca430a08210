"""The shape that every restoring method has: settings, learning the scene, restoring one tile."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol, Union

import numpy as np

from ..arrays import Array
from ..lanes import LANE_COUNT
from ..raster.grid import Grid
from ..raster.raster import Raster
from ..raster.staging import OnDisk
from ..window import Placement
from .plan import Footprint
from .scene import Scene
from .tile import Tile

# Callers take a result's bands this many at a time, which fills the lanes and stays in the processor's cache.
BANDS_PER_BATCH = LANE_COUNT


@dataclass(frozen=True)
class BandsOnDemand:
    """A result whose bands are made only when they are sliced out, so that the whole cube is never held.

    `make_batch` returns any consecutive bands, but never more than `BANDS_PER_BATCH` of the `count` that there are.
    """

    make_batch: Callable[[slice], Array]
    count: int

    def __getitem__(self, bands: slice) -> Array:
        start, stop, _ = bands.indices(self.count)
        batches = [self.make_batch(batch) for batch in band_batches(stop, start)]
        return batches[0] if len(batches) == 1 else np.concatenate(batches)


Bands = Union[Array, BandsOnDemand]


def band_batches(stop: int, start: int = 0) -> list[slice]:
    """Divide the bands from `start` up to `stop` into batches of `BANDS_PER_BATCH`."""
    return [slice(first, min(first + BANDS_PER_BATCH, stop)) for first in range(start, stop, BANDS_PER_BATCH)]


class Restorer(Protocol):
    """What a method has learned of a scene.

    It may be sent to another process, so it holds no open file, feedback or closure.
    """

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that a tile needs."""

    def restore(self, tile: Tile) -> Bands:
        """Return the physical values of `tile.target`, as bands × rows × columns, and leave `tile` unchanged."""


@dataclass(frozen=True)
class Layout:
    """The raster that tiles are read from, the output's place on it, and the output's grid."""

    source: Raster
    placement: Placement
    grid: Grid

    @classmethod
    def of(cls, source: Raster, placement: Placement) -> Layout:
        """Return the layout whose output grid is the one that `placement` describes on `source`."""
        return cls(source, placement, source.grid.placed(placement))


class Method(ABC):
    """The base of every restoring method, each of which is a frozen dataclass of settings.

    Attributes
    ----------
    name
        The id of the method's algorithm.
    learning_share
        The share of the progress bar that is filled when `learn` ends.
    """

    name: ClassVar[str]
    learning_share: ClassVar[float] = 0.1

    def further_inputs(self) -> tuple[OnDisk, ...]:
        """Return what the method reads beside the scene, which no output may replace."""
        return ()

    def layout(self, source: Raster) -> Layout:
        """Return where the output lies. No pixel is read yet, so an impossible run is refused at once."""
        return Layout(source, Placement(*source.extent.shape), source.grid)

    def adjust_layout(self, scene: Scene, layout: Layout) -> Layout:
        """Return where the output lies, now that pixels can be read. It keeps the source, and `learn` receives it."""
        return layout

    def notes(self, source: Raster) -> dict[str, str]:
        """Return what the output's metadata must say beside the settings."""
        return {}

    @abstractmethod
    def learn(self, scene: Scene, layout: Layout) -> Restorer:
        """Estimate what all tiles must agree on, such as the noise or the subspace."""
