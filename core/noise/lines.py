"""The faults of whole rows and columns: dead lines and stripes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix, vstack

from ..arrays import Array, Mask
from ..statistics import Scaling
from .fit import NoiseFit
from .limits import MIN_BANDS_FOR_OUTLIERS, NOISE_FLOOR
from .line_offsets import find_stripes
from .line_statistics import MIN_LINE_LENGTH, LineStatistics

# More adjacent constant lines than this are a uniform area, and not dead. Higher overwrites wider areas.
_MAX_DEAD_WIDTH = 16
# Dead lines are sought only where σ exceeds this share of the range, since a noiseless line may well be constant.
_MIN_SIGMA_FOR_DEAD_LINES = 3 * NOISE_FLOOR
# An offset below this share of the band's range is corrected, but not reported as a stripe.
_MIN_REPORTED_OFFSET = 5 * NOISE_FLOOR


@dataclass(frozen=True, eq=False)
class LineFaults:
    """The faults of all the rows, or of all the columns. Each array is lines × bands.

    Few lines have a stripe, so the numbers are sparse matrices, which hardly grow with the scene.

    Attributes
    ----------
    offsets : csr_matrix
        What each line reads too high on average, as a share of the band's range.
    gain_errors : csr_matrix
        The share by which each line's response to the signal is too high.
    mean_signal : csr_matrix
        The signal at which the offset holds, with the band's range on 0..1. It is kept where a gain is wrong.
    striped : Mask
        Where the offset is clear enough to be reported as a stripe.
    dead : Mask
        Where a line holds no readings, but one constant value.
    """

    offsets: csr_matrix
    gain_errors: csr_matrix
    mean_signal: csr_matrix
    striped: Mask
    dead: Mask

    @classmethod
    def none(cls, line_count: int, band_count: int) -> LineFaults:
        """Return the record of lines that have no fault."""
        zeros = csr_matrix((line_count, band_count), dtype=np.float32)
        nowhere = np.zeros((line_count, band_count), bool)
        return cls(offsets=zeros, gain_errors=zeros, mean_signal=zeros, striped=nowhere, dead=nowhere)

    @classmethod
    def joined(cls, parts: Sequence[LineFaults]) -> LineFaults:
        """Return the faults of the lines of all `parts`, one after another."""
        return cls(
            offsets=vstack([part.offsets for part in parts], "csr"),
            gain_errors=vstack([part.gain_errors for part in parts], "csr"),
            mean_signal=vstack([part.mean_signal for part in parts], "csr"),
            striped=np.vstack([part.striped for part in parts]),
            dead=np.vstack([part.dead for part in parts]),
        )

    @classmethod
    def find(cls, statistics: LineStatistics, fit: NoiseFit, whitening: Scaling, quantisation: Array) -> LineFaults:
        """Find the dead lines, and the stripes among the others.

        `whitening` takes physical values to the units of `fit.model`. `quantisation` is each band's step
        between stored values, in physical units.
        """
        is_noisy = (fit.sigma > _MIN_SIGMA_FOR_DEAD_LINES) & (whitening.span > quantisation / 2)
        dead = _find_dead_lines(statistics, is_noisy)

        if dead.shape[1] < MIN_BANDS_FOR_OUTLIERS:
            return replace(cls.none(*dead.shape), dead=dead)

        line_means = whitening.apply(statistics.means.T).T
        stripes = find_stripes(statistics.residual_sums, line_means, fit.model, fit.sigma, dead)
        offsets = (stripes.offsets * fit.sigma).astype(np.float32)
        gain_errors = stripes.gain_errors.astype(np.float32)
        mean_signal = np.where(gain_errors != 0, fit.centre + stripes.mean_signal * fit.sigma, 0).astype(np.float32)
        striped = stripes.is_significant & (np.abs(offsets) > _MIN_REPORTED_OFFSET)
        return cls(csr_matrix(offsets), csr_matrix(gain_errors), csr_matrix(mean_signal), striped, dead)

    @property
    def has_dead_lines(self) -> Mask:
        """Whether each band has a dead line."""
        return np.asarray(self.dead.any(axis=0))

    def of_lines(self, lines: slice) -> LineFaults:
        """Return the faults of some lines."""
        return LineFaults(*(getattr(self, field.name)[lines] for field in fields(self)))

    def only_dead(self) -> LineFaults:
        """Return the same dead lines, with no stripes."""
        return replace(self.none(*self.dead.shape), dead=self.dead)

    def corrections(self, lines: slice | Array) -> Array:
        """Return what to subtract from `lines`, as lines × bands. It is NaN where a line is dead."""
        return np.where(self.dead[lines], np.float32(np.nan), self.offsets[lines].toarray())

    def correct_gains(self, by_line: Array, lines: slice, scaling: Scaling, units: Scaling) -> None:
        """Correct the gains of `lines`, as lines × pixels × bands in `units` and without their offsets, in place.

        `scaling` puts each band's range on 0..1.
        """
        all_gain_errors = self.gain_errors[lines].toarray()
        places, bands = np.nonzero(all_gain_errors)
        gain_errors = all_gain_errors[places, bands, None]
        mean_signal = self.mean_signal[lines].toarray()[places, bands]
        physical_means = scaling.low[bands] + mean_signal * scaling.span[bands]
        means = ((physical_means - units.low[bands]) / units.span[bands])[:, None]
        by_line[places, :, bands] = means + (by_line[places, :, bands] - means) / (1 + gain_errors)


def _find_dead_lines(statistics: LineStatistics, is_noisy: Mask) -> Mask:
    """Return lines × bands, true where a line holds one value in a band whose noise would never allow that."""
    is_long = statistics.valid_counts >= MIN_LINE_LENGTH
    is_constant = (statistics.minima == statistics.maxima) & is_long & is_noisy
    is_uniform_area = ndimage.binary_opening(is_constant, np.ones((_MAX_DEAD_WIDTH + 1, 1)))

    # A border of fill is constant too, but in every band, and all the way to an edge.
    is_empty = statistics.valid_counts == 0
    is_constant_in_all_bands = (is_constant | is_empty | ~is_noisy).all(axis=1)
    is_leading_border = np.logical_and.accumulate(is_constant_in_all_bands)
    is_trailing_border = np.logical_and.accumulate(is_constant_in_all_bands[::-1])[::-1]

    # A road in a simulated scene is constant in every band as well, but its value differs from band to band.
    constant_values = np.where(is_constant, statistics.minima, np.nan)
    has_spectrum = np.fmax.reduce(constant_values, axis=1) > np.fmin.reduce(constant_values, axis=1)
    is_road = is_constant_in_all_bands & has_spectrum

    is_border_or_road = is_leading_border | is_trailing_border | is_road
    return is_constant & ~is_uniform_area & ~is_border_or_road[:, None]
