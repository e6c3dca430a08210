"""Denoising one tile with what was learned of the scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Mask
from ...noise.interpolated import Interpolation
from ...noise.local_level import LocalLevel
from ...noise.model import NoiseModel
from ...noise.whitening import unwhiten
from ...priors.spatial_filter import SpatialFilter
from ...spectra_products import mix_last
from ...statistics import mix
from ...tiling.plan import Footprint
from ...tiling.tile import Tile
from .rare import RareSignal
from .residual_check import ResidualCheck
from .small_targets import restore_small_targets

# Restoring a tile holds this many cubes of its size at once, which sets the tile size for a memory budget.
_CUBES_IN_MEMORY = 4
# More pixels make the result depend less on the tiles, and take longer.
_SPARE_MARGIN = 1


@dataclass(frozen=True, eq=False)
class RandomNoiseFilter:
    """Removes the random noise from whitened rows × columns × bands.

    Attributes
    ----------
    analysis, synthesis : Array
        Bands × components. A spectrum times `analysis` is its components, in units of their noise. Those times
        the transpose of `synthesis` are its signal.
    local_level : LocalLevel or None
        Measures how the noise differs from place to place.
    spatial_filter : SpatialFilter
        Denoises the components.
    rare_signal : RareSignal
        Puts back the signal that the subspace and the filter lost.
    """

    analysis: Array
    synthesis: Array
    local_level: LocalLevel | None
    spatial_filter: SpatialFilter
    rare_signal: RareSignal

    @property
    def margin(self) -> int:
        """The pixels needed on each side of a tile."""
        return self.spatial_filter.margin + self.rare_signal.margin

    def __call__(self, observed: Array, spectra: Array, valid: Mask) -> Array:
        """Return the signal in a tile, from the `observed` values and the `spectra` of its `CleanedTile`."""
        levels = noise_levels(self.local_level, spectra, valid)
        noisy = mix_last(spectra, self.analysis)
        filtered = self.spatial_filter(noisy, levels)
        # This is how much one unit of each component adds to the noise variance, on average over the bands.
        variance_slopes = self.rare_signal.variance_slopes @ self.synthesis / len(self.synthesis)
        components = restore_small_targets(noisy, filtered, variance_slopes, levels)
        estimate = mix_last(components, self.synthesis.T)
        self.rare_signal.add_to(estimate, observed, spectra, levels)
        return estimate


def noise_levels(local_level: LocalLevel | None, spectra: Array, valid: Mask) -> Array:
    """Return the factor on the noise's variance in each pixel, which is 1 where it cannot be measured."""
    return local_level.of(spectra, valid) if local_level else np.ones(valid.shape, np.float32)


@dataclass(frozen=True, eq=False)
class DenoiseRestorer:
    """What `Denoise` has learned of a scene, and needs to restore any tile of it.

    Attributes
    ----------
    interpolation : Interpolation
        Which bands were measured. All else concerns only those.
    noise : NoiseModel
        Whitens a tile, and removes all but its random noise.
    random_noise_filter : RandomNoiseFilter
        Removes that.
    check : ResidualCheck
        Gives back the ground that the filter removed with it.
    removed_share : float
        The share of the random noise that is removed, from 0 to 1.
    """

    interpolation: Interpolation
    noise: NoiseModel
    random_noise_filter: RandomNoiseFilter
    check: ResidualCheck
    removed_share: float

    @property
    def footprint(self) -> Footprint:
        """The margin and the memory that restoring a tile takes."""
        # Each step draws only faintly on the edge of its reach, so the steps' margins may overlap.
        margin = max(self.noise.margin, self.random_noise_filter.margin, self.check.margin) + _SPARE_MARGIN
        copies_of_measured_bands = 1 if self.interpolation.interpolated.size else 0
        return Footprint(margin, input_copies=_CUBES_IN_MEMORY + copies_of_measured_bands)

    def restore(self, tile: Tile) -> Array:
        """Return the tile's target window denoised, as bands × rows × columns in physical units."""
        if not self.interpolation.interpolated.size:
            return self._restore_measured(tile)
        measured = tile.with_bands(self.interpolation.measured)
        result = self._restore_measured(measured)
        # An interpolated band loses the same mix of what its neighbours lost.
        removed = mix(self.interpolation.weights, measured.crop(measured.values) - result)
        interpolated = tile.crop(tile.values[self.interpolation.interpolated])
        return self.interpolation.extend(result, interpolated - removed)

    def _restore_measured(self, tile: Tile) -> Array:
        """Return what `restore` does, for a tile that has only the measured bands."""
        observed, spectra = self.noise.clean(tile)
        valid = tile.valid_pixels
        estimate = self.random_noise_filter(observed, spectra, valid)
        self.check.give_back(estimate, observed, spectra, valid, tile.window)
        if self.removed_share < 1:
            estimate += np.float32(1 - self.removed_share) * (spectra - estimate)

        result = unwhiten(estimate, self.noise.whitening, tile.target.relative_to(tile.window))
        self.noise.faults.bounds.clamp(result, tile.crop(tile.values))
        return result
