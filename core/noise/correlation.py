"""The noise that neighbouring bands and neighbouring pixels share, because the provider resampled them.

Arrays here are rows × columns × bands, with each band in units of its noise as far as that is known.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..spectra_products import mix_last
from ..statistics import covariance_of, principal_axes
from .band_correlation import measure_band_correlation
from .pixel_correlation import PIXEL_REACH, correlation_of_noise
from .region import Region, sample_spectra

# The bands' covariance is measured on about this many pixels. Higher is steadier and slower.
_MAX_PIXELS = 6000
# The correlation between pixels is measured in this many components, from the middle one on, which hold no signal.
# More are steadier, and slower.
_NOISE_COMPONENT_COUNT = 16


@dataclass(frozen=True, eq=False)
class Correlation:
    """The correlation of a scene's random noise.

    Attributes
    ----------
    between_bands : Array or None
        Bands × bands, or None if the bands share no noise.
    between_pixels : Array or None
        A square around its middle, by the distance in rows and columns, or None if the pixels share no noise.
    """

    between_bands: Array | None = None
    between_pixels: Array | None = None

    @classmethod
    def measure(cls, regions: Sequence[Region]) -> tuple[Correlation, Array]:
        """Return the correlation, and the factor by which each band's σ exceeds the part that it shares with none.

        The regions must have more bands than `FEW_BANDS`.
        """
        covariance = covariance_of(sample_spectra(regions, _MAX_PIXELS))
        between_bands, sigma = measure_band_correlation(regions, covariance)

        band_count = len(covariance)
        whitening = cls(between_bands).whiten(np.eye(band_count)) / sigma[:, None]
        _, axes = principal_axes(whitening.T @ covariance @ whitening)
        noise_axes = whitening @ axes[:, band_count // 2 :][:, :_NOISE_COMPONENT_COUNT]
        noise_images = [(mix_last(region.spectra, noise_axes.astype(np.float32)), region.valid) for region in regions]
        return cls(between_bands, correlation_of_noise(noise_images)), sigma

    @cached_property
    def _root_and_inverse(self) -> tuple[Array, Array]:
        """The symmetric square root of `between_bands`, and its inverse."""
        eigenvalues, axes = np.linalg.eigh(np.asarray(self.between_bands))
        return (axes * np.sqrt(eigenvalues)) @ axes.T, (axes / np.sqrt(eigenvalues)) @ axes.T

    def whiten(self, by_band: Array) -> Array:
        """Apply the matrix that makes the bands' noise independent to an array whose first axis is the bands."""
        if self.between_bands is None:
            return by_band
        _, inverse_root = self._root_and_inverse
        return inverse_root @ by_band

    def colour(self, by_band: Array) -> Array:
        """Undo `whiten`."""
        if self.between_bands is None:
            return by_band
        root, _ = self._root_and_inverse
        return root @ by_band

    def with_next_band(self, band_count: int) -> Array:
        """Return each band's correlation with the next."""
        if self.between_bands is None:
            return np.zeros(band_count)
        return np.append(np.diagonal(self.between_bands, 1), 0)

    def of_pixels(self, down: int, across: int) -> float:
        """Return the correlation between two pixels that lie so many rows and columns apart."""
        if self.between_pixels is None:
            return float(down == across == 0)
        return float(self.between_pixels[PIXEL_REACH + down, PIXEL_REACH + across])

    @property
    def of_adjacent_pixels(self) -> float:
        """The mean of the correlations with the next pixel in a row and in a column."""
        return (self.of_pixels(0, 1) + self.of_pixels(1, 0)) / 2

    @property
    def pixels_per_independent_sample(self) -> float:
        """How many pixels say as much of a covariance as one with independent noise would."""
        return 1.0 if self.between_pixels is None else float((self.between_pixels**2).sum())

    @property
    def variance_inflation(self) -> float:
        """The factor by which the correlation raises the noise's variance in a mean over many pixels."""
        return 1.0 if self.between_pixels is None else max(float(self.between_pixels.sum()), 1)
