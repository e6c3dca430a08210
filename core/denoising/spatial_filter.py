"""Denoising a scene's component images: a first estimate, then two filter banks that take their statistics from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..tiling.run import Run
from .patch_wiener import Design, PatchWiener

_GROUP = 16  # components filtered together
_GUIDES = 6  # components that tell patches apart
_EFFORT = 8e4  # a bank's clusters times its patches' size to the power 1.5: larger patches get fewer clusters
_MOST_CLUSTERS = 256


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

        def design(components: slice, emphasis: Array, patches_each: int, effort: float, seed: int = 0) -> Design:
            size = len(range(count)[components]) * side**2
            clusters = int(np.clip(min(pixels / patches_each, effort * _EFFORT / size**1.5), 1, _MOST_CLUSTERS))
            return Design(components, side, clusters, emphasis, seed)

        groups = [slice(start, start + _GROUP) for start in range(0, count, _GROUP)]
        first = cls(run.each(bank, [design(group, plain, 400, 0.06 if group.start else 0.4) for group in groups]), [])
        pilots = run.each(first, images)
        # Two banks that cluster differently err differently, so their mean is better than either.
        designs = [design(groups[0], plain, 80, 1, seed=1), design(slice(_GROUP // 2), levelled, 80, 1, seed=2)]
        return cls(first.first, run.each(lambda design: bank(design, pilots), designs))

    @property
    def margin(self) -> int:
        return 2 * (self.first[0].design.side - 1)

    def __call__(self, image: Array) -> Array:
        estimate = np.concatenate([bank(image, image) for bank in self.first], axis=2)
        total, count = np.zeros_like(estimate), np.zeros(estimate.shape[2], np.float32)
        for bank in self.second:
            total[..., bank.design.components] += bank(image, estimate)
            count[bank.design.components] += 1
        return np.where(count > 0, total / np.maximum(count, 1), estimate)
