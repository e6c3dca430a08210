"""Images in which the ground is faint, so that stripes and pickup stand out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...arrays import Array
from ...spectra_products import mix_last
from ...statistics import principal_axes
from ..region import Region

# Stripes are followed in this many weak components. More find fainter patterns, and take longer.
_WEAK_COMPONENT_COUNT = 48
# This many leading components are mostly ground. With few bands, a quarter of them are taken to be.
_GROUND_COMPONENT_COUNT = 4
# The σ in pixels of the blur that is subtracted. Wider keeps broader stripes, and more of the ground.
_HIGH_PASS_SIGMA = 1.5
# Values are clipped here, in standard deviations, so that a few strong edges cannot outweigh a faint pattern.
_CLIP_SIGMAS = 2.5
# The components are learned from about this many pairs of pixels. Higher is steadier and slower.
_PIXEL_PAIRS = 6000
# The blur is cut off at this many σ. Further is more exact and slower.
_BLUR_RADIUS_SIGMAS = 3
# Deep inside a mask, the blurred share of valid pixels counts as at least this, so that it can be divided by.
_MIN_COVERAGE = 1e-3


def ground_component_count(band_count: int) -> int:
    """Return how many of the leading components are taken to be mostly ground."""
    return min(_GROUND_COMPONENT_COUNT, max(band_count // 4, 1))


def _diagonal_differences(region: Region, count: int) -> Array:
    """Return the differences between up to `count` random pairs of diagonal neighbours, as pairs × bands."""
    rows, columns = np.nonzero(region.valid[1:, 1:] & region.valid[:-1, :-1])
    picked = np.random.default_rng(0).permutation(len(rows))[:count]
    rows = rows[picked]
    columns = columns[picked]
    return (region.spectra[rows + 1, columns + 1] - region.spectra[rows, columns]).astype(float)


@dataclass(frozen=True, eq=False)
class DetailComponents:
    """The principal `axes` of the differences between neighbouring pixels, and the differences' `spreads` on them."""

    axes: Array
    spreads: Array

    @classmethod
    def learn(cls, regions: Sequence[Region]) -> DetailComponents:
        """Find the axes from diagonal neighbours, which differ by a stripe along the rows or along the columns."""
        pairs = np.vstack([_diagonal_differences(region, _PIXEL_PAIRS // len(regions)) for region in regions])
        variances, axes = principal_axes(pairs.T @ pairs / len(pairs))
        return cls(axes.astype(np.float32), np.sqrt(np.maximum(variances, 1e-9)).astype(np.float32))

    @property
    def weak_axes(self) -> Array:
        """The axes past those that the ground leads."""
        first = ground_component_count(len(self.axes))
        return np.ascontiguousarray(self.axes[:, first : first + _WEAK_COMPONENT_COUNT])

    def weak_images(self, region: Region) -> Array:
        """Return the weak components' fine detail in units of its own spread, and 0 at masked pixels."""
        valid = region.valid[..., None].astype(np.float32)
        components = mix_last(region.spectra, self.weak_axes) * valid
        local_means = _blurred(components) / np.maximum(_blurred(valid), _MIN_COVERAGE)
        detail = (components - local_means) * valid

        # A Gaussian's σ is √(π/2) times its mean absolute value, which strong edges raise less than its variance.
        mean_size = np.abs(detail).sum(axis=(0, 1)) / max(float(valid.sum()), 1)
        spread = np.sqrt(np.pi / 2) * mean_size + 1e-12
        return (detail / spread.astype(np.float32)).clip(-_CLIP_SIGMAS, _CLIP_SIGMAS)


def _blurred(images: Array) -> Array:
    """Return rows × columns × components blurred across the image, with zeros beyond its edges."""
    sigma = (_HIGH_PASS_SIGMA, _HIGH_PASS_SIGMA, 0)
    return ndimage.gaussian_filter(images, sigma, mode="constant", truncate=_BLUR_RADIUS_SIGMAS)
