"""The patterns of a whole scene, and subtracting them from a tile with the blocks blended where they overlap."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...statistics import Scaling
from ...window import Window
from .blocks import blending_weights
from .direction import Direction
from .search import BlockPatterns, PatternSearch
from .store import ArrayStore
from .stripes import StoredStripes
from .terms import SignalLevels
from .waves import Wave, subtract_waves_from_cubes


class StoredPatterns(NamedTuple):
    """The `BlockPatterns` of one block, with the stripes in a store."""

    stripes: list[StoredStripes]
    waves: list[Wave]


@dataclass(frozen=True, eq=False)
class ScenePatterns:
    """The stripes and the pickup of a scene.

    Attributes
    ----------
    search : PatternSearch
        What they are like.
    whitening : Scaling
        Takes physical values to the units of the patterns.
    extent : Window
        All the scene's pixels.
    blocks : list
        Each block's window, with its patterns.
    """

    search: PatternSearch
    whitening: Scaling
    extent: Window
    blocks: list[tuple[Window, StoredPatterns]]

    @classmethod
    def of(
        cls, search: PatternSearch, whitening: Scaling, extent: Window, blocks: Iterable[tuple[Window, BlockPatterns]]
    ) -> ScenePatterns:
        """Gather the patterns of `blocks`, and store each block's stripes as they come."""
        store = ArrayStore()
        stored_blocks = []
        for block, patterns in blocks:
            stored_stripes = [StoredStripes.of(stripes, store) for stripes in patterns.stripes]
            stored_blocks.append((block, StoredPatterns(stored_stripes, patterns.waves)))
        return cls(search, whitening, extent, stored_blocks)

    def subtract(self, cubes: Sequence[Array], window: Window, units: Scaling) -> None:
        """Subtract the patterns from each of `cubes`, which cover `window` and are scaled by `units`.

        The first cube has no NaN, and gives the signal that the gains multiply.
        """
        to_units = (self.whitening.span / units.span).astype(np.float32)
        levels = self._signal_levels_in(units, to_units).of(cubes[0])
        for block, patterns in self.blocks:
            shared = block & window
            if not shared.area:
                continue
            block_levels = np.zeros((*block.shape, levels.shape[2]), np.float32)
            block_levels[shared.relative_to(block).slices] = levels[shared.relative_to(window).slices]
            weights = blending_weights(block, self.extent)
            place = block.relative_to(window)
            for stripes in patterns.stripes:
                stripes.load().subtract_from_cubes(cubes, place, block_levels, weights, to_units)
            if patterns.waves:
                subtract_waves_from_cubes(patterns.waves, cubes, place, block_levels, weights, to_units)

    def stripe_sigma(self) -> Array:
        """Return the RMS of each band's stripes in all directions together, in physical units."""
        return np.sqrt(self._stripe_variances().sum(axis=0)) * self.whitening.span

    def directions_above(self, min_sigma: Array) -> list[Direction]:
        """Return the directions whose stripes exceed `min_sigma`, which is in physical units, in some band."""
        sigma = np.sqrt(self._stripe_variances()) * self.whitening.span
        is_above = (sigma > min_sigma).any(axis=1)
        return list(compress(self.search.directions, is_above))

    def _signal_levels_in(self, units: Scaling, to_units: Array) -> SignalLevels:
        """Return the same signal levels for spectra in other `units`, which are the patterns' times `to_units`."""
        learned = self.search.signal_levels
        shift = ((units.low - self.whitening.low) / self.whitening.span).astype(np.float32)
        return SignalLevels(learned.axes / to_units[:, None], learned.means - shift @ learned.axes)

    def _stripe_variances(self) -> Array:
        """Return the stripes' mean square over the blocks, as directions × bands."""
        variances = np.zeros((len(self.search.directions), len(self.whitening.span)))
        for _, patterns in self.blocks:
            for direction, stripes in enumerate(patterns.stripes):
                variances[direction] += stripes.variances
        return variances / max(len(self.blocks), 1)
