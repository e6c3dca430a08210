"""A scene's leading principal components, on which the spatial priors work."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..noise.band_weights import BandWeights, learn_band_weights
from ..statistics import Scaling, covariance_of, leading_axes
from ..tiling.scene import Scene

# Bands scaled to 0..1 are clipped four ranges beyond either end, so that an outlier does not become a component.
# Wider limits keep more of a rare bright material, and let outliers weigh more.
OUTLIER_LIMITS = (-4, 5)

# This floor keeps a constant band from being divided by zero.
_MIN_VARIANCE = 1e-12

# No band's weight is put below this, since its loadings are divided by it. Higher lets pure noise steer more.
_MIN_BAND_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Components:
    """Principal components of the standardised bands, whose variances sum to at most one.

    A noisy band is scaled down by its weight, so that it hardly shapes the components. Its loadings are still
    its regression on them, so it receives the detail of whatever signal it has.

    Attributes
    ----------
    scaling
        What standardises and weights the physical values.
    axes
        The principal axes as bands × components, strongest first.
    """

    scaling: Scaling
    axes: Array

    @classmethod
    def of(cls, scene: Scene, max_count: int, weights: BandWeights | None = None) -> Components:
        """Find up to `max_count` leading components of the scene's sample. The `weights` are learned if not given."""
        weights = weights or learn_band_weights(scene)
        spectra = scene.filled_spectra
        range_scaling = Scaling.robust(scene.spectra)
        covariance = covariance_of(range_scaling.apply(spectra).clip(*OUTLIER_LIMITS))
        variances = np.maximum(np.diag(covariance), _MIN_VARIANCE)
        # Each band gets a variance in proportion to its squared weight, such that all of them sum to one.
        squared_weights = np.maximum(weights.standardised, _MIN_BAND_WEIGHT) ** 2
        band_scales = np.sqrt(variances * squared_weights.sum() / squared_weights)
        _, axes = leading_axes(covariance / np.outer(band_scales, band_scales))
        means = spectra.mean(axis=1, dtype=float)
        return cls(Scaling(means, band_scales * range_scaling.span), axes[:, :max_count])

    def __call__(self, values: Array) -> Array:
        """Return the components of an array of physical values whose first axis is the bands."""
        return self.scaling.mixed(self.axes.T, values)

    def contrast(self, scene: Scene) -> float:
        """Return the mean Euclidean distance between the components of neighbouring valid pixels."""
        # The zero gives a mean even to a scene in which no two valid pixels are neighbours.
        distances = [np.zeros(1)]
        for tile in scene.sample_tiles:
            images = self(tile.values)
            valid = tile.valid_pixels
            vertical = np.linalg.norm(np.diff(images, axis=1), axis=0)
            horizontal = np.linalg.norm(np.diff(images, axis=2), axis=0)
            distances.append(vertical[valid[1:] & valid[:-1]])
            distances.append(horizontal[valid[:, 1:] & valid[:, :-1]])
        return float(np.concatenate(distances).mean())

    @property
    def loadings(self) -> Array:
        """The physical change that a unit of each component makes, as bands × components."""
        return self.axes * self.scaling.span[:, None]
