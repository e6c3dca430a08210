"""Keeping the methods that undo a blur from amplifying the input's noise.

Undoing the blur multiplies the finest detail about tenfold, and white noise with it. So the noise is
estimated and blurred in the input beforehand, such that back-projection gives it back weaker than it was.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..interleaving import transposed
from ..mixing import Mixer
from ..noise.flat_patches import FlatPatches
from ..noise.limits import FEW_BANDS, NOISE_FLOOR
from ..noise.regression import regress_on_other_bands, robust_sigma
from ..noise.spectral_model import signal_rank
from ..sensor.model import Optics
from ..statistics import Scaling, covariance_of, leading_axes, subsample
from ..tiling.method import Bands, Restorer, band_batches
from ..tiling.plan import Footprint
from ..tiling.scene import Scene
from ..tiling.tile import Tile
from .components import OUTLIER_LIMITS
from .spatial_filter import SpatialFilter, TrainingSamples

# The fourth difference passes only the finest detail. Its norm is 1, so white noise keeps its σ.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1], np.float32) / np.float32(70**0.5)

# A scene needs this many valid pixels, and this many pixels a side. Lower limits act on less reliable estimates.
_MIN_PIXELS = 100
_MIN_SIDE = 8

# These bound the samples. Higher values give steadier estimates, and take longer.
_MAX_COVARIANCE_PIXELS = 10_000
_DETAIL_POSITIONS = 2000
_DETAIL_TILES = 2
_TRAINING_TILES = 4

# A band is noisy if its σ exceeds this share of the RMS difference between neighbours. Lower acts on cleaner scenes.
_MIN_NOISE_TO_CONTRAST = 0.03

# Its σ must also stand clear of the floor that noise-free bands are given.
_MIN_NOISE_SIGMA = 2 * NOISE_FLOOR

# The guard acts if more than this share of the bands is noisy. Lower lets a few bad bands switch it on.
_MIN_NOISY_BAND_SHARE = 0.25

# What the filters remove beyond this many σ is taken for signal. Higher removes more noise, and more of rare spectra.
_MAX_NOISE_SIGMAS = 2.5

# This share of the noise reaches the result. Lower is smoother, and loses more of the faint features hidden in it.
_KEPT_NOISE_SHARE = 0.5

# The noise is blurred by way of a grid this many times finer. The blur is in coarse pixels, so the smallest will do.
_ROUND_TRIP_SCALE = 2


def _fourth_difference(images: Array, starts: Array, axis: int) -> Array:
    """Return the fourth difference along `axis` of the five pixels that begin at each index of `starts`."""
    terms = [weight * images.take(starts + tap, axis) for tap, weight in enumerate(_FOURTH_DIFFERENCE)]
    return np.sum(terms, axis=0)


def _sample_finest_detail(tiles: list[Tile], scaling: Scaling) -> tuple[Array, Array]:
    """Sample the scaled bands' finest detail, and their differences between horizontal neighbours.

    Both are bands × positions, with NaN where a masked pixel took part.
    """
    details = []
    differences = []
    for tile in tiles:
        images = np.where(tile.valid_pixels, scaling.apply(tile.values), np.float32(np.nan))
        pixels_per_position = tile.window.area * len(tiles) / _DETAIL_POSITIONS
        stride = 1 + int(pixels_per_position**0.5)
        rows = np.arange(0, tile.window.rows - len(_FOURTH_DIFFERENCE) + 1, stride)
        columns = np.arange(0, tile.window.columns - len(_FOURTH_DIFFERENCE) + 1, stride)
        vertical_detail = _fourth_difference(images, rows, axis=1)
        detail = _fourth_difference(vertical_detail, columns, axis=2)
        difference = images[:, rows[:, None], columns + 1] - images[:, rows[:, None], columns]
        details.append(detail.reshape(len(images), -1))
        differences.append(difference.reshape(len(images), -1))
    return np.hstack(details), np.hstack(differences)


def _rms_contrast(differences: Array) -> Array:
    """Return each band's RMS of scaled `differences`, leaving out NaN and counting none as more than the range."""
    sum_of_squares = np.nansum(differences.clip(-1, 1) ** 2, axis=1)
    counts = np.isfinite(differences).sum(axis=1)
    return np.sqrt(sum_of_squares / np.maximum(counts, 1))


def _is_significant(sigma: Array, contrast: Array) -> bool:
    """Return whether enough bands have noise that is notable against their contrast."""
    is_noisy = sigma > np.maximum(_MIN_NOISE_TO_CONTRAST * contrast, _MIN_NOISE_SIGMA)
    return bool(np.mean(is_noisy) > _MIN_NOISY_BAND_SHARE)


def _white_noise_sigma(scene: Scene, scaling: Scaling, covariance: Array, pixel_count: int) -> Array | None:
    """Estimate each scaled band's σ of white noise, or return None if it is negligible.

    Whatever went through the blur has next to nothing at the finest detail, so what is there came after it.
    """
    fullest_first = sorted(scene.sample_tiles, key=lambda tile: tile.valid_pixels.sum(), reverse=True)
    detail, differences = _sample_finest_detail(fullest_first[:_DETAIL_TILES], scaling)
    contrast = _rms_contrast(differences)
    residual_matrix, spectral_sigma = regress_on_other_bands(covariance, pixel_count)
    spatial_sigma = robust_sigma(detail)
    joint_sigma = robust_sigma(residual_matrix @ detail)
    # Each estimate holds some signal beside the noise, so the smallest is the best.
    sigma = np.minimum.reduce([spectral_sigma, spatial_sigma, joint_sigma])
    if scene.band_count <= FEW_BANDS and _is_significant(sigma, contrast):
        images = [np.where(tile.valid, scaling.apply(tile.values), np.nan) for tile in scene.sample_tiles]
        sigma = np.minimum(sigma, FlatPatches().sigma_bound(images))
    if not _is_significant(sigma, contrast):
        return None
    return np.maximum(sigma, NOISE_FLOOR)


def _signal_axes(whitened_covariance: Array, pixel_count: int) -> Array:
    """Return the principal axes that stand above the noise, as bands × components. Few bands keep all their axes."""
    band_count = len(whitened_covariance)
    variances, axes = leading_axes(whitened_covariance)
    rank = band_count if band_count <= FEW_BANDS else signal_rank(variances, pixel_count, band_count)
    return axes[:, :rank].astype(np.float32)


def _components_last(axes: Array, whitening: Scaling, values: Array) -> Array:
    """Whiten bands × rows × columns and project them on `axes`, as rows × columns × components."""
    components = whitening.mixed(axes.T, values)
    return transposed(components.reshape(len(components), -1)).reshape(*values.shape[1:], -1)


@kernel
def _clip(noise: Array, limit: Scalar) -> None:
    for index in range(noise.size):
        value = noise[index] if noise[index] > -limit else -limit
        noise[index] = value if value < limit else limit


@kernel
def _replace_noise(values: Array, noise: Array, blurred_noise: Array, out: Array) -> None:
    for index in range(out.size):
        out[index] = values[index] - noise[index] + np.float32(_KEPT_NOISE_SHARE) * blurred_noise[index]


@dataclass(frozen=True, eq=False)
class NoiseGuard:
    """Hands `restorer` its tiles with their noise weakened and blurred.

    Attributes
    ----------
    restorer
        The method that undoes the blur.
    optics
        The blur that it undoes.
    whitening
        What centres each band and gives its noise a σ of 1.
    axes
        The signal subspace of the whitened bands, as bands × components.
    spatial_filter
        The denoiser of those components.
    """

    restorer: Restorer
    optics: Optics
    whitening: Scaling
    axes: Array
    spatial_filter: SpatialFilter

    @property
    def footprint(self) -> Footprint:
        """The restorer's footprint, with one more copy of the input."""
        footprint = self.restorer.footprint
        return replace(footprint, input_copies=footprint.input_copies + 1)

    def restore(self, tile: Tile) -> Bands:
        """Attenuate the tile's noise, and then restore it."""
        return self.restorer.restore(replace(tile, values=self._attenuate_noise(tile.values)))

    def _attenuate_noise(self, values: Array) -> Array:
        """Return `values`, which is bands × rows × columns, with its noise replaced by a weaker, blurred copy."""
        band_count, rows, columns = values.shape
        noisy_components = _components_last(self.axes, self.whitening, values)
        signal = Mixer(transposed(self.spatial_filter(noisy_components).reshape(rows * columns, -1)))
        means, sigmas = self.whitening.low.astype(np.float32), self.whitening.span.astype(np.float32)
        loadings = self.axes * sigmas[:, None]
        blur = self.optics.sensor_for(rows, columns, _ROUND_TRIP_SCALE).round_trip
        result = np.empty(values.shape, np.float32)
        for bands in band_batches(band_count):
            noise = values[bands] - means[bands, None, None]
            signal.add_to(noise, -loadings[bands])
            for image, sigma in zip(noise, sigmas[bands]):
                _clip(image.reshape(-1), np.float32(_MAX_NOISE_SIGMAS) * sigma)
            _replace_noise(np.ravel(values[bands]), noise.ravel(), blur(noise).ravel(), result[bands].reshape(-1))
        return result


def with_noise_guard(restorer: Restorer, scene: Scene, optics: Optics) -> Restorer:
    """Return `restorer` behind a `NoiseGuard`, or as it is if the scene is clean or too small to tell."""
    spectra = subsample(scene.filled_spectra, _MAX_COVARIANCE_PIXELS)
    pixel_count = spectra.shape[1]
    scaling = Scaling.robust(scene.spectra)
    if pixel_count < _MIN_PIXELS or min(scene.extent.shape) < _MIN_SIDE:
        return restorer
    scaled_spectra = scaling.apply(spectra).clip(*OUTLIER_LIMITS)
    covariance = covariance_of(scaled_spectra)
    sigma = _white_noise_sigma(scene, scaling, covariance, pixel_count)
    if sigma is None:
        return restorer
    scene.log(f"The median band has noise of {np.median(sigma):.2%} of its range. That noise will not be amplified.")

    band_means = scaling.undo(scaled_spectra.mean(axis=1))
    whitening = Scaling(band_means, sigma * scaling.span)
    axes = _signal_axes(covariance / np.outer(sigma, sigma), pixel_count)
    training_tiles = scene.sample_tiles[:_TRAINING_TILES]
    images = [_components_last(axes, whitening, tile.values) for tile in training_tiles]
    masks = [tile.valid_pixels for tile in training_tiles]
    spatial_filter = SpatialFilter.learn_one_stage(TrainingSamples(images, masks), scene.run)
    return NoiseGuard(restorer, optics, whitening, axes, spatial_filter)
