"""Scoring a raster against a reference, in streaming passes that skip what either masks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import InputError, SettingError, require_between
from ..raster.encoding import Block
from ..raster.opening import Path
from ..raster.profile import Band, Profile
from ..raster.writing import FileOutput, publishing
from ..statistics import along_bands, mean_of_known
from ..table import Table
from ..tiling.plan import Footprint, plan_tiles
from ..tiling.progress import checkpoint
from ..tiling.provenance import provenance
from ..tiling.restoring import write_all
from ..tiling.run import Run
from ..tiling.tile import fill_holes
from ..tiling.unpacking import unpacked
from ..window import Placement, Window
from . import fsim, ssim
from .pair import Pair, wavelength_warnings


class Peak(IntEnum):
    """What PSNR, SSIM and FSIM take as a band's full scale. Saved models hold these numbers."""

    MAXIMUM = 0
    RANGE = 1
    VALUE = 2


@dataclass(frozen=True)
class Scoring:
    """`peak_value` serves `Peak.VALUE`. `ratio` is ERGAS's: how many times the pixels were made finer."""

    peak: Peak = Peak.MAXIMUM
    peak_value: float | None = None
    ratio: float = 1.0

    def __post_init__(self) -> None:
        require_between("The resolution ratio", self.ratio, 1e-3, 1e3)
        if self.peak == Peak.VALUE and not (self.peak_value or 0) > 0:
            raise SettingError("A given peak needs a peak value above 0.")

    def peaks(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Each band's zero and full scale. A band with no positive maximum falls back on its size."""
        if self.peak == Peak.VALUE:
            return np.zeros_like(low), np.full_like(low, self.peak_value)
        zero = low if self.peak == Peak.RANGE else np.zeros_like(low)
        return zero, np.select([high > zero, np.abs(low) > 0], [high - zero, np.abs(low)], 1.0)


@dataclass(frozen=True)
class _Errors:
    """The first pass: for each band, the count, the reference's sum and extremes, and the squared error."""

    pair: Pair

    def __call__(self, window: Window) -> Array:
        rows = []
        for image, reference in zip(*self.pair.read(window)):
            valid = np.isfinite(reference)
            truth = reference[valid].astype(float)
            error = image[valid] - truth
            rows.append((truth.size, truth.sum(), error @ error, truth.min(initial=np.inf), truth.max(initial=-np.inf)))
        return np.array(rows).T


@dataclass(frozen=True, eq=False)
class _Similarities:
    """The second pass: sums and counts of SSIM for each band and then for the vector, and the angles."""

    pair: Pair
    peaks: Array

    def __call__(self, target: Window) -> tuple[Array, Array]:
        window = target.grown(ssim.RADIUS) & self.pair.image.extent
        core, unit = target.within(window), np.float32(self.peaks.mean())
        image, reference = self.pair.read(window)
        valid = np.isfinite(reference)
        for cube in (image, reference):
            cube[~valid] = 0
            cube /= unit  # so that squares of tiny or huge values stay within Float32
        sums, vector = np.zeros((2, len(image) + 1)), np.zeros((4, *target.shape))
        size = 2 * ssim.RADIUS + 1
        previous = None
        for band in np.flatnonzero(valid.any(axis=(1, 2))):
            checkpoint()
            if previous is None or not np.array_equal(valid[band], previous):  # bands mostly share one mask
                previous = valid[band]
                whole = core.cut(ndimage.minimum_filter(previous, size, mode="constant"))
            terms = core.cut(ssim.terms(image[band], reference[band], self.peaks[band] / unit))
            sums[:, band] = ssim.similarity(terms).sum(where=whole, dtype=float), np.count_nonzero(whole)
            np.add(vector, terms, out=vector, where=whole)
        scored = vector[1] > 0
        sums[:, -1] = ssim.similarity(vector[:, scored]).sum(), scored.sum()
        return sums, spectral_angles(core.cut(image), core.cut(reference))


def spectral_angles(first: Array, second: Array) -> Array:
    """The angle in degrees between spectra along the first axis. NaN where either is zero."""
    product, *squares = (
        np.einsum("b...,b...->...", a, b, dtype=float) for a, b in ((first, second), (first, first), (second, second))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.degrees(np.arccos((product / np.sqrt(squares[0] * squares[1])).clip(-1, 1))).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _FeatureSimilarities:
    """The third pass: FSIM of a few bands. It needs whole images, but averaged down."""

    pair: Pair
    zeros: Array
    peaks: Array

    def __call__(self, which: slice) -> list[float]:
        extent = self.pair.image.extent
        factor, count = fsim.reduction(*extent.shape), len(self.peaks[which])
        small = Window(0, 0, extent.rows // factor, extent.columns // factor)
        images = np.empty((2, count, *small.shape), np.float32)
        for part in small.split(max(1, 2**22 // (count * factor * extent.columns)), small.columns):
            checkpoint()
            for reduced, values in zip(images, self.pair.read(part.scaled(factor), which)):
                rows = values.reshape(count, part.rows, factor, -1).mean(axis=2)
                part.cut(reduced)[...] = sum(rows[..., offset::factor] for offset in range(factor)) / factor
        valid = np.isfinite(images[1])
        for reduced in images:
            fill_holes(reduced, valid)
            reduced -= along_bands(self.zeros[which], reduced)
            reduced *= along_bands(255 / self.peaks[which], reduced)
        scores = []
        for image, reference, is_valid in zip(images[0], images[1], valid):
            checkpoint()
            scores.append(fsim.fsim(image, reference, is_valid) if min(small.shape) >= 3 else math.nan)
        return scores


def score_pair(pair: Pair, scoring: Scoring, run: Run, angle_map: Path | None = None) -> Table:
    """A row for each band, and the summary figures. `angle_map` receives each pixel's spectral angle."""
    source, count = pair.image, len(pair.image_bands)
    profile = Profile.of_maps(source.grid, [Band("Spectral angle", unit="degree")], provenance("quality", scoring, {}))
    outputs = [FileOutput(angle_map, profile)] if angle_map else []
    with (
        run.active(source, pair.reference),
        ExitStack() as stack,
        publishing(outputs, (source, pair.reference)),
        np.errstate(invalid="ignore", divide="ignore"),
    ):
        for warning in (*source.warnings, *pair.reference.warnings, *wavelength_warnings(pair)):
            run.progress.warn(warning)
        image, reference = (
            stack.enter_context(unpacked(raster, run.part(0, 0))) for raster in (source, pair.reference)
        )
        pair = replace(pair, image=image, reference=reference)
        plan = plan_tiles(
            run, Placement(*source.extent.shape), Footprint(ssim.RADIUS, 3, 0), count, in_strips=source.in_strips
        )
        errors = np.array(list(run.part(0, 0.15).map_tiles(_Errors(pair), plan)))
        pixels, totals, squares = errors[:, :3].sum(axis=0)
        if not pixels.any():
            raise InputError(f"{source.name} and {pair.reference.name} have no valid pixel in common.")
        low, high = (
            np.where(pixels > 0, extreme, 0) for extreme in (errors[:, 3].min(axis=0), errors[:, 4].max(axis=0))
        )
        zeros, peaks = scoring.peaks(low, high)
        peaks = np.where(pixels > 0, peaks, peaks[pixels > 0].mean())
        similarities, angles = np.zeros((2, count + 1)), np.zeros(2)

        def angle_blocks() -> Iterator[list[Block]]:
            for sums, degrees in run.part(0.15, 0.55).map_tiles(_Similarities(pair, peaks), plan):
                similarities[...] += sums
                angles[...] += np.nansum(degrees, dtype=float), np.isfinite(degrees).sum()
                yield [Block(degrees[None])]

        write_all(outputs, plan, angle_blocks())
        group = max(
            1,
            min(
                32, count // (2 * run.workers), 2**23 * fsim.reduction(*source.extent.shape) ** 2 // source.extent.area
            ),
        )
        groups = [slice(first, first + group) for first in range(0, count, group)]
        features = np.concatenate(list(run.part(0.55, 1).map(_FeatureSimilarities(pair, zeros, peaks), groups)))
        rmse, means, structural = np.sqrt(squares / pixels), totals / pixels, similarities[0] / similarities[1]
        psnr, cube_rmse = 20 * np.log10(peaks / rmse), np.sqrt(squares.sum() / pixels.sum())
        # A band with no error has an infinite PSNR, which would hide all others in the mean.
        inexact = rmse > 0
        summary = {
            "MPSNR": mean_of_known(psnr[inexact]) if inexact.any() else math.inf,
            "MSSIM": mean_of_known(structural[:-1]),
            "MFSIM": mean_of_known(features),
            "SAM": float(angles[0] / angles[1]),
            "ERGAS": 100 / scoring.ratio * math.sqrt(mean_of_known((rmse / means)[means != 0] ** 2)),
            "RMSE": float(cube_rmse),
            "MULTIBAND_PSNR": float(20 * np.log10(peaks.mean() / cube_rmse)),
            "VECTOR_SSIM": float(structural[-1]),
        }
    scores = {"psnr_db": psnr, "ssim": structural[:-1], "fsim": features, "rmse": rmse, "pixels": pixels.astype(int)}
    names = source.profile.band_columns(pair.image_bands)
    if np.isnan(names["wavelength_nm"]).all():
        names["wavelength_nm"] = pair.reference.profile.band_columns(pair.reference_bands)["wavelength_nm"]
    return Table(names | scores, summary).spread_over(source.profile.band_columns(source.data_bands))
