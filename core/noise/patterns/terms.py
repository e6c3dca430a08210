"""What each detector adds to the pixels that it saw: an offset, a gain, and a drift along the track.

Each term is a spectrum for each detector, times a factor for each pixel:

    stripe(pixel) = Σ factor_term(pixel) · profile_term(detector)

The offset's factor is 1. A gain error times the signal is, to a good approximation, a profile times each of the
signal's two leading components. A drift is a sum of cosines along the track.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...spectra_products import mix_last
from ...statistics import covariance_of, principal_axes
from ..region import Region, sample_spectra
from .track import Track

# These number the terms.
OFFSET_TERM = 0
OFFSET = (OFFSET_TERM,)
GAINS = (1, 2)
DRIFTS = (3, 4, 5, 6, 7)
TERM_COUNT = 8
# The terms of one kind share a covariance between the bands. The kinds are estimated in this order.
KINDS = ((GAINS[0],), (GAINS[1],), DRIFTS, OFFSET)
# A gain is not followed beyond this many standard deviations of the signal: a glint would multiply its error.
_MAX_LEVEL_SIGMAS = 4
# The levels are learned from about this many pixels. Higher is steadier and slower.
_SAMPLED_PIXELS = 4000


@dataclass(frozen=True, eq=False)
class SignalLevels:
    """The signal's two leading components, with unit variance: spectrum · `axes` − `means`."""

    axes: Array
    means: Array

    @classmethod
    def learn(cls, regions: Sequence[Region]) -> SignalLevels:
        """Find the components of the regions' valid pixels."""
        spectra = sample_spectra(regions, _SAMPLED_PIXELS)
        variances, axes = principal_axes(covariance_of(spectra))
        scaled = axes[:, : len(GAINS)] / np.sqrt(variances[: len(GAINS)] + 1e-12)
        return cls(scaled.astype(np.float32), (spectra.mean(axis=1) @ scaled).astype(np.float32))

    def of(self, spectra: Array) -> Array:
        """Return the components of rows × columns × bands."""
        return (mix_last(spectra, self.axes) - self.means).clip(-_MAX_LEVEL_SIGMAS, _MAX_LEVEL_SIGMAS)


def factors(track: Track, levels: Array) -> Array:
    """Return each term's factor in each pixel of a region, as upright rows × columns × terms."""
    upright_levels = track.upright(levels)
    rows, columns = upright_levels.shape[:2]
    phases = np.pi * (np.arange(rows) + 0.5) / rows
    result = np.ones((rows, columns, TERM_COUNT), np.float32)
    result[..., GAINS] = upright_levels
    half_periods = 1 + np.arange(len(DRIFTS))
    # The factor of √2 gives each cosine a mean square of 1.
    result[..., DRIFTS] = np.sqrt(2) * np.cos(np.outer(phases, half_periods))[:, None]
    return result
