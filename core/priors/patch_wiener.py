"""Linear filters for clusters of similar patches, across several component images at once.

A bank is a set of filters, one for each cluster. Learned from noisy patches, a filter shrinks their singular values.
Learned from a pilot estimate, it is a Wiener filter.

Images are rows × columns × components, in units of their noise. An image's `levels` are the factor on the noise's
variance in each pixel.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import linalg, ndimage

from ..arrays import Array, Mask
from ..tiling.progress import checkpoint
from ..weighted_sums import BLOCK_LENGTH
from .patch_clusters import cluster_patches, members_by_cluster, nearest_centres_around_pixels
from .patch_noise import PatchNoise
from .patch_products import SPARE_VALUES, PackedMatrix, Places, add_products
from .patches import Patches

# Above this many noise variances a covariance is computed in Float64. Higher is faster, and rounds more.
_MAX_FLOAT32_VARIANCE = 2e3
# An axis must pass the largest variance of pure noise by this factor, so that rounding cannot make its gain NaN.
_NOISE_EDGE_MARGIN = 1.0001


@dataclass(frozen=True)
class BankDesign:
    """The settings of one filter bank.

    Attributes
    ----------
    components
        The components that the bank filters.
    side
        The width and height of a patch, in pixels. It is odd.
    cluster_count
        The greatest number of clusters, each of which gets a filter.
    feature_weights
        Patches are clustered by the image's first few components. These are their weights, one for each.
    seed
        The seed of the clustering.
    level_weight
        If the noise level differs from place to place, patches are clustered by its logarithm too, with this weight.
    """

    components: slice
    side: int
    cluster_count: int
    feature_weights: Array
    seed: int = 0
    level_weight: float = 0

    def features(self, image: Array, levels: Array | None) -> Array:
        """Return the weighted first components, whose patches decide each pixel's cluster."""
        features = image[..., : len(self.feature_weights)] * self.feature_weights
        if self.level_weight and levels is not None:
            features = np.dstack([features, np.float32(self.level_weight) * np.log(levels)])
        return features

    def feature_patches(self, image: Array, levels: Array | None, mask: Mask) -> Patches:
        """Return the patches of the `features` around the pixels of `mask`."""
        return Patches.around_pixels(self.features(image, levels), self.side, mask)

    def noise_sigmas(self, centre: Array, noise: PatchNoise, component_count: int) -> Array:
        """Return the noise's σ for each value of a patch, in the cluster with this `centre`."""
        features = centre.reshape(self.side**2, -1).mean(axis=0)
        sigmas = noise.sigmas(features[: len(self.feature_weights)] / self.feature_weights, component_count)
        if self.level_weight:
            sigmas = sigmas * np.exp(features[-1] / self.level_weight / 2)
        return np.tile(sigmas[self.components], self.side**2).astype(np.float32)

    def component_patches(self, image: Array, mask: Mask | None = None) -> Patches:
        """Return the patches of the components that the bank filters."""
        return Patches.around_pixels(image[..., self.components], self.side, mask)


@dataclass(frozen=True, eq=False)
class PatchFilter:
    """One cluster's filter.

    Attributes
    ----------
    analysis
        What takes a patch to the few coefficients that the filter keeps, or None if it is not worth a step.
    synthesis
        What takes those, or else the patch itself, to the filtered patch times `weight`.
    weight
        How much the result counts where patches overlap.
    """

    analysis: PackedMatrix | None
    synthesis: PackedMatrix
    weight: float

    def add_filtered(self, patches: Places, total: Array, row_stride: int) -> None:
        """Add the weighted, filtered `patches` to the vector `total`, in which they have the same places."""
        target = Places(total, patches.starts, self.synthesis.offsets(row_stride))
        if self.analysis:
            width = len(self.analysis.panels) * BLOCK_LENGTH
            starts = np.arange(len(patches.starts)) * width
            coefficients = np.zeros(len(starts) * width, np.float32)
            add_products(patches, self.analysis.panels, Places(coefficients, starts, self.analysis.offsets(0)))
            patches = Places(coefficients, starts, np.arange(self.synthesis.panels.shape[1] - 1))
        add_products(patches, self.synthesis.panels, target)


@dataclass(frozen=True, eq=False)
class PatchWiener:
    """A bank of filters, one for each cluster.

    Attributes
    ----------
    design
        The bank's settings.
    centres
        The clusters' centres, as clusters × values of a feature patch.
    filters
        Each cluster's filter.
    """

    design: BankDesign
    centres: Array
    filters: list[PatchFilter]

    @classmethod
    def learn(
        cls,
        design: BankDesign,
        images: Sequence[Array],
        pilots: Sequence[Array] | None,
        masks: Sequence[Mask],
        levels: Sequence[Array | None],
        noise: PatchNoise,
    ) -> PatchWiener:
        """Cluster the patches of sample images, and fit a filter to each cluster.

        Parameters
        ----------
        design
            The bank's settings.
        images
            Noisy samples of the scene.
        pilots
            First estimates of the clean `images`. If given, all statistics are taken from these instead.
        masks
            The valid pixels of each image, as rows × columns.
        levels
            Each image's noise levels, or None.
        noise
            The rest of what is known of the noise.
        """
        samples = list(zip(pilots or images, levels, masks))
        features = np.vstack([design.feature_patches(*sample).gather() for sample in samples])
        patches = np.vstack([design.component_patches(image, mask).gather() for image, _, mask in samples])
        centres, labels = cluster_patches(features, design.cluster_count, design.seed)

        component_count = images[0].shape[2]
        pixel_whitening = noise.pixel_whitening(design.side, patches.shape[1] // design.side**2)
        filters = []
        for centre, members in zip(centres, members_by_cluster(labels, len(centres))):
            checkpoint()
            noise_sigma = design.noise_sigmas(centre, noise, component_count)
            cluster = patches[members]
            filters.append(_fit_filter(cluster, design.side, noise_sigma, pixel_whitening, is_denoised=bool(pilots)))
        return cls(design, centres, filters)

    def __call__(self, image: Array, pilot: Array, levels: Array | None) -> Array:
        """Return the design's components of `image`, filtered. The patches of `pilot` choose the filters."""
        side = self.design.side
        labels = nearest_centres_around_pixels(self.design.features(pilot, levels), side, self.centres)
        patches = self.design.component_patches(image)
        padded = patches.padded
        starts = patches.corners * padded.shape[2]
        total = np.zeros(padded.size + SPARE_VALUES, np.float32)
        row, column, component = np.indices((side, side, padded.shape[2])).reshape(3, -1)
        offsets = np.ravel_multi_index((row, column, component), padded.shape)
        for patch_filter, members in zip(self.filters, members_by_cluster(labels.ravel(), len(self.centres))):
            patch_filter.add_filtered(Places(padded.reshape(-1), starts[members], offsets), total, padded[0].size)

        weights = np.array([patch_filter.weight for patch_filter in self.filters], np.float32)[labels]
        weight_sums = ndimage.correlate(weights, np.ones((side, side)), mode="constant")
        radius = side // 2
        return total[: padded.size].reshape(padded.shape)[radius:-radius, radius:-radius] / weight_sums[..., None]


def _fit_filter(
    patches: Array, side: int, noise_sigma: Array, pixel_whitening: tuple[Array, Array] | None, *, is_denoised: bool
) -> PatchFilter:
    """Return the filter for one cluster, given as patches × values."""
    mean = patches.mean(axis=0, dtype=float).astype(np.float32)
    whitening = np.diag(1 / noise_sigma)
    colouring = np.diag(noise_sigma)
    whitened = (patches - mean) / noise_sigma
    if pixel_whitening is not None:
        whitening = whitening @ pixel_whitening[0]
        colouring = pixel_whitening[1] @ colouring
        whitened = whitened @ pixel_whitening[0]

    if is_denoised:
        factors = [whitening @ _wiener_filter(whitened) @ colouring]
    else:
        axes, gains = _shrinkage(whitened)
        factors = [whitening @ axes * gains, axes.T @ colouring]
    matrix = reduce(np.matmul, factors)
    # The offset lets the cluster's mean patch pass unchanged.
    offset = mean - mean @ matrix
    # The trace measures how much noise a filter lets through, and a cleaner estimate counts for more.
    weight = 1 / (1 + float(matrix.trace()))
    # Two thin factors are quicker to apply than their product.
    if sum(factor.size for factor in factors) < matrix.size:
        analysis, synthesis = PackedMatrix.of(factors[0]), factors[1]
    else:
        analysis, synthesis = None, matrix
    return PatchFilter(analysis, PackedMatrix.of(weight * synthesis, weight * offset, side), weight)


def _shrinkage(noisy_patches: Array) -> tuple[Array, Array]:
    """Return the principal axes of centred, noisy patches that hold signal, and the gain for each.

    The gains are the optimal shrinkage of singular values (Gavish and Donoho 2017), which allows for
    the number of patches. Axes below the Marchenko-Pastur edge hold only noise, and are dropped.
    """
    patch_count, value_count = noisy_patches.shape
    aspect_ratio = value_count / patch_count
    variances, axes = linalg.eigh(_covariance(noisy_patches), driver="evd", check_finite=False)

    noise_edge = (1 + aspect_ratio**0.5) ** 2
    is_signal = variances > _NOISE_EDGE_MARGIN * noise_edge
    signal_variances = variances[is_signal]
    gains = np.sqrt((signal_variances - aspect_ratio - 1) ** 2 - 4 * aspect_ratio) / signal_variances
    return axes[:, is_signal], gains


def _wiener_filter(denoised_patches: Array) -> Array:
    """Return the Wiener filter C (C + I)⁻¹, where C is the covariance of centred, denoised patches.

    It equals I − (C + I)⁻¹, and that inverse comes from a Cholesky factor.
    """
    covariance = _covariance(denoised_patches)
    identity = np.eye(len(covariance), dtype=covariance.dtype)
    cholesky, invert_triangular = linalg.get_lapack_funcs(("potrf", "trtri"), [covariance])
    factor, _ = cholesky(covariance + identity)
    inverse_factor, _ = invert_triangular(factor)
    return identity - inverse_factor @ inverse_factor.T


def _covariance(centred_patches: Array) -> Array:
    """Return the covariance of patches × values, in Float32 as long as its rounding stays far below the noise."""
    patch_count = len(centred_patches)
    scatter_matrix = centred_patches.T @ centred_patches
    if scatter_matrix.diagonal().max() > _MAX_FLOAT32_VARIANCE * patch_count:
        in_float64 = centred_patches.astype(float)
        scatter_matrix = in_float64.T @ in_float64
    return scatter_matrix / patch_count
