"""A factor model of a scene's spectra, which predicts each value from the pixel's other bands.

Arrays here have their bands last, and are whitened: centred, and in units of each band's noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..spectra_products import mix_last
from ..statistics import principal_axes
from .outliers import replace_outliers

# The noise edge is raised by this factor. Higher takes fewer noise components for signal, and loses faint ones.
_NOISE_EDGE_MARGIN = 1.02
# A component's variance is capped here, since Float32 could not tell a higher signal share from 1.
_MAX_VARIANCE = 1e7


def noise_edge(bands: int, pixels: float) -> float:
    """Return the largest variance that white noise of unit variance gives a principal component.

    This is the upper edge of the Marchenko-Pastur distribution, with a small margin.
    """
    return _NOISE_EDGE_MARGIN * (1 + (bands / max(pixels, 1)) ** 0.5) ** 2


def signal_rank(variances: Array, pixels: float, bands: int | None = None) -> int:
    """Return how many of the principal components' `variances` lie above the noise edge, and at least 1.

    The number of `bands` is needed if these are only the leading components.
    """
    edge = noise_edge(bands or len(variances), pixels)
    return max(int((variances > edge).sum()), 1)


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """A few factors plus white noise, whose covariance is I + `axes` · diag(`variances` − 1) · `axes`ᵀ.

    Attributes
    ----------
    axes : Array
        Bands × components: the principal axes that hold signal.
    variances : Array
        Each component's variance, of which 1 is noise.
    outlier_limits : Array
        For each band, how many standard errors a value may lie from its prediction before it is an outlier.
    scales : Array or None
        Where bands share noise, the factors hold that too, and the white noise is only what is left. The model then
        describes the spectra times these `scales`.
    """

    axes: Array
    variances: Array
    outlier_limits: Array
    scales: Array | None = None

    @classmethod
    def of(cls, covariance: Array, pixels: int, outlier_limits: Array) -> SpectralModel:
        """Build the model from the covariance of so many whitened pixels."""
        variances, axes = principal_axes(covariance)
        rank = signal_rank(variances, pixels)
        return cls(
            axes=axes[:, :rank].astype(np.float32),
            variances=variances[:rank].clip(1, _MAX_VARIANCE),
            outlier_limits=outlier_limits.astype(np.float32),
        )

    @property
    def signal_shares(self) -> Array:
        """The share of each component's variance that is signal, which is its Wiener gain."""
        return 1 - 1 / self.variances

    @cached_property
    def precision(self) -> Array:
        """The inverse of the covariance, bands × bands."""
        axes = self.axes.astype(float)
        precision = np.eye(len(axes)) - (axes * self.signal_shares) @ axes.T
        # Rounding could leave a diagonal entry at or below zero, and the entries are divided by.
        np.fill_diagonal(precision, np.maximum(np.diag(precision), 1 / _MAX_VARIANCE))
        if self.scales is not None:
            precision *= np.outer(self.scales, self.scales)
        return precision.astype(np.float32)

    @property
    def band_variances(self) -> Array:
        """Each band's variance, signal and noise together."""
        variances = 1 + self.axes**2 @ (self.variances - 1)
        return variances if self.scales is None else variances / self.scales**2

    @property
    def standard_errors(self) -> Array:
        """The standard error of each band's prediction, the band's own noise included."""
        return np.sqrt(1 / np.diag(self.precision))

    def clean(self, observed: Array, spectra: Array) -> Array:
        """Replace the outliers and missing values in `spectra` by their predictions, in place.

        Parameters
        ----------
        observed : Array
            Pixels × bands, with NaN for no reading.
        spectra : Array
            A copy of `observed` with a guess for each NaN. A pixel with next to no readings keeps its guesses.

        Returns
        -------
        weighted_residuals : Array
            Pixels × bands: `precision` times each cleaned spectrum. That is each cleaned value's residual
            from its prediction, divided by the square of its band's standard error.
        """
        if self.scales is None:
            # Going through the few components is cheaper than the product with `precision`, and gives the same.
            components = mix_last(spectra, self.axes * self.signal_shares.astype(np.float32))
            signal = mix_last(components, self.axes.T)
            weighted_residuals = np.subtract(spectra, signal, out=signal)
        else:
            weighted_residuals = spectra @ self.precision
        replace_outliers(
            observed, spectra, weighted_residuals, self.precision, self.standard_errors, self.outlier_limits
        )
        return weighted_residuals

    def residuals(self, observed: Array, spectra: Array, weighted_residuals: Array) -> Array:
        """Return each observed value less its prediction, from the arguments and the result of `clean`."""
        return weighted_residuals * self.standard_errors**2 + (observed - spectra)
