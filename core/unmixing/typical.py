"""From each material's most extreme pixel to its typical spectrum.

A material varies from pixel to pixel, so the vertex of the simplex is its oddest example, and the sharper a scene is,
the odder. The median of the pixels that differ from the vertex by no more than that variation is a better endmember.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..priors.endmembers import noise_edge
from ..statistics import covariance_of, leading_axes, mix

# A pixel counts as pure within this many σ of the variation, and of the noise, from a vertex. A vertex lies far out
# on one side of its material, so the first is large. Higher averages more pixels, and lets in more mixed ones.
_VARIATION_SIGMAS = 9
_NOISE_SIGMAS = 3

# It must also hold at least this share of the material, which matters if too few endmembers were asked for.
_MIN_SHARE = 0.6


def typical_spectra(vertices: Array, spectra: Array, band_weights: Array) -> Array:
    """Return the median of the pure `spectra` around each of `vertices`. All three are bands × spectra.

    Where the vertices explain the scene exactly, they come back as they are.
    """
    has_weight = band_weights > 0
    weighted_spectra = (band_weights[:, None] * spectra)[has_weight]
    weighted_vertices = (band_weights[:, None] * vertices)[has_weight]
    dimensions = vertices.shape[1] - 1
    covariance = covariance_of(weighted_spectra)
    variances, axes = leading_axes(covariance)
    if len(variances) <= dimensions:
        return vertices

    # What lies outside the simplex's own dimensions is variation within the materials, and noise.
    noise_variance = _noise_variance(covariance, variances, dimensions)
    variation = max(variances[dimensions] - noise_variance * noise_edge(*weighted_spectra.shape), 0)
    # A spectrum varies in proportion to its brightness, so dark water has a tight neighbourhood.
    rms_brightness = np.sqrt(np.square(weighted_spectra, dtype=float).sum(axis=0).mean())
    relative_brightness = np.linalg.norm(weighted_vertices.astype(float), axis=0) / rms_brightness
    radii = _VARIATION_SIGMAS * np.sqrt(variation) * relative_brightness + _NOISE_SIGMAS * np.sqrt(noise_variance)

    points = mix(axes[:, :dimensions].T, weighted_spectra).astype(float)
    corners = axes[:, :dimensions].T @ weighted_vertices
    shares = _barycentric_coordinates(points, corners)
    typical = np.empty_like(vertices)
    for material, radius in enumerate(radii):
        distances = np.linalg.norm(points - corners[:, [material]], axis=0)
        pure = spectra[:, (distances <= radius) & (shares[material] >= _MIN_SHARE)]
        # A large scene's sample may hold no pixel of a rare material.
        typical[:, material] = np.median(pure, axis=1) if pure.size else vertices[:, material]
    return typical


def _noise_variance(covariance: Array, variances: Array, dimensions: int) -> float:
    """Return the usual variance of a component beyond the first `dimensions`, given what `leading_axes` found."""
    missing_count = len(covariance) - len(variances)
    if missing_count:
        return max(float(np.trace(covariance) - variances.sum()) / missing_count, 0)
    return max(float(np.median(variances[dimensions:])), 0)


def _barycentric_coordinates(points: Array, corners: Array) -> Array:
    """Return each corner's share of each point, as corners × points. The shares sum to one and may be negative."""
    first_corner = corners[:, :1]
    other_shares = np.linalg.pinv(corners[:, 1:] - first_corner) @ (points - first_corner)
    return np.vstack([1 - other_shares.sum(axis=0), other_shares])
