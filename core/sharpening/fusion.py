"""Sharpening one tile: enlarge the cube, and add the guide's detail by scene-wide and local gains."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..priors import network
from ..priors.components import Components
from ..priors.network_prior import NetworkPrior
from ..sensor import warped
from ..sensor.back_projection import with_unseen_detail
from ..sensor.model import Sensor
from ..statistics import mix
from ..tiling.method import BandsOnDemand
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.tile import Tile
from ..window import Window
from .gains import LEADING_COMPONENTS, MAX_RESIDUAL_COMPONENTS, Gains
from .geometry import AnySensor, Geometry, WarpedGeometry
from .guide import Guide
from .guide_noise import GuideNoise
from .relation import CoarsePair

# The network chooses its filters from products of its inputs, and then applies them linearly. So an image that is
# multiplied by this, and divided again afterwards, is filtered with next to no say in the choice.
_PASSIVE_INPUT_FACTOR = np.float32(1e-3)

# For the memory budget, these count the working images that a tile holds. A component is any image that gets fine
# detail, and a gain is one map of local gains.
_FINE_IMAGES_PER_COMPONENT = 3
_COARSE_IMAGES_PER_GAIN = 6
_FINE_IMAGES_PER_GUIDE_BAND = 2
_FINE_IMAGES_PER_NOISE_COMPONENT = 6

# Beside those, a tile holds about this many copies of its input.
_INPUT_COPIES = 1


@dataclass(frozen=True, eq=False)
class Fusion:
    """Sharpens tiles with what was learned of a cube and its guide.

    Attributes
    ----------
    guide, geometry
        The guide, and how the cube's sensor lies on it.
    components
        The cube's principal components.
    prior
        The network, which infers the detail that the guide does not supply.
    cube_to_guide
        The regression weights of the guide's detail on that of `components`, which tell where the two agree.
    gains
        How much of the guide's detail each band gets.
    guide_noise
        What tells the guide's noise from its detail.
    """

    guide: Guide
    geometry: Geometry
    components: Components
    prior: NetworkPrior
    cube_to_guide: Array
    gains: Gains
    guide_noise: GuideNoise

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that a tile needs."""
        ratio = self.geometry.ratio
        # Memory is counted in coarse images, of which a fine one is worth the square of the ratio.
        guide_component_count = len(self.gains.guide_gram)
        network_inputs = LEADING_COMPONENTS + guide_component_count
        fine_images = (
            _FINE_IMAGES_PER_COMPONENT * (network_inputs + MAX_RESIDUAL_COMPONENTS)
            + _FINE_IMAGES_PER_GUIDE_BAND * len(self.guide.bands)
            + _FINE_IMAGES_PER_NOISE_COMPONENT * guide_component_count
        )
        gain_images = _COARSE_IMAGES_PER_GAIN * MAX_RESIDUAL_COMPONENTS * guide_component_count
        # The network has finished with its features before the residual's images are made.
        image_count = max(network.image_count(network_inputs), gain_images + fine_images * ratio**2)
        if isinstance(self.geometry, WarpedGeometry):
            image_count += warped.FINE_IMAGES * ratio**2
        band_count = len(self.components.axes)
        return Footprint(self.prior.margin, _INPUT_COPIES + image_count / band_count, output_copies=0)

    def restore(self, tile: Tile) -> BandsOnDemand:
        """Return the sharpened bands of `tile.target`, which is a window of the guide's grid."""
        fine_window = self.geometry.working_window(tile.window, tile.target, self.prior.margin)
        sensor = self.geometry.sensor(tile.window, fine_window)
        detail = self._fine_detail(tile, fine_window, sensor)
        target = tile.target.relative_to(fine_window)
        return with_unseen_detail(tile.values, detail, self._detail_loadings, sensor, target)

    @property
    def _detail_loadings(self) -> Array:
        """The physical change that a unit of each image of `_fine_detail` makes, as bands × images."""
        leading_loadings = self.components.loadings[:, :LEADING_COMPONENTS]
        return np.hstack(
            [self.gains.scene_wide, self.gains.flat_ground, self.gains.residual_components.loadings, leading_loadings]
        )

    def _fine_detail(self, tile: Tile, fine_window: Window, sensor: AnySensor) -> Array:
        """Return the guide's detail, its noise, and the residual's and the cube's detail, as one stack of fine images.

        The first three are weighted by the trust in the guide, and the last, which is only inferred, by 1 − trust.
        Mixed by `_detail_loadings`, they give the d of `Sharpen`'s formula.
        """
        cube = self.components(tile.values)
        guide, guide_valid = self.guide.read(fine_window)
        coarse_pair = CoarsePair.of(cube, tile.valid_pixels, guide, guide_valid, sensor.shrink)
        shrunk_guide = coarse_pair.guide
        pair = coarse_pair.high_passed()
        trust = pair.trust(self.cube_to_guide)
        noise = self.guide_noise(guide, self.geometry.ratio)
        residual = self.gains.residual(tile.values, shrunk_guide)
        cube_detail, inferred_guide_detail = self._infer_detail(cube[:LEADING_COMPONENTS], shrunk_guide, sensor)
        # The network's filters are linear, so what is a mix of its inputs has the same mix of their detail.
        residual_detail = mix(self.gains.residual_weights, np.concatenate([cube_detail, inferred_guide_detail]))

        # The guide is known on the fine grid, so the network's error in enlarging the shrunk guide can be measured.
        # Times the local gains, that error estimates the one that the network makes in the residual.
        missed_guide_detail = guide - noise - sensor.project(inferred_guide_detail, shrunk_guide)
        local_gains = self.gains.fit_local(residual, pair.guide, trust * pair.weights)
        for component_detail, component_gains in zip(residual_detail, local_gains):
            checkpoint()
            component_detail += np.einsum("gij,gij->ij", sensor.bicubic(component_gains), missed_guide_detail)

        guide_detail = guide - noise - sensor.back_project(shrunk_guide)
        fine_trust = np.where(guide_valid, sensor.linear(trust), np.float32(0))
        return np.concatenate(
            [
                fine_trust * guide_detail,
                fine_trust * noise,
                fine_trust * residual_detail,
                (1 - fine_trust) * cube_detail,
            ]
        )

    def _infer_detail(self, leading: Array, shrunk_guide: Array, sensor: AnySensor) -> tuple[Array, Array]:
        """Return the network's fine detail for the cube's leading components and for the shrunk guide.

        Both are components × rows × columns. They pass through the same filters, which adapt to the cube alone.
        """
        detail = self._network_detail(np.concatenate([leading, _PASSIVE_INPUT_FACTOR * shrunk_guide]), sensor)
        return detail[: len(leading)], detail[len(leading) :] / _PASSIVE_INPUT_FACTOR

    def _network_detail(self, coarse: Array, sensor: AnySensor) -> Array:
        """Return the network's detail of a `coarse` stack on the sensor's fine grid."""
        if isinstance(sensor, Sensor):
            return self.prior.detail(coarse, sensor)
        # The network works along the cube's axes, so its detail is interpolated from a subdivision of the cube's grid.
        scale = int(np.clip(math.ceil(sensor.ratio), min(network.SCALES), max(network.SCALES)))
        subdivided = self.prior.detail(coarse, sensor.optics.sensor_for(*sensor.coarse_shape, scale))
        _, rows, columns = subdivided.shape
        return warped.bicubic_at(sensor.positions * scale, (rows, columns))(subdivided)
