"""Reading the guide as a few principal components."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Mask
from ..priors.components import Components
from ..raster import views
from ..raster.raster import Raster
from ..tiling.scene import Scene
from ..tiling.tile import fill_holes
from ..window import Window

# The guide is reduced to this many components. More keep more of its colours, and make the local gains costlier.
_MAX_COMPONENTS = 6


@dataclass(frozen=True, eq=False)
class Guide:
    """The guide's raster, read as a few principal `components` of those `bands` that hold a signal."""

    raster: Raster
    bands: tuple[int, ...]
    components: Components

    @classmethod
    def of(cls, scene: Scene) -> Guide:
        """Find the principal components of the guide's scene, which must have a signal."""
        scene.require_signal()
        return cls(scene.raster, scene.band_indices, Components.of(scene, _MAX_COMPONENTS))

    def cropped(self, window: Window) -> Guide:
        """Return the part of the guide in `window`."""
        return replace(self, raster=views.cropped(self.raster, window))

    def averaged(self, factor: int) -> Guide:
        """Return the guide with its pixels averaged over blocks of `factor` a side."""
        if factor == 1:
            return self
        # The view has no alpha bands, so it numbers the others anew.
        bands = tuple(map(self.raster.data_bands.index, self.bands))
        return replace(self, raster=views.averaged(self.raster, factor), bands=bands)

    def read(self, window: Window) -> tuple[Array, Mask]:
        """Return components × rows × columns with the holes filled, and the pixels that are valid in every band."""
        values = self.raster.read(window, self.bands)
        valid = np.isfinite(values)
        fill_holes(values, valid)
        return self.components(values), np.asarray(valid.all(axis=0))
