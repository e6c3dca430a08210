"""Denoising a scene's component images: a first estimate, then two filter banks that take their statistics from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..tiling.run import Run
from .patch_wiener import Design, PatchWiener

_GROUP = 12  # components filtered together
_GUIDES = 6  # components that tell patches apart


@dataclass(frozen=True, eq=False)
class SpatialFilter:
    """Takes and gives rows × columns × components, in units of their noise."""

    first: list[PatchWiener]
    second: list[PatchWiener]

    @classmethod
    def learn(
        cls, images: Sequence[Array], masks: Sequence[Mask], noise_of: Callable[[Array], Array], run: Run
    ) -> SpatialFilter:
        count, pixels = images[0].shape[2], sum(int(mask.sum()) for mask in masks)
        side = 7 if count == 1 else 5 if count <= 3 else 3
        spread = np.vstack([image[mask][:, :_GUIDES] for image, mask in zip(images, masks)]).std(axis=0)
        plain, levelled = np.ones_like(spread), np.maximum(spread, 1) ** np.float32(-0.6)

        def bank(design: Design, pilots: list[Array] | None = None) -> PatchWiener:
            return PatchWiener.learn(design, images, pilots, masks, noise_of)

        designs = [
            Design(slice(start, start + _GROUP), side, int(np.clip(pixels // 500, 1, 4 if start else 20)), plain)
            for start in range(0, count, _GROUP)
        ]
        first = cls(run.each(bank, designs), [])
        pilots = run.each(first, images)
        clusters = int(np.clip(pixels // 100, 1, 96))
        designs = [
            Design(slice(_GROUP), side, clusters, emphasis, seed) for seed, emphasis in enumerate((plain, levelled), 1)
        ]
        return cls(first.first, run.each(lambda design: bank(design, pilots), designs))

    @property
    def margin(self) -> int:
        return 2 * (self.first[0].design.side - 1)

    def __call__(self, image: Array) -> Array:
        estimate = np.concatenate([bank(image, image) for bank in self.first], axis=2)
        if self.second:
            estimate[..., :_GROUP] = np.mean([bank(image, estimate) for bank in self.second], axis=0)
        return estimate
