"""Unmixing a raster: a table of endmembers, their abundances, and what they leave unexplained."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array, Mask
from ..errors import require_whole
from ..noise.band_weights import learn_band_weights
from ..priors.abundances import abundances
from ..priors.endmembers import complete_spectra, find_endmembers
from ..raster.encoding import Block, maps_block
from ..raster.opening import Path
from ..raster.profile import Band, Profile
from ..raster.raster import Raster
from ..raster.writing import FileOutput, MemoryOutput, output_for, publishing
from ..statistics import along_bands
from ..table import Table
from ..tiling.plan import Footprint
from ..tiling.provenance import provenance
from ..tiling.restoring import start_all, write_all
from ..tiling.run import Run
from ..tiling.scene import Scene, TileJob
from ..tiling.tile import Tile
from ..window import Placement
from .typical import typical_spectra

# Finding the endmembers takes this fraction of the progress bar, and the abundances take the rest.
_ENDMEMBER_PROGRESS = 0.3

# Pixels are unmixed one by one, so a tile needs no margin. Its copies hold the weighted spectra and their residuals.
_FOOTPRINT = Footprint(margin=0, input_copies=5, output_copies=0)


@dataclass(frozen=True, eq=False)
class Unmixing:
    """The result of linear unmixing, which models each spectrum as Σ abundance · endmember.

    Attributes
    ----------
    endmembers : Table
        A row for each band and a column for each endmember, brightest first, in physical units.
        They are the pixels that span the simplex of largest volume (N-FINDR, Winter 1999), or by default the
        median of the pure pixels around each of those.
    abundances : ndarray, rows × columns × endmembers, or None
        Fractions that are non-negative and sum to one, with NaN at masked pixels. None if they went to a file.
    """

    endmembers: Table
    abundances: Array | None


def unmix_raster(
    source: Raster, count: int | None, output: Path | None, residual: Path | None, run: Run, *, typical: bool
) -> Unmixing:
    """Find `count` endmembers, or an estimated number if it is None, and their abundances in every pixel.

    The abundances go to the file `output` if it is given, and otherwise into the result.
    The file `residual`, if given, receives each pixel's RMS residual over the bands, in physical units.
    Noisy bands count for less in the endmembers' choice, in the abundances and in the residual.
    """
    if count is not None:
        require_whole("The number of endmembers", count, *limits.ENDMEMBER_COUNT)
    with Scene.analysed(source, run) as scene:
        weights = learn_band_weights(scene)
        endmembers = find_endmembers(scene.during(0, _ENDMEMBER_PROGRESS), count, weights)
        if typical:
            endmembers = typical_spectra(endmembers, complete_spectra(scene), weights.physical)
        endmember_count = endmembers.shape[1]
        names = [f"endmember_{number}" for number in range(1, endmember_count + 1)]

        metadata = provenance("unmix", {"count": endmember_count, "typical": typical}, {})
        abundance_profile = Profile.of_maps(source.grid, [Band(name) for name in names], metadata)
        abundance_output = output_for(output, abundance_profile)
        outputs = [abundance_output]
        if residual:
            residual_profile = Profile.of_maps(source.grid, [Band("RMS residual")], metadata)
            outputs.append(FileOutput(residual, residual_profile))

        placement = Placement(*source.extent.shape)
        plan = scene.plan(placement, _FOOTPRINT)
        unmixer = _TileUnmixer(endmembers, weights.physical)
        job = TileJob(scene.raster, scene.band_indices, placement, _FOOTPRINT.margin, unmixer)
        tile_run = scene.run.part(_ENDMEMBER_PROGRESS, 1)
        with (
            publishing(outputs, [source], run.progress.is_cancelled),
            closing(tile_run.map_tiles(job, plan)) as results,
        ):
            start_all(outputs, plan)
            write_all(outputs, plan, results)

    table = scene.table(dict(zip(names, endmembers.T)), {"ENDMEMBER_COUNT": endmember_count})
    abundance_maps = abundance_output.array if isinstance(abundance_output, MemoryOutput) else None
    return Unmixing(table, abundance_maps)


@dataclass(frozen=True, eq=False)
class _TileUnmixer:
    """Gives a tile's abundances by weighted least squares, and its RMS residual.

    `endmembers` is bands × endmembers, and `band_weights` holds a factor for each band's physical values.
    """

    endmembers: Array
    band_weights: Array

    def __call__(self, tile: Tile) -> list[Block]:
        band_count = len(tile.values)
        weights = along_bands(self.band_weights, self.endmembers)
        endmembers = weights * self.endmembers
        spectra = weights * tile.values.reshape(band_count, -1)
        valid = tile.valid.reshape(band_count, -1)
        # A band of no weight changes no fit, so its mask need not send a pixel to the slower solver.
        is_fitted = valid | (weights == 0)
        fractions = abundances(endmembers, spectra, None if is_fitted.all() else is_fitted)
        rms_residual = self._rms_residual(spectra - endmembers @ fractions, valid)
        has_signal = tile.valid[self.band_weights > 0].any(axis=0)
        return [maps_block(maps.reshape(-1, *tile.target.shape), has_signal) for maps in (fractions, rms_residual)]

    def _rms_residual(self, weighted_residuals: Array, valid: Mask) -> Array:
        """Return each pixel's weighted RMS residual over its valid bands, in physical units."""
        # The residuals are scaled before they are squared, so that no unit overflows or underflows Float32.
        magnitude = np.abs(self.endmembers[self.band_weights > 0]).max()
        residuals = weighted_residuals / magnitude
        residuals[~valid] = 0
        squared_sums = np.einsum("ij,ij->j", residuals, residuals)
        weight_sums = np.einsum("i,ij->j", self.band_weights**2, valid)
        return magnitude * np.sqrt(squared_sums / np.where(weight_sums > 0, weight_sums, 1))
