"""Injection gains: how much of the guide's detail each band gets, over the whole scene and around each pixel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..priors.components import Components
from ..statistics import Scaling, covariance_of, leading_axes, mix
from ..tiling.tile import Tile
from .relation import DetailPair, high_pass, local_mean, regress

# The network adapts its filters to the edges of this many of the cube's components. More show it fainter edges,
# and take longer.
LEADING_COMPONENTS = 6

# The residual of the scene-wide regression is kept as this many components. More give local gains to more
# materials, and take more time and memory.
MAX_RESIDUAL_COMPONENTS = 10

# This share of the detail is added back after the second high-pass. Higher fits gains to broader, less noisy detail.
_BROAD_DETAIL_SHARE = np.float32(0.15)

# This share of the bands' mean residual variance is added to each band's. A band that the guide predicts almost exactly
# leaves little but rounding errors, and standardising those in full would mix them, magnified, into all other bands.
_MIN_RESIDUAL_SHARE = 1e-3

# This floor serves when no band has a residual. It applies to standardised bands, so their unit does not matter.
_ROUNDING_VARIANCE = 1e-16

# This is the strength of the local regression's ridge penalty. Higher stays nearer the scene-wide gains, and lower
# follows the local evidence, with its noise.
_RIDGE_STRENGTH = 0.3

# The ridge grows with the guide's local energy, taken as a share of its mean, plus this. Higher fits less noise
# in flat areas.
_BASE_RIDGE_ENERGY = 0.5

# The gains of flat ground weight each pixel by its flatness to this power. Higher keeps edges out better, and leaves
# fewer pixels.
_FLATNESS_POWER = 4

# In those gains, the scene-wide ones count as much as this many flat pixels. Higher is steadier in a small scene.
_SCENE_WIDE_PIXELS = 4


@dataclass(frozen=True, eq=False)
class FlatGround:
    """Where the guide is flat, and what its noise is.

    Attributes
    ----------
    flatness
        A coarse image for each sample window, which is 1 where the guide's detail is all noise.
    noise_loadings
        The guide's components × independent sources of noise, each of which has a σ of 1.
    """

    flatness: Sequence[Array]
    noise_loadings: Array


def _finest_detail(detail: Array) -> Array:
    """High-pass a stack of coarse `detail` once more, and add a little of it back.

    Gains are fitted on the coarse grid and applied on the fine one, so the highest known frequencies suit them best.
    """
    return high_pass(detail) + _BROAD_DETAIL_SHARE * detail


def _residual_components(residuals: Sequence[Array], band_scaling: Scaling) -> Components:
    """Find the principal components of the standardised `residuals`, each of which is scaled bands × pixels."""
    # One spectrum of zeros keeps the covariance defined even if no pixel is trusted.
    zero_spectrum = np.zeros((len(band_scaling.span), 1), np.float32)
    covariance = covariance_of(np.hstack([zero_spectrum, *residuals]))
    variances = np.diag(covariance)
    sigmas = np.sqrt(variances + _MIN_RESIDUAL_SHARE * variances.mean() + _ROUNDING_VARIANCE)
    _, axes = leading_axes(covariance / np.outer(sigmas, sigmas))
    # With σ relative to the smallest, no band is amplified, so these components are no stronger than the cube's own.
    scaling = Scaling(band_scaling.low, band_scaling.span * sigmas / sigmas.min())
    return Components(scaling, axes[:, :MAX_RESIDUAL_COMPONENTS])


def _effective_pixel_count(weights: Sequence[Array]) -> float:
    """Return how many equally weighted pixels would be worth as much as those of the images of `weights`."""
    pooled = np.concatenate([image.ravel() for image in weights]).astype(float)
    return float(pooled.sum() ** 2 / (pooled**2).sum()) if pooled.any() else 0.0


def _flat_ground_gains(
    band_details: Sequence[Array], pairs: Sequence[DetailPair], flat_ground: FlatGround, scene_wide: Array
) -> Array:
    """Regress the bands' finest detail on the guide's over flat ground, as scaled bands × the guide's components."""
    # The high-pass filter spreads an edge, so a pixel's neighbours must be flat too.
    flatness = [ndimage.minimum_filter(image, size=3) for image in flat_ground.flatness]
    weights = [pair.weights * image**_FLATNESS_POWER for pair, image in zip(pairs, flatness)]
    gains, _ = regress(band_details, [_finest_detail(pair.guide) for pair in pairs], weights)
    scene_wide_share = _SCENE_WIDE_PIXELS / (_SCENE_WIDE_PIXELS + _effective_pixel_count(weights))
    gains += scene_wide_share * (scene_wide - gains)

    # Faint detail determines its gains poorly, so they may pass on no more noise than the scene-wide ones would.
    noise_sigmas = np.linalg.norm(gains @ flat_ground.noise_loadings, axis=1)
    max_sigmas = np.linalg.norm(scene_wide @ flat_ground.noise_loadings, axis=1)
    factors = np.divide(max_sigmas, noise_sigmas, out=np.ones(len(gains)), where=noise_sigmas > max_sigmas)
    return gains * factors[:, None]


def _local_products(first: Array, second: Array) -> Array:
    """Return the local mean products of two stacks, as rows × columns × `first`'s images × `second`'s."""
    products = local_mean(first[:, None] * second)
    return np.moveaxis(products, (0, 1), (2, 3))


@dataclass(frozen=True, eq=False)
class Gains:
    """The regression of each band's detail on the guide's.

    Attributes
    ----------
    scene_wide
        Bands × the guide's components: the physical change in a band for a unit of the guide's detail.
    flat_ground
        The same where the guide is flat. They apply to what looks like noise in it.
    guide_gram
        The guide's components × its components: the scene-wide mean products of their finest detail.
    residual_components
        The components of what the scene-wide gains do not predict.
    residual_weights
        The regression weights of those on the cube's leading components, followed by the guide's.
    """

    scene_wide: Array
    flat_ground: Array
    guide_gram: Array
    residual_components: Components
    residual_weights: Array

    @classmethod
    def fit(
        cls,
        tiles: Sequence[Tile],
        pairs: Sequence[DetailPair],
        weights: Sequence[Array],
        flat_ground: FlatGround,
        band_scaling: Scaling,
    ) -> Gains:
        """Fit the gains to sample windows, each given as the cube's tile, its detail pair and its pixel weights."""
        band_details = [_finest_detail(high_pass(band_scaling.apply(tile.values))) for tile in tiles]
        guide_details = [_finest_detail(pair.guide) for pair in pairs]
        scaled_gains, guide_gram = regress(band_details, guide_details, weights)
        residuals = [bands - mix(scaled_gains, guide) for bands, guide in zip(band_details, guide_details)]
        weighted_residuals = [(images * np.sqrt(own))[:, own > 0] for images, own in zip(residuals, weights)]
        components = _residual_components(weighted_residuals, band_scaling)

        to_components = components.axes.T * (band_scaling.span / components.scaling.span)
        cube_details = [_finest_detail(pair.cube[:LEADING_COMPONENTS]) for pair in pairs]
        predictors = [np.concatenate(details) for details in zip(cube_details, guide_details)]
        residual_weights, _ = regress([mix(to_components, images) for images in residuals], predictors, weights)

        flat_gains = _flat_ground_gains(band_details, pairs, flat_ground, scaled_gains)
        spans = band_scaling.span[:, None]
        return cls(scaled_gains * spans, flat_gains * spans, guide_gram, components, residual_weights)

    def residual(self, bands: Array, shrunk_guide: Array) -> Array:
        """Return what the scene-wide gains leave of the physical `bands`, as residual components × rows × columns."""
        components = self.residual_components
        scaled_gains = self.scene_wide / components.scaling.span[:, None]
        predicted = mix(components.axes.T @ scaled_gains, shrunk_guide)
        return components(bands) - predicted

    def fit_local(self, residual: Array, guide_detail: Array, weights: Array) -> Array:
        """Fit a ridge regression of the `residual`'s detail on the guide's around each coarse pixel.

        Both are components × rows × columns, and `weights` is an image of pixel weights. The ridge pulls the gains
        towards zero, so only the scene-wide ones remain where the evidence is weak.
        Return the gains as residual components × the guide's components × rows × columns.
        """
        targets = _finest_detail(high_pass(residual))
        predictors = _finest_detail(guide_detail)
        weighted_predictors = predictors * weights
        local_gram = _local_products(weighted_predictors, predictors).astype(float)
        cross_products = _local_products(weighted_predictors, targets)
        # This is trace(local Gram · scene-wide Gram⁻¹) per component, which is 1 where the guide has average contrast.
        relative_energy = np.einsum("ijab,ba->ij", local_gram, np.linalg.inv(self.guide_gram)) / len(self.guide_gram)
        # The penalty grows with the local contrast, so that a single strong edge does not settle the gains alone.
        ridge = _RIDGE_STRENGTH * (_BASE_RIDGE_ENERGY + relative_energy)[..., None, None] * self.guide_gram
        system = local_gram + ridge
        # A panchromatic guide leaves one equation in each pixel, for which a call of LAPACK is a waste.
        gains = cross_products / system if len(predictors) == 1 else np.linalg.solve(system, cross_products)
        return gains.transpose(3, 2, 0, 1).astype(np.float32)
