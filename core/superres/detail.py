"""Super-resolution as back-projection, plus the detail that a prior finds in a few principal components."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Array
from ..priors.components import Components
from ..sensor.back_projection import with_unseen_detail
from ..sensor.model import Optics, Sensor
from ..tiling.method import BandsOnDemand
from ..tiling.plan import Footprint
from ..tiling.tile import Tile
from ..window import Window

# The memory budget allows this many copies of the input tile, beside the prior's own images.
_INPUT_COPIES = 1


class Prior(Protocol):
    """A model of what sharp images look like, which enlarges principal components."""

    @property
    def margin(self) -> int:
        """The coarse pixels that it needs on each side of a tile, including the projection's."""

    @property
    def fine_image_count(self) -> float:
        """The number of images of the fine grid's size that it holds at once."""

    def enlarge(self, coarse: Array, model: Sensor, window: Window) -> Array:
        """Return fine components from the `coarse` ones, both as components × rows × columns.

        `model` is the sensor between the two grids, and `window` is where `coarse` lies in the scene.
        """


@dataclass(frozen=True)
class DetailRestorer:
    """Back-projects every band, and adds the part of the prior's result that the sensor cannot see.

    So the result shrinks back to its input, whatever the prior does.
    """

    optics: Optics
    scale: int
    components: Components
    prior: Prior

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that a tile needs."""
        band_count = len(self.components.axes)
        prior_copies = self.prior.fine_image_count * self.scale**2 / band_count
        return Footprint(self.prior.margin, _INPUT_COPIES + prior_copies, output_copies=0)

    def restore(self, tile: Tile) -> BandsOnDemand:
        """Return the enlarged target of `tile`, as bands × rows × columns."""
        sensor = self.optics.sensor_for(*tile.window.shape, self.scale)
        fine_components = self.prior.enlarge(self.components(tile.values), sensor, tile.window)
        target = tile.target.relative_to(tile.window.scaled(self.scale))
        return with_unseen_detail(tile.values, fine_components, self.components.loadings, sensor, target)
