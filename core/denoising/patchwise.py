"""Restoring a scene as the mean of overlapping square patches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array, Mask
from ..statistics import Scaling
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.tile import Tile
from ..window import Window


@dataclass(frozen=True)
class Patchwise:
    """Calls `restore_patch` on scaled patches. They lie on the scene's lattice, so tiling changes nothing."""

    restore_patch: Callable[[Array, Mask], Array]
    scaling: Scaling
    extent: Window
    size: int
    step: int

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.size - 1, input_copies=1.5, output_copies=2)

    def _starts(self, wanted: slice, length: int) -> list[int]:
        last = max(length - self.size, 0)
        return [start for start in [*range(0, last, self.step), last] if wanted.start - self.size < start < wanted.stop]

    def restore(self, tile: Tile) -> Array:
        total = np.zeros((len(tile.values), *tile.target.shape), np.float32)
        covered = np.zeros(tile.target.shape, np.float32)
        for row, column in product(*map(self._starts, tile.target.slices, self.extent.shape)):
            checkpoint()
            patch = Window(row, column, self.size, self.size) & self.extent
            held, wanted = patch.within(tile.window), patch & tile.target
            if patch & tile.window != patch or not held.cut(tile.valid).any():
                continue
            restored = self.restore_patch(self.scaling.apply(held.cut(tile.values)), held.cut(tile.valid))
            wanted.within(tile.target).cut(total)[...] += wanted.within(patch).cut(restored)
            wanted.within(tile.target).cut(covered)[...] += 1
        total /= np.maximum(covered, 1)
        return np.where(covered > 0, self.scaling.undo(total), tile.crop(tile.values))
