"""Finding a scene's purest pixels by N-FINDR (Winter 1999), and how many to look for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_ENDMEMBERS
from ..noise.band_weights import BandWeights
from ..noise.limits import MIN_PIXELS, NOISE_FLOOR
from ..noise.regression import regress_on_other_bands
from ..statistics import covariance_of, leading_axes, mix
from ..tiling.plan import Footprint
from ..tiling.progress import checkpoint
from ..tiling.scene import Scene
from ..tiling.tile import Tile

# A mixture needs at least this many endmembers.
MIN_ENDMEMBERS = min(limits.ENDMEMBER_COUNT)

# Up to this many components above the noise each count as a material. More are taken to include shade and
# variation within materials. Higher finds more materials in simple scenes, and more false ones in real scenes.
_MAX_LOW_RANK = 10

# Beyond that rank, the components that hold this fraction of the variance count. Higher gives more endmembers.
_EXPLAINED_VARIANCE = 0.995

# A band's noise is taken as at least this fraction of its standard deviation, so that rounding is no component.
_MIN_RELATIVE_NOISE = 5 * NOISE_FLOOR

# A component must exceed the largest variance of pure noise by this factor. Higher misses fainter materials.
_NOISE_EDGE_FACTOR = 1.3

# A component with less than this fraction of the largest variance is rounding error, and adds nothing to the rank.
_RANK_TOLERANCE = 1e-11

# A large scene's extreme pixels are sought along this many random directions. More miss fewer, and take longer.
_DIRECTION_COUNT = 256

# N-FINDR stops after this many exchanges for each vertex, even if the simplex still grows.
_MAX_EXCHANGES_PER_VERTEX = 50

# An exchange must multiply the volume by more than this, so that rounding cannot keep the search going.
_MIN_VOLUME_GROWTH = 1 + 1e-9

# This keeps a length or a standard deviation of zero from being divided by.
_EPSILON = 1e-30


def find_endmembers(scene: Scene, count: int | None, weights: BandWeights) -> Array:
    """Return `count` endmembers, or an estimated number if it is None, as bands × endmembers.

    Each is the spectrum of a pixel that no band masks, in physical units, and the brightest comes first.
    It holds every band, but a band has a say in the choice and in the order only as far as its weight allows.
    Raises InputError if the scene has too few bands, pixels or independent spectra.
    """
    spectra = complete_spectra(scene)
    band_count, pixel_count = spectra.shape
    min_count = count or MIN_ENDMEMBERS
    _require_enough(scene, "bands with a signal", band_count, min_count)
    _require_enough(scene, "pixels that are valid in every band", pixel_count, min_count)

    covariance = covariance_of(spectra) * np.outer(weights.physical, weights.physical)
    variances, axes = leading_axes(covariance)
    # A simplex has one more vertex than it has dimensions.
    independent_count = np.count_nonzero(variances > _RANK_TOLERANCE * variances[0]) + 1
    if count is None:
        max_count = min(independent_count, band_count, pixel_count, MAX_ENDMEMBERS)
        # The estimate divides each band by its noise, which would undo the weights, so noisy bands are left out.
        ordinary_bands = np.flatnonzero(~weights.is_low)
        estimate = estimate_count(covariance[np.ix_(ordinary_bands, ordinary_bands)], pixel_count)
        count = max(MIN_ENDMEMBERS, min(estimate, max_count))
        scene.log(f"Estimated {count} endmembers.")
    _require_enough(scene, "independent spectra", independent_count, count)

    dimensions = count - 1
    whitening = (axes[:, :dimensions] / np.sqrt(variances[:dimensions])).T * weights.physical
    if not scene.is_sampled_whole:
        spectra = np.hstack([spectra, _extreme_spectra(scene, whitening)])
    points = mix(whitening, spectra - spectra.mean(axis=1, keepdims=True)).astype(float)
    endmembers = spectra[:, largest_simplex(points)]
    brightness = weights.physical @ endmembers
    brightest_first = np.argsort(-brightness, kind="stable")
    return endmembers[:, brightest_first]


def estimate_count(covariance: Array, pixel_count: int) -> int:
    """Estimate the number of endmembers, as one more than the number of principal components above the noise.

    A real scene has dozens of those, from shade and from variation within materials. There, the count stops
    at the components that hold nearly all of the signal's variance. `covariance` is bands × bands.
    """
    band_count = len(covariance)
    # With so few pixels or bands, regression cannot tell the noise from the signal.
    if pixel_count < MIN_PIXELS or band_count <= _MAX_LOW_RANK:
        return _dominant_component_count(covariance) + 1

    noise_sigma = _noise_sigma(covariance, pixel_count)
    whitened_variances, _ = leading_axes(covariance / np.outer(noise_sigma, noise_sigma))
    component_count = max(np.count_nonzero(whitened_variances > noise_edge(band_count, pixel_count)), 1)
    if component_count > _MAX_LOW_RANK:
        signal_covariance = covariance - np.diag(noise_sigma**2)
        component_count = min(component_count, _dominant_component_count(signal_covariance))
    return component_count + 1


def noise_edge(band_count: int, pixel_count: int) -> float:
    """Return a variance that no component of pure unit noise reaches: a little over the Marchenko-Pastur law's edge."""
    return float(_NOISE_EDGE_FACTOR * (1 + np.sqrt(band_count / pixel_count)) ** 2)


def largest_simplex(points: Array) -> Array:
    """Return the indices of the n + 1 points whose simplex no exchange of one vertex can enlarge.

    `points` is n dimensions × points.
    """
    standardised = points / np.maximum(points.std(axis=1, keepdims=True), _EPSILON)
    homogeneous = np.vstack([np.ones(points.shape[1]), standardised])
    vertices = _initial_vertices(homogeneous)
    for _ in range(_MAX_EXCHANGES_PER_VERTEX * len(vertices)):
        checkpoint()
        # By Cramer's rule, putting a point in a vertex's place multiplies the volume by its barycentric coordinate.
        volume_growth = np.abs(np.linalg.pinv(homogeneous[:, vertices]) @ homogeneous)
        vertex, point = np.unravel_index(volume_growth.argmax(), volume_growth.shape)
        if volume_growth[vertex, point] <= _MIN_VOLUME_GROWTH:
            break
        vertices[vertex] = int(point)
    return np.array(vertices)


def _initial_vertices(points: Array) -> list[int]:
    """Choose a column for each dimension, each furthest from the span of those before, so that no start is random."""
    residuals = points.copy()
    vertices = []
    for _ in range(len(points)):
        squared_distances = np.einsum("ij,ij->j", residuals, residuals)
        furthest = int(squared_distances.argmax())
        vertices.append(furthest)
        direction = residuals[:, furthest] / max(np.linalg.norm(residuals[:, furthest]), _EPSILON)
        residuals -= np.outer(direction, direction @ residuals)
    return vertices


def complete_spectra(scene: Scene) -> Array:
    """Return the sample's pixels that no band masks, as bands × pixels."""
    is_complete = np.isfinite(scene.spectra).all(axis=0)
    return scene.spectra if is_complete.all() else scene.spectra[:, is_complete]


def _require_enough(scene: Scene, what: str, available: int, endmember_count: int) -> None:
    """Refuse a scene that has fewer of `what` than there are endmembers."""
    if available < endmember_count:
        raise InputError(f"{scene.raster.name} has too few {what} for {endmember_count} endmembers: {available}.")


def _dominant_component_count(covariance: Array) -> int:
    """Return how many principal components it takes to hold nearly all of the variance."""
    variances, _ = leading_axes(covariance)
    # Very many bands yield only their leading components, and the others hold the rest of the trace.
    total_variance = max(variances.sum(), np.trace(covariance))
    last_needed = np.searchsorted(np.cumsum(variances), _EXPLAINED_VARIANCE * total_variance)
    return int(last_needed) + 1


def _noise_sigma(covariance: Array, pixel_count: int) -> Array:
    """Estimate each band's noise in physical units, from its regression on the other bands."""
    band_sigma = np.sqrt(np.diag(covariance)) + _EPSILON
    correlation = covariance / np.outer(band_sigma, band_sigma)
    _, relative_noise = regress_on_other_bands(correlation, pixel_count)
    return np.maximum(relative_noise, _MIN_RELATIVE_NOISE) * band_sigma


def _extreme_spectra(scene: Scene, whitening: Array) -> Array:
    """Scan the whole scene for the pure pixels that a sample would miss, and return them as bands × pixels.

    They are the pixels that lie furthest along random directions. `whitening` is components × bands.
    """
    directions = np.random.default_rng(0).standard_normal((_DIRECTION_COUNT, len(whitening)))
    job = _TileExtremes(whitening, directions)
    footprint = Footprint(input_copies=1 + _DIRECTION_COUNT / scene.band_count)
    projections, spectra = _no_extremes(scene.band_count)
    for tile_projections, tile_spectra in scene.scan(job, footprint):
        is_further = tile_projections > projections
        projections[is_further] = tile_projections[is_further]
        spectra[:, is_further] = tile_spectra[:, is_further]
    return spectra[:, np.isfinite(projections)]


def _no_extremes(band_count: int) -> tuple[Array, Array]:
    """Return projections that any pixel exceeds, and placeholders for their bands × directions spectra."""
    projections = np.full(_DIRECTION_COUNT, -np.inf)
    spectra = np.zeros((band_count, _DIRECTION_COUNT), np.float32)
    return projections, spectra


@dataclass(frozen=True, eq=False)
class _TileExtremes:
    """Gives a tile's largest projection on each direction, and the spectra of the pixels that have them."""

    whitening: Array
    directions: Array

    def __call__(self, tile: Tile) -> tuple[Array, Array]:
        band_count = len(tile.values)
        complete_pixels = np.flatnonzero(tile.valid.all(axis=0))
        if not complete_pixels.size:
            return _no_extremes(band_count)
        spectra = tile.values.reshape(band_count, -1)
        points = mix(self.whitening, spectra)[:, complete_pixels]
        projections = mix(self.directions, points)
        extreme_pixels = complete_pixels[projections.argmax(axis=1)]
        return projections.max(axis=1), spectra[:, extreme_pixels]
