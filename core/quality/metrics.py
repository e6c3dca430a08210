"""Scoring a raster against a reference, in streaming passes that skip what either masks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from .. import defaults, limits
from ..arrays import Array
from ..errors import InputError, SettingError, require_between
from ..raster.encoding import Block
from ..raster.opening import Path
from ..raster.profile import Band, Profile
from ..raster.writing import FileOutput, publishing
from ..statistics import nan_mean
from ..table import Table
from ..tiling.plan import Footprint, Plan, plan_tiles
from ..tiling.provenance import provenance
from ..tiling.restoring import start_all, write_all
from ..tiling.run import Run
from ..tiling.unpacking import unpacked
from ..window import Placement
from . import fsim, ssim
from .pair import Pair, wavelength_warning
from .passes import ErrorPass, FsimPass, SimilarityPass

# One FSIM job holds at most this many reduced values of each raster, and this many bands.
# Higher reads the rasters fewer times, and takes more memory.
_MAX_VALUES_PER_FSIM_JOB = 2**23
_MAX_BANDS_PER_FSIM_JOB = 32

# Each thread gets at least this many FSIM jobs. Higher shares the work more evenly, and makes more reads.
_MIN_FSIM_JOBS_PER_THREAD = 2

# The progress bar stands at these fractions after the first and the second pass.
_PROGRESS_AFTER_ERRORS = 0.15
_PROGRESS_AFTER_SSIM = 0.55

# A tile needs the margin of SSIM's window, and room for both rasters and their temporary arrays.
_FOOTPRINT = Footprint(margin=ssim.RADIUS, input_copies=3, output_copies=0)


class Peak(IntEnum):
    """What PSNR, SSIM and FSIM take as a band's full scale, as in PSNR = 20 log₁₀(peak / RMSE).

    Saved models hold these numbers.

    Attributes
    ----------
    MAXIMUM
        The reference band's maximum.
    RANGE
        The reference band's maximum minus its minimum.
    VALUE
        A given value, the same for all bands.
    """

    MAXIMUM = 0
    RANGE = 1
    VALUE = 2


@dataclass(frozen=True)
class Scoring:
    """The settings of the scores.

    Parameters
    ----------
    peak
        What counts as a band's full scale.
    peak_value
        The full scale in physical units, if `peak` is `Peak.VALUE`.
    ratio
        How many times the pixels were made finer, in ERGAS = 100 / ratio · √mean(RMSE² / mean²).
    """

    peak: Peak = Peak.MAXIMUM
    peak_value: float | None = None
    ratio: float = defaults.ERGAS_RATIO

    def __post_init__(self) -> None:
        require_between("The resolution ratio", self.ratio, *limits.ERGAS_RATIO)
        has_peak_value = self.peak_value is not None and self.peak_value > 0
        if self.peak == Peak.VALUE and not has_peak_value:
            raise SettingError("A given peak needs a peak value above 0.")

    def black_levels_and_peaks(self, minimum: Array, maximum: Array) -> tuple[Array, Array]:
        """Return each band's zero and full scale, given the reference's extremes.

        Where the full scale would not be positive, it is the magnitude of the minimum, or 1 for a band of zeros.
        """
        if self.peak == Peak.VALUE:
            return np.zeros_like(minimum), np.full_like(minimum, self.peak_value)
        black_levels = minimum if self.peak == Peak.RANGE else np.zeros_like(minimum)
        magnitude = np.abs(minimum)
        peaks = np.select([maximum > black_levels, magnitude > 0], [maximum - black_levels, magnitude], default=1.0)
        return black_levels, peaks


@dataclass(frozen=True, eq=False)
class _BandErrors:
    """The result of the first pass. Each array has one value for each paired band."""

    pixel_counts: Array
    reference_means: Array
    rmse: Array
    black_levels: Array
    peaks: Array


@dataclass(frozen=True, eq=False)
class _Similarities:
    """The result of the second pass: each band's SSIM, the vector SSIM, and the mean spectral angle in degrees."""

    band_ssim: Array
    vector_ssim: float
    mean_angle: float


def _measure_errors(pair: Pair, scoring: Scoring, plan: Plan, run: Run) -> _BandErrors:
    """Run the first pass, for each band's RMSE and full scale."""
    tiles = list(run.map_tiles(ErrorPass(pair), plan))
    pixel_counts, reference_sums, squared_errors = np.sum([tile.sums for tile in tiles], axis=0)
    has_pixels = pixel_counts > 0
    if not has_pixels.any():
        raise InputError(f"{pair.image.name} and {pair.reference.name} have no valid pixel in common.")

    minimum = np.where(has_pixels, np.min([tile.minimum for tile in tiles], axis=0), 0)
    maximum = np.where(has_pixels, np.max([tile.maximum for tile in tiles], axis=0), 0)
    black_levels, peaks = scoring.black_levels_and_peaks(minimum, maximum)
    return _BandErrors(
        pixel_counts=pixel_counts,
        reference_means=reference_sums / pixel_counts,
        rmse=np.sqrt(squared_errors / pixel_counts),
        black_levels=black_levels,
        # An empty band takes the mean of the other peaks, so that it does not change their mean.
        peaks=np.where(has_pixels, peaks, peaks[has_pixels].mean()),
    )


def _measure_similarities(
    pair: Pair, peaks: Array, angle_outputs: Sequence[FileOutput], plan: Plan, run: Run
) -> _Similarities:
    """Run the second pass, for SSIM and the spectral angle, and write the map of angles to `angle_outputs`."""
    ssim_sums = np.zeros(len(peaks))
    ssim_counts = np.zeros(len(peaks))
    # These are NumPy's floats, so that a mean over no pixels is NaN and no error.
    vector_ssim_sum = np.float64(0)
    angle_sum = np.float64(0)
    vector_ssim_count = 0
    angle_count = 0

    def angle_blocks() -> Iterator[list[Block]]:
        """Yield each tile's angles to the writer, adding up its scores on the way."""
        nonlocal ssim_sums, ssim_counts, vector_ssim_sum, vector_ssim_count, angle_sum, angle_count
        for tile in run.map_tiles(SimilarityPass(pair, peaks), plan):
            ssim_sums += tile.ssim_sums
            ssim_counts += tile.ssim_counts
            vector_ssim_sum += tile.vector_ssim_sum
            vector_ssim_count += tile.vector_ssim_count
            angle_sum += np.nansum(tile.angles, dtype=float)
            angle_count += np.count_nonzero(np.isfinite(tile.angles))
            yield [Block(tile.angles[None])]

    start_all(angle_outputs, plan)
    write_all(angle_outputs, plan, angle_blocks())
    return _Similarities(
        band_ssim=ssim_sums / ssim_counts,
        vector_ssim=float(vector_ssim_sum / vector_ssim_count),
        mean_angle=float(angle_sum / angle_count),
    )


def _measure_fsim(pair: Pair, errors: _BandErrors, run: Run) -> Array:
    """Run the third pass, for each band's FSIM."""
    section, _ = fsim.sections(fsim.reduced_extent(pair.image.extent))[0]
    band_count = len(errors.peaks)
    bands_within_memory = _MAX_VALUES_PER_FSIM_JOB // section.area
    bands_for_even_work = band_count // (_MIN_FSIM_JOBS_PER_THREAD * run.workers)
    bands_per_job = max(1, min(_MAX_BANDS_PER_FSIM_JOB, bands_for_even_work, bands_within_memory))
    band_groups = [slice(first, first + bands_per_job) for first in range(0, band_count, bands_per_job)]
    scores = run.map(FsimPass(pair, errors.black_levels, errors.peaks), band_groups)
    return np.concatenate(list(scores))


def _ergas(errors: _BandErrors, ratio: float) -> float:
    """Return ERGAS over the bands whose mean is not zero."""
    relative_rmse = (errors.rmse / errors.reference_means)[errors.reference_means != 0]
    return 100 / ratio * math.sqrt(nan_mean(relative_rmse**2))


def _band_columns(pair: Pair) -> dict[str, Any]:
    """Return the columns that identify the paired bands, with the reference's wavelengths if the image has none."""
    columns = pair.image.profile.band_columns(pair.image_bands)
    if np.isnan(columns["wavelength_nm"]).all():
        columns["wavelength_nm"] = pair.reference.profile.band_columns(pair.reference_bands)["wavelength_nm"]
    return columns


def _score_table(pair: Pair, errors: _BandErrors, similarities: _Similarities, band_fsim: Array, ratio: float) -> Table:
    """Combine the results of the three passes into a row for each band and the summary figures."""
    psnr = 20 * np.log10(errors.peaks / errors.rmse)
    cube_rmse = np.sqrt(np.nansum(errors.rmse**2 * errors.pixel_counts) / errors.pixel_counts.sum())
    # A band with no error has an infinite PSNR, which would hide all others in the mean.
    has_error = errors.rmse > 0
    summary = {
        "MPSNR": nan_mean(psnr[has_error]) if has_error.any() else math.inf,
        "MSSIM": nan_mean(similarities.band_ssim),
        "MFSIM": nan_mean(band_fsim),
        "SAM": similarities.mean_angle,
        "ERGAS": _ergas(errors, ratio),
        "RMSE": float(cube_rmse),
        "MULTIBAND_PSNR": float(20 * np.log10(errors.peaks.mean() / cube_rmse)),
        "VECTOR_SSIM": similarities.vector_ssim,
    }
    score_columns = {
        "psnr_db": psnr,
        "ssim": similarities.band_ssim,
        "fsim": band_fsim,
        "rmse": errors.rmse,
        "pixels": errors.pixel_counts.astype(int),
    }
    table = Table(_band_columns(pair) | score_columns, summary)
    return table.with_all_bands(pair.image.profile.band_columns(pair.image.data_bands))


def _run_passes(pair: Pair, scoring: Scoring, angle_outputs: Sequence[FileOutput], run: Run) -> Table:
    """Plan the tiles, run the three passes, and return the table of scores."""
    placement = Placement(*pair.image.extent.shape)
    plan = plan_tiles(run, placement, _FOOTPRINT, len(pair.image_bands), in_strips=pair.image.in_strips)
    # A band with no valid pixel divides by zero, and is meant to score NaN.
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = _measure_errors(pair, scoring, plan, run.part(0, _PROGRESS_AFTER_ERRORS))
        similarity_run = run.part(_PROGRESS_AFTER_ERRORS, _PROGRESS_AFTER_SSIM)
        similarities = _measure_similarities(pair, errors.peaks, angle_outputs, plan, similarity_run)
        band_fsim = _measure_fsim(pair, errors, run.part(_PROGRESS_AFTER_SSIM, 1))
        return _score_table(pair, errors, similarities, band_fsim, scoring.ratio)


def score_pair(pair: Pair, scoring: Scoring, run: Run, angle_map: Path | None = None) -> Table:
    """Score an image against its reference, for a table with a row for each band and the summary figures.

    If `angle_map` is given, it receives each pixel's spectral angle in degrees.
    """
    inputs = (pair.image, pair.reference)
    angle_band = Band("Spectral angle", unit="degree")
    angle_profile = Profile.of_maps(pair.image.grid, [angle_band], provenance("quality", scoring, {}))
    angle_outputs = [FileOutput(angle_map, angle_profile)] if angle_map else []
    with run.active(*inputs), publishing(angle_outputs, inputs, run.progress.is_cancelled):
        for raster in inputs:
            run.progress.log_opening(raster)
        warning = wavelength_warning(pair)
        if warning:
            run.progress.warn(warning)
        with unpacked(pair.image, run.part(0, 0)) as image, unpacked(pair.reference, run.part(0, 0)) as reference:
            return _run_passes(replace(pair, image=image, reference=reference), scoring, angle_outputs, run)
