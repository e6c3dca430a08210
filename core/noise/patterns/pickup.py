"""Finding periodic pickup: interference or vibration of one frequency, which lays a plane wave over some bands.

Crop rows and solar farms are periodic too. A wave counts as pickup only if it covers the whole region, and if its
spectrum is no mix of the ground's.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from ...arrays import Array, Mask
from ...spectra_products import mix_last
from ...statistics import covariance_of, principal_axes, subsample
from ..region import Region
from .wave_fit import fit_wave
from .wave_frequencies import peak_frequencies, refine_frequency
from .waves import Wave
from .weak_components import DetailComponents

# A region that is narrower than this many pixels holds too few periods to tell a wave from the ground.
_MIN_SIDE = 24
# Waves are sought in this many components. More find a wave in fewer bands, and take longer.
_COMPONENT_COUNT = 24
# The taper falls over this share of a region's side. Higher leaks less, and wastes more pixels.
_TAPER_SHARE = 0.7

# A wave's spectrum is compared with the ground's in this many pixels. Higher is steadier and slower.
_COMPARED_PIXELS = 3000
# The ground's components are those that hold this share of its variance. Higher spares rarer crops, and more pickup.
_GROUND_VARIANCE_SHARE = 0.995
# They are at most this many, since further ones are more likely stripes than ground.
_MAX_GROUND_COMPONENTS = 6
# Up to this multiple of the noise's variance, a component is noise alone. Lower takes more of them for ground.
_NOISE_MARGIN = 1.5
# The noise's variance is at most this multiple of the weakest component's.
_MAX_NOISE_OVER_WEAKEST = 4
# Pickup has at least this share of its energy outside the ground's components. Lower removes more crop rows.
_MIN_SHARE_OUTSIDE_GROUND = 0.03
# That energy must also pass this multiple of what noise gives a fit. It trades off the same.
_CHANCE_FACTOR = 20

# Each quarter of a region must hold this share of the wave. Lower finds pickup that varies, and more solar farms.
_MIN_QUARTER_SHARE = 0.5
# A quarter is tested only if this share of it is valid. Lower lets a few pixels veto a wave.
_MIN_QUARTER_COVER = 0.25


def find_waves(region: Region, levels: Array, detail: DetailComponents) -> list[Wave]:
    """Return the pickup in a region with these signal `levels`.

    Pickup that matters is among the strongest components of the fine detail, so all the work is done in those.
    """
    if min(region.valid.shape) < _MIN_SIDE or region.valid.sum() < _MIN_SIDE**2:
        return []
    axes = detail.axes[:, :_COMPONENT_COUNT]
    spreads = detail.spreads[:_COMPONENT_COUNT]
    components = mix_last(region.spectra, axes / spreads)
    weights = _taper(region.valid.shape) * region.valid
    components -= np.tensordot(weights / weights.sum(), components)
    tapered = components * weights[..., None]

    waves = []
    for peak in peak_frequencies(tapered):
        wave = fit_wave(tapered, spreads, levels, weights, refine_frequency(tapered, peak))
        images = wave.images(levels)
        if not _is_everywhere(images, wave.amplitudes, components, region.valid):
            continue
        pixels = subsample(np.flatnonzero(region.valid)[None], _COMPARED_PIXELS)[0]
        wave_spectra = images.reshape(weights.size, -1)[pixels] @ wave.amplitudes
        ground = components.reshape(weights.size, -1)[pixels] - wave_spectra
        if _lies_outside_ground(wave_spectra * spreads, ground * spreads, int(region.valid.sum())):
            band_amplitudes = wave.amplitudes * spreads @ axes.T
            waves.append(Wave(wave.frequency, band_amplitudes))
    return waves


def _taper(shape: tuple[int, ...]) -> Array:
    """Return a window that keeps the region's edges and its broad features from leaking into other frequencies."""
    down, across = (signal.windows.tukey(size + 2, _TAPER_SHARE)[1:-1] for size in shape)
    return np.outer(down, across).astype(np.float32)


def _lies_outside_ground(wave_spectra: Array, ground: Array, pixel_count: int) -> bool:
    """Tell whether a wave lies outside the ground's components by more than its noise does. Both are pixels first."""
    variances, axes = principal_axes(covariance_of(ground.T))
    rank = _ground_rank(variances)
    energies = ((wave_spectra @ axes) ** 2).mean(axis=0)
    chance = _CHANCE_FACTOR * variances[rank:].mean() * np.sqrt(len(variances)) / pixel_count
    return bool(energies[rank:].sum() > _MIN_SHARE_OUTSIDE_GROUND * energies.sum() + chance)


def _ground_rank(variances: Array) -> int:
    """Return how many of the principal components with these `variances` are ground."""
    # With few bands even the median component holds ground, and the weakest one bounds the noise.
    noise_limit = _NOISE_MARGIN * min(np.median(variances), _MAX_NOISE_OVER_WEAKEST * variances[-1])
    above_noise = np.maximum(variances - noise_limit, 0)
    count = int(np.searchsorted(np.cumsum(above_noise), _GROUND_VARIANCE_SHARE * above_noise.sum())) + 1
    return min(count, _MAX_GROUND_COMPONENTS, len(variances) // 2)


def _is_everywhere(images: Array, amplitudes: Array, components: Array, valid: Mask) -> bool:
    """Tell whether each quarter of a region that has pixels holds the wave with these `Wave.images`."""
    # The wave's cosine and sine span two directions among the components. Its gains add little to those.
    _, _, right_vectors = np.linalg.svd(amplitudes, full_matrices=False)
    directions = right_vectors[:2].T
    expected = _fine_detail(mix_last(images, amplitudes @ directions))
    observed = _fine_detail(mix_last(components, directions))
    inside = ndimage.binary_erosion(valid)
    products = np.einsum("ijk,ijk->ij", expected, observed) * inside
    energies = np.einsum("ijk,ijk->ij", expected, expected) * inside
    for rows in np.array_split(np.arange(inside.shape[0]), 2):
        for columns in np.array_split(np.arange(inside.shape[1]), 2):
            quarter = np.ix_(rows, columns)
            is_missing = products[quarter].sum() < _MIN_QUARTER_SHARE * energies[quarter].sum()
            if is_missing and inside[quarter].mean() > _MIN_QUARTER_COVER:
                return False
    return True


def _fine_detail(images: Array) -> Array:
    """Return rows × columns × components less their means over 3 × 3 pixels."""
    return images - ndimage.uniform_filter(images, (3, 3, 1))
