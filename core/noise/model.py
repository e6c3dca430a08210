"""All that is wrong with a scene, and cleaning its tiles until only random noise is left."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..statistics import Scaling
from ..tiling.tile import Tile
from ..window import Window
from .clipping import replace_clipped
from .correlation import Correlation
from .faults import Faults
from .fit import NoiseFit
from .gaps import MAX_FILL_DISTANCE
from .line_statistics import LineStatistics, sum_residuals
from .region import Region

# Pixels are cleaned in batches of about this many values. More need fewer calls, but may not stay in the cache.
_VALUES_PER_BATCH = 2**17


class CleanedTile(NamedTuple):
    """A tile without its faults, as rows × columns × bands, with each band centred and divided by its noise's σ.

    Attributes
    ----------
    observed : Array
        The readings, with NaN for a masked, stuck or dead value.
    spectra : Array
        The same, with a prediction in the place of each NaN and each outlier.
    """

    observed: Array
    spectra: Array


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of a scene's measured bands.

    Attributes
    ----------
    faults : Faults
        The stuck and clipped values, the dead lines, the stripes and the pickup.
    fit : NoiseFit
        The random noise's level in each band, the impulses and the spectral model, in the units of `faults.scaling`.
    correlation : Correlation
        How far neighbouring bands and pixels share the random noise.
    margin : int
        The pixels that `clean` needs on each side of a tile, with one to spare.
    """

    faults: Faults
    fit: NoiseFit
    correlation: Correlation = field(default_factory=Correlation)
    margin = MAX_FILL_DISTANCE + 1

    @property
    def whitening(self) -> Scaling:
        """The scaling whose `low` is each band's mean and whose `span` is its noise's σ, in physical units."""
        scaling = self.faults.scaling
        return Scaling(scaling.undo(self.fit.centre), self.fit.sigma * scaling.span)

    def clean(self, tile: Tile, weighted_residuals: Array | None = None) -> CleanedTile:
        """Whiten a tile, subtract its stripes and pickup, and predict its outliers, missing and clipped values.

        If an array of `weighted_residuals` is given, it receives what `SpectralModel.clean` returns.
        """
        observed, spectra, clipped_sides = self.faults.read(tile, self.whitening)
        rows, columns, bands = observed.shape
        batch_rows = max(_VALUES_PER_BATCH // (columns * bands), 1)
        for start in range(0, rows, batch_rows):
            batch = slice(start, start + batch_rows)
            pixels = observed[batch].reshape(-1, bands), spectra[batch].reshape(-1, bands)
            residuals = self.fit.model.clean(*pixels)
            if clipped_sides is not None:
                sides = clipped_sides[batch].reshape(-1, bands)
                replace_clipped(*pixels, residuals, sides, self.faults.bounds, self.fit.model)
            if weighted_residuals is not None:
                weighted_residuals[batch] = residuals.reshape(-1, columns, bands)
        return CleanedTile(observed, spectra)

    def region(self, tile: Tile) -> Region:
        """Return the cleaned spectra of a tile, with its valid pixels."""
        return Region(self.clean(tile).spectra, tile.valid_pixels)

    def measure_lines(self, tile: Tile) -> tuple[Window, LineStatistics, LineStatistics]:
        """Return the window of a tile that has no margin, the statistics of its rows, and those of its columns."""
        weighted_residuals = np.empty((*tile.window.shape, len(tile.values)), np.float32)
        observed, spectra = self.clean(tile, weighted_residuals)
        error_variances = self.fit.model.standard_errors**2
        row_sums, column_sums = sum_residuals(observed, spectra, weighted_residuals, error_variances)
        return tile.target, LineStatistics.of(tile, row_sums, axis=2), LineStatistics.of(tile, column_sums, axis=1)
