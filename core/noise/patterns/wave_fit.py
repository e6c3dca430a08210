"""Fitting the amplitudes of a wave whose frequency is known."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...spectra_products import mix_last
from .wave_frequencies import RING_RADII
from .waves import Frequency, Wave, modulated, wave_factors

# An amplitude needs this multiple of the energy that the ground gives nearby frequencies. Higher spares more ground.
_SHRINKAGE = 4.5
# So many frequencies on the ring say what the ground gives. More are steadier, and slower.
_RING_FREQUENCY_COUNT = 8
# Singular values below this share of the largest are dropped from the fit, since a wave of two pixels has no sine.
_MIN_SINGULAR_SHARE = 1e-2
# This ridge keeps a level that hardly varies in a region from being magnified.
_LEVEL_RIDGE = 1e-3
# This keeps a division by an energy of zero finite.
_EPSILON = 1e-30


def fit_wave(tapered: Array, spreads: Array, levels: Array, weights: Array, frequency: Frequency) -> Wave:
    """Fit a wave by weighted least squares, and shrink its amplitude in each component.

    The ground has some power at every frequency, which the fit takes in. Nearby frequencies tell how much.

    `tapered` is rows × columns × components, divided by their `spreads` and multiplied by each pixel's `weights`.
    """
    factors = wave_factors(levels)
    orthonormalising = _orthonormalising(factors, weights)
    factors = mix_last(factors, orthonormalising.astype(np.float32))
    by_pixel = tapered.reshape(weights.size, -1)
    level_spectra = factors.reshape(weights.size, -1)[:, 1:].T @ by_pixel / weights.sum() * spreads

    design = modulated(frequency, factors).reshape(weights.size, -1)
    inverse = np.linalg.pinv(design.T * weights.ravel() @ design, rcond=_MIN_SINGULAR_SHARE)

    def amplitudes_of(sums: Array) -> Array:
        """Return factors × 2 × components, with the cosine's amplitudes first."""
        amplitudes: Array = (inverse @ sums).reshape(factors.shape[2], 2, -1)
        amplitudes[1:] -= _gain_bias(amplitudes[1:] * spreads, level_spectra) / spreads
        return amplitudes

    frequencies = [frequency, *_ring_around(frequency, weights.shape)]
    amplitudes, *ring_amplitudes = map(amplitudes_of, _modulated_sums(frequencies, factors, tapered))
    ground_energies = np.mean([(nearby**2).sum(axis=1) for nearby in ring_amplitudes], axis=0)
    thresholds_over_energies = _SHRINKAGE * ground_energies / ((amplitudes**2).sum(axis=1) + _EPSILON)
    kept_shares = 1 - np.minimum(thresholds_over_energies, 1) ** 2

    shrunk = np.tensordot(orthonormalising, amplitudes * kept_shares[:, None], axes=1)
    return Wave(frequency, shrunk.reshape(len(inverse), -1).astype(np.float32))


def _modulated_sums(frequencies: list[Frequency], factors: Array, images: Array) -> Array:
    """Return the sums of `images` times what `modulated` gives, as frequencies × modulated images × components.

    A plane wave is the product of one down the columns and one along the rows, so each axis is summed in turn.
    """
    rows, columns, _ = images.shape
    down, across = (
        np.exp(2j * np.pi * np.outer(np.arange(size), own)).astype(np.complex64)
        for size, own in zip((rows, columns), np.transpose(frequencies))
    )
    sums = []
    for factor in np.moveaxis(factors, 2, 0):
        weighted = (images * factor[..., None]).reshape(rows, -1)
        by_column = (weighted.T @ down.view(np.float32)).view(np.complex64).reshape(columns, -1, len(frequencies))
        total = np.einsum("xcf,xf->fc", by_column, across)
        sums += [total.real, total.imag]
    return np.stack(sums, axis=1)


def _ring_around(frequency: Frequency, shape: tuple[int, ...]) -> list[Frequency]:
    """Return frequencies that lie evenly on a ring around `frequency`, in a region of this shape."""
    angles = 2 * np.pi * (np.arange(_RING_FREQUENCY_COUNT) + 0.5) / _RING_FREQUENCY_COUNT
    distances_in_bins = np.mean(RING_RADII) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [(down, across) for down, across in frequency + distances_in_bins / shape]


def _gain_bias(gains: Array, level_spectra: Array) -> Array:
    """Return the part of a wave's fitted `gains` that comes from measuring the signal levels on the same pixels.

    A gain modulates both the spectra and the levels that they are regressed on. So the fit gives the gain of level
    i on level k plus that of k on i, which for i = k is double the truth. If each band has a gain of its own, the
    two stand in the ratio of the levels' variances.

    `gains` are levels × 2 × components. `level_spectra` are what one unit of each level adds to the components.
    """
    gains_on_levels = gains @ np.linalg.pinv(level_spectra)
    variances = (level_spectra**2).sum(axis=1) + _EPSILON
    bias_shares = variances / np.add.outer(variances, variances)
    return (gains_on_levels * bias_shares[:, None]) @ level_spectra


def _orthonormalising(factors: Array, weights: Array) -> Array:
    """Return the triangular matrix that makes rows × columns × factors orthonormal, so each can be shrunk alone."""
    by_pixel = factors.reshape(weights.size, -1).astype(float)
    products = by_pixel.T * weights.ravel() @ by_pixel / weights.sum()
    return np.linalg.inv(np.linalg.cholesky(products + _LEVEL_RIDGE * np.eye(len(products)))).T
