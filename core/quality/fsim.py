"""The feature similarity index (Zhang et al. 2011), on Kovesi's phase congruency."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Mask

_SCALES, _ORIENTATIONS = 4, 4
_SHORTEST_WAVELENGTH, _BANDWIDTH, _ANGULAR_OVERLAP = 6, 0.55, 1.2
_CONGRUENCY_CONSTANT, _GRADIENT_CONSTANT = 0.85, 160  # for values of 0..255


def reduction(rows: int, columns: int) -> int:
    """The factor by which FSIM averages an image down, to about 256 pixels on its shorter side."""
    return max(1, round(min(rows, columns) / 256))


def _frequencies(size: int) -> Array:
    # Kovesi spreads an odd size over the whole of −0.5..0.5.
    return fft.fftfreq(size) * (size / max(size - 1, 1) if size % 2 else 1)


@lru_cache(maxsize=2)
def _log_gabor_bank(rows: int, columns: int) -> tuple[Array, Array]:
    """The filters as orientations × scales × rows × columns, and each orientation's gain for noise."""
    down, across = np.meshgrid(_frequencies(rows), _frequencies(columns), indexing="ij")
    radius, angle = np.hypot(down, across), np.arctan2(-across, down)
    low_pass = 1 / (1 + (radius / 0.45) ** 30)
    radius[0, 0], low_pass[0, 0] = 1, 0
    wavelengths = _SHORTEST_WAVELENGTH * 2.0 ** np.arange(_SCALES)[:, None, None]
    radial = np.exp(-(np.log(radius * wavelengths) ** 2) / (2 * math.log(_BANDWIDTH) ** 2)) * low_pass
    turn = np.angle(np.exp(1j * (angle - np.arange(_ORIENTATIONS)[:, None, None] * np.pi / _ORIENTATIONS)))
    bank = np.exp(-0.5 * (turn * _ORIENTATIONS * _ANGULAR_OVERLAP / np.pi) ** 2)[:, None] * radial
    summed_in_space = fft.ifft2(bank.sum(axis=1)).real
    gains = (summed_in_space**2).sum(axis=(1, 2)) * rows * columns / (bank[:, 0] ** 2).sum(axis=(1, 2))
    return bank.astype(np.float32), gains


def phase_congruency(image: Array) -> Array:
    """How well the phases of all scales agree at each pixel, from 0 to 1."""
    bank, gains = _log_gabor_bank(*image.shape)
    spectrum = fft.fft2(image)
    energy, amplitude = np.zeros_like(image), np.zeros_like(image)
    for filters, gain in zip(bank, gains):
        responses = fft.ifft2(spectrum * filters, overwrite_x=True)
        sizes, total = np.abs(responses), responses.sum(axis=0)
        responses *= total.conj() * (1 / (np.abs(total) + np.float32(1e-7)))
        # The finest scale is mostly noise, whose energy follows a Rayleigh distribution.
        middle = (image.size - 1) // 2
        rayleigh = np.partition(sizes[0].ravel(), middle)[middle] * math.sqrt(gain / math.log(2))
        threshold = rayleigh * (math.sqrt(math.pi / 2) + 2 * math.sqrt(2 - math.pi / 2)) / 1.7
        energy += np.maximum((responses.real - np.abs(responses.imag)).sum(axis=0) - threshold, 0)
        amplitude += sizes.sum(axis=0)
    return (energy + 1e-7) / (amplitude + 1e-7)


def _gradient(image: Array) -> Array:
    scharr = np.outer([3, 10, 3], [-1, 0, 1]) / 16
    return np.hypot(*(ndimage.correlate(image, taps, mode="constant") for taps in (scharr, scharr.T)))


def _similarity(first: Array, second: Array, constant: float) -> Array:
    return (2 * first * second + constant) / (first**2 + second**2 + constant)


def fsim(image: Array, reference: Array, valid: Mask) -> float:
    """FSIM of two reduced images on 0..255, over their `valid` pixels."""
    congruencies = phase_congruency(image), phase_congruency(reference)
    weights = np.maximum(*congruencies)[valid]
    local = _similarity(*congruencies, _CONGRUENCY_CONSTANT)
    local *= _similarity(_gradient(image), _gradient(reference), _GRADIENT_CONSTANT)
    return float(np.average(local[valid], weights=weights)) if valid.any() else math.nan
