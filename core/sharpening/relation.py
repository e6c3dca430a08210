"""Regressing the guide's detail on the cube's, to find where the two agree and so the guide can be trusted.

Detail is what a high-pass filter leaves. It is compared on the coarse grid, where both rasters are known.
Stacks of images are components × rows × columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..sensor.separable import gaussian_blur
from ..sensor.warped import Operator
from ..statistics import mix

# The high-pass filter takes away a Gaussian mean of this σ, in coarse pixels. Higher counts broader features as detail.
_HIGH_PASS_SIGMA = 0.45

# That Gaussian is cut off at this many σ, which makes its kernel 3 × 3 pixels.
_HIGH_PASS_RADIUS_SIGMAS = 2

# Local statistics use a Gaussian window of this σ, in coarse pixels. Higher is steadier, and mixes more materials.
_WINDOW_SIGMA = 1.3

# That Gaussian is cut off at this many σ, which makes its kernel 9 × 9 pixels.
_WINDOW_RADIUS_SIGMAS = 3.4

# A coarse pixel counts only if the guide is valid over more than this share of it. Lower admits more filled values.
_MIN_VALID_GUIDE_SHARE = 0.9

# The guide is not trusted at all above this mismatch. Higher adds more detail, also from clouds and changes.
_NO_TRUST_MISMATCH = 0.75

# The guide is fully trusted below this mismatch. Lower holds back more detail where the match is only fair.
_FULL_TRUST_MISMATCH = 0.35

# A band-pass filter's smoothing is cut off at this many σ.
_SMOOTHING_RADIUS_SIGMAS = 4

# This share of the Gram matrix's trace is added to its diagonal. Higher steadies collinear predictors, with more bias.
_RIDGE_SHARE = 1e-7

# The first fit weights a pixel by 1 / (1 + e / this)², where e is the local energy of its detail over the median.
# Lower resists clouds better, and learns less from real edges.
_OUTLIER_ENERGY_RATIO = 4

# The regression and the trust are fitted in turn this many times. More rounds shed more outliers, and take longer.
_REWEIGHTING_ROUNDS = 2

# This keeps divisions defined where there is no detail or no weight at all.
_TINY = 1e-30


def high_pass(images: Array) -> Array:
    """Return the detail of a stack of images."""
    return images - gaussian_blur(images, _HIGH_PASS_SIGMA, _HIGH_PASS_RADIUS_SIGMAS, "nearest")


def usable_pixels(valid: Mask) -> Mask:
    """Return the `valid` pixels that are not next to a hole, whose filled values the high-pass filter spreads."""
    return np.asarray(ndimage.binary_erosion(valid, border_value=1))


def band_pass(images: Array, usable: Mask, sigma: float) -> Array:
    """Return the detail of the `usable` pixels of a stack of images, smoothed with `sigma` in pixels."""
    return gaussian_blur(high_pass(images) * usable, sigma, _SMOOTHING_RADIUS_SIGMAS, "constant")


def local_mean(images: Array) -> Array:
    """Return the Gaussian mean around each pixel, over the last two axes. Beyond the edge, all values count as zero."""
    return gaussian_blur(images, _WINDOW_SIGMA, _WINDOW_RADIUS_SIGMAS, "constant")


@dataclass(frozen=True, eq=False)
class DetailPair:
    """The detail of the cube and of the shrunk guide, over one coarse window.

    Attributes
    ----------
    cube, guide
        The high-passed components of each.
    weights
        An image that is 0 in and next to a hole in either raster, and 1 elsewhere.
    """

    cube: Array
    guide: Array
    weights: Array

    def mismatch(self, cube_to_guide: Array) -> Array:
        """Return an image that is 0 where the cube explains the guide's detail, and 1 where the two are unrelated.

        It is the local ‖g − p‖² / (‖g‖² + ‖p‖²) of the guide's detail g and its prediction p, so opposite detail
        gives 2. `cube_to_guide` holds the regression weights, as the guide's components × the cube's.
        """
        predicted = mix(cube_to_guide, self.cube)
        squared_error = ((self.guide - predicted) ** 2).sum(axis=0)
        energy = (self.guide**2 + predicted**2).sum(axis=0)
        local_error = local_mean(self.weights * squared_error)
        local_energy = local_mean(self.weights * energy)
        return np.where(local_energy > 0, local_error / np.maximum(local_energy, _TINY), 1)

    def trust(self, cube_to_guide: Array) -> Array:
        """Return an image of how far the guide's detail may be used, which grows from 0 to 1 as the mismatch falls."""
        ramp = (_NO_TRUST_MISMATCH - self.mismatch(cube_to_guide)) / (_NO_TRUST_MISMATCH - _FULL_TRUST_MISMATCH)
        return ramp.clip(0, 1)


@dataclass(frozen=True, eq=False)
class CoarsePair:
    """The components of the `cube` and of the shrunk `guide` over one coarse window, with `DetailPair`'s `weights`."""

    cube: Array
    guide: Array
    weights: Array

    @classmethod
    def of(cls, cube: Array, cube_valid: Mask, fine_guide: Array, guide_valid: Mask, shrink: Operator) -> CoarsePair:
        """Pair the cube with the guide, as the cube's sensor `shrink` sees it.

        The cube's arrays are on the coarse grid, and the guide's on the fine one.
        """
        both_valid = cube_valid
        if not guide_valid.all():
            both_valid = cube_valid & (shrink(guide_valid) > _MIN_VALID_GUIDE_SHARE)
        return cls(cube, shrink(fine_guide), usable_pixels(both_valid).astype(np.float32))

    def high_passed(self) -> DetailPair:
        """Return the detail of both."""
        return DetailPair(high_pass(self.cube), high_pass(self.guide), self.weights)

    def band_passed(self, sigma: float) -> DetailPair:
        """Return the detail of both, smoothed with `sigma` in coarse pixels."""
        usable = self.weights > 0
        return DetailPair(band_pass(self.cube, usable, sigma), band_pass(self.guide, usable, sigma), self.weights)


def _pooled_pixels(stacks: Sequence[Array]) -> Array:
    """Join the stacks of several windows as one Float64 matrix of components × pixels."""
    return np.hstack([images.reshape(len(images), -1) for images in stacks]).astype(float)


def regress(targets: Sequence[Array], predictors: Sequence[Array], weights: Sequence[Array]) -> tuple[Array, Array]:
    """Fit weighted least squares over several windows, each with two stacks and an image of pixel weights.

    Return the regression weights, as targets × predictors, and the predictors' Gram matrix. That holds their
    weighted mean products, with a slight ridge on the diagonal.
    """
    pooled_targets = _pooled_pixels(targets)
    pooled_predictors = _pooled_pixels(predictors)
    pixel_weights = np.concatenate([image.ravel() for image in weights]).astype(float)
    pixel_shares = pixel_weights / max(pixel_weights.sum(), _TINY)
    weighted_predictors = pooled_predictors * pixel_shares
    gram = weighted_predictors @ pooled_predictors.T
    ridge = _RIDGE_SHARE * np.trace(gram) + _TINY
    gram += np.eye(len(gram)) * ridge
    regression_weights = np.linalg.solve(gram, weighted_predictors @ pooled_targets.T).T
    return regression_weights, gram


def regress_guide(pairs: Sequence[DetailPair], weights: Sequence[Array]) -> Array:
    """Return the regression weights of the guide's detail on the cube's, given each pair's image of pixel weights."""
    cube_to_guide, _ = regress([pair.guide for pair in pairs], [pair.cube for pair in pairs], weights)
    return cube_to_guide


def _outlier_resistant_weights(pairs: Sequence[DetailPair]) -> list[Array]:
    """Return pixel weights that fall where the guide's detail is unusually strong, as at a cloud's edge."""
    energies = [local_mean((pair.guide**2).sum(axis=0)) for pair in pairs]
    valid_energies = [energy[pair.weights > 0] for energy, pair in zip(energies, pairs)]
    # The extra value gives a median even if no pixel is valid.
    median_energy = np.median(np.concatenate([[_TINY], *valid_energies]))
    outlier_energy = _OUTLIER_ENERGY_RATIO * median_energy + _TINY
    return [pair.weights / (1 + energy / outlier_energy) ** 2 for energy, pair in zip(energies, pairs)]


def regress_guide_robustly(pairs: Sequence[DetailPair]) -> tuple[Array, list[Array]]:
    """Regress the guide's detail on the cube's by iterative reweighting, which leaves out clouds and changes.

    Return the regression weights, and for each pair an image of pixel weights: the squared trust, or 0 at holes.
    """
    weights = _outlier_resistant_weights(pairs)
    for _ in range(_REWEIGHTING_ROUNDS):
        cube_to_guide = regress_guide(pairs, weights)
        weights = [pair.weights * pair.trust(cube_to_guide) ** 2 for pair in pairs]
    return cube_to_guide, weights
