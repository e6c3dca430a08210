"""Learning a scene's noise: each fault in turn, with the random noise fitted again after each is removed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..statistics import Scaling
from ..tiling.plan import Footprint
from ..tiling.scene import Scene
from ..tiling.tile import Tile
from ..window import Window
from .clipping import Bounds
from .correlation import Correlation
from .faults import Faults, Readings
from .few_bands import SpatialEvidence
from .fit import NoiseFit, Sample, fit_noise
from .interpolated import Interpolation, find_interpolation
from .limits import FEW_BANDS, NOISE_FLOOR, require_enough_pixels
from .line_pass import find_line_faults
from .lines import LineFaults
from .model import NoiseModel
from .patterns.blocks import blocks_of, can_show_patterns
from .patterns.scene_patterns import ScenePatterns
from .patterns.search import MIN_BANDS_FOR_PATTERNS, BlockPatterns, PatternSearch
from .region import Region
from .stuck import find_stuck_values_and_bounds

# The noise is fitted to about this many pixels. Higher is steadier and slower.
_FIT_PIXELS = 4000
# A pixel joins the fit if it has readings in this share of its bands, or in as many as the median pixel has.
# Lower lets in pixels that are mostly prediction.
_MIN_READING_SHARE = 0.5
# A scene whose median σ is below this share of the range has no noise to measure. What seems correlated in it is
# ground, or rounding. Higher leaves the shared noise of very quiet scenes in place.
_MIN_SIGMA_FOR_CORRELATION = 2 * NOISE_FLOOR
# A pass over the scene holds a tile and the three cubes of its `CleanedTile`, with some room for masks.
_PASS_FOOTPRINT = Footprint(margin=0, input_copies=4.5, output_copies=0)
# The two passes take most of the time, so they get these stretches of the progress bar.
_LINE_PASS_PROGRESS = (0.1, 0.45)
_PATTERN_PASS_PROGRESS = (0.5, 0.95)


@dataclass(frozen=True, eq=False)
class SceneNoise:
    """The `model` of the bands that were measured, which are those of `scene`, and how the others follow from them."""

    scene: Scene
    model: NoiseModel
    interpolation: Interpolation


def learn_noise(scene: Scene, stripe_angle: float | None = None) -> SceneNoise:
    """Learn a scene's noise from its sample, from one pass over its lines, and if it has patterns from another.

    `stripe_angle` is in degrees clockwise from the image's top. By default it is estimated.
    """
    require_enough_pixels(scene.raster.name, scene.spectra.shape[1])
    interpolation = find_interpolation(scene.spectra, quantisation_steps(scene))
    if interpolation.interpolated.size:
        scene = scene.with_bands(interpolation.measured)

    scaling = Scaling.robust(scene.spectra)
    stuck_values, bound_values = find_stuck_values_and_bounds(scene, scaling)
    faults = Faults(
        scaling,
        stuck_values,
        Bounds.measure(bound_values, scene.sample_tiles, scaling),
        rows=LineFaults.none(scene.extent.rows, scene.band_count),
        columns=LineFaults.none(scene.extent.columns, scene.band_count),
    )
    # The first fit looks only within lines, or it would learn the stripes as signal and then not see them.
    noise = _fit_random_noise(scene, faults, None)

    rows, columns = _find_line_faults(scene.during(*_LINE_PASS_PROGRESS), noise)
    if (rows.has_dead_lines | columns.has_dead_lines)[np.isfinite(bound_values).any(axis=0)].any():
        # A dead line on a bound was read as clipped ground, which gave its other bands false offsets.
        faults = replace(faults, rows=rows.only_dead(), columns=columns.only_dead())
        noise = _fit_random_noise(scene, faults, None)
        rows, columns = _find_line_faults(scene.during(_LINE_PASS_PROGRESS[1], _PATTERN_PASS_PROGRESS[0]), noise)
    noise = _fit_random_noise(scene, replace(faults, rows=rows, columns=columns), noise.fit)

    if patterns := _find_patterns(scene.during(*_PATTERN_PASS_PROGRESS), noise, stripe_angle):
        noise = _fit_random_noise(scene, replace(noise.faults, patterns=patterns), noise.fit)

    if scene.band_count > FEW_BANDS:
        noise = _with_correlation(scene, noise)
    if np.median(noise.fit.sigma) < _MIN_SIGMA_FOR_CORRELATION:
        noise = replace(noise, correlation=Correlation())
    return SceneNoise(scene, noise, interpolation)


def quantisation_steps(scene: Scene) -> Array:
    """Return each band's step between stored values, in physical units. It is 0 for floating-point data."""
    if scene.raster.profile.dtype.kind == "f":
        return np.zeros(scene.band_count)
    return np.array([abs(band.gain) for band in scene.bands])


def _fit_random_noise(scene: Scene, faults: Faults, start: NoiseFit | None) -> NoiseModel:
    """Fit the random noise to the sample without its `faults`. With no fit to `start` from, do so within lines."""
    readings = scene.run.each(lambda tile: faults.read(tile, faults.scaling), scene.sample_tiles)
    evidence = None
    if scene.band_count <= FEW_BANDS:
        images = [np.moveaxis(tile.observed, 2, 0) for tile in readings]
        evidence = SpatialEvidence.of(images, faults.scaling.span)
    sample = _draw_sample(scene, readings, faults.bounds)
    fit = fit_noise(sample, evidence, start=start, within_lines=start is None)
    return NoiseModel(faults, fit, Correlation(between_pixels=evidence.pixel_correlation if evidence else None))


def _with_correlation(scene: Scene, noise: NoiseModel) -> NoiseModel:
    """Return the model with the noise's correlation, and with each band's σ raised by the noise that it shares."""
    regions = scene.run.each(noise.region, scene.split_sample_tiles())
    correlation, sigma_factors = Correlation.measure(regions)
    fit = noise.fit if correlation.between_bands is None else noise.fit.with_larger_sigma(sigma_factors)
    return NoiseModel(noise.faults, fit, correlation)


def _draw_sample(scene: Scene, readings: list[Readings], bounds: Bounds) -> Sample:
    """Draw random pixels from each sample tile's readings, and leave out those that have too few."""
    rng = np.random.default_rng(0)
    drawn_share = _FIT_PIXELS / scene.spectra.shape[1]
    spectra_by_tile = []
    sides_by_tile = []
    places_by_tile = []
    for tile, (observed, _, clipped_sides) in zip(scene.sample_tiles, readings):
        is_drawn = tile.valid_pixels & (rng.random(tile.window.shape) < drawn_share)
        spectra_by_tile.append(observed[is_drawn])
        places_by_tile.append(np.argwhere(is_drawn) + np.array([tile.window.row, tile.window.column]))
        if clipped_sides is not None:
            sides_by_tile.append(clipped_sides[is_drawn])

    spectra = np.vstack(spectra_by_tile)
    reading_share = np.isfinite(spectra).mean(axis=1)
    is_kept = reading_share >= min(_MIN_READING_SHARE, np.median(reading_share))
    rows, columns = np.vstack(places_by_tile)[is_kept].T
    sides = np.vstack(sides_by_tile)[is_kept] if sides_by_tile else None
    return Sample(spectra[is_kept], rows, columns, sides, bounds)


def _find_line_faults(scene: Scene, noise: NoiseModel) -> list[LineFaults]:
    """Return the faults of the rows and those of the columns."""
    return find_line_faults(scene, noise, quantisation_steps(scene), _PASS_FOOTPRINT)


def _find_patterns(scene: Scene, noise: NoiseModel, stripe_angle: float | None) -> ScenePatterns | None:
    """Return the stripes and the pickup of the whole scene, or None if its sample shows neither."""
    if scene.band_count < MIN_BANDS_FOR_PATTERNS:
        return None
    blocks = blocks_of(scene.extent, scene.band_count)
    tiles = scene.sample_tiles
    if scene.is_sampled_whole:
        # The sample is then cut into the blocks themselves, and learning from them leaves nothing to search.
        tiles = [scene.sample_tiles[0].part(block) for block in blocks]
    regions = {
        tile.window: region
        for tile, region in zip(tiles, scene.run.each(noise.region, tiles))
        if can_show_patterns(region)
    }
    if not regions:
        return None

    is_swath = scene.raster.grid.geolocation is not None
    search, found = PatternSearch.learn(
        list(regions.values()), noise.fit.sigma, stripe_angle, scene.run, is_swath=is_swath
    )
    if not (search.directions or search.has_pickup):
        return None
    if scene.is_sampled_whole:
        return ScenePatterns.of(search, noise.whitening, scene.extent, zip(regions, found))
    del regions  # This frees the memory for the pass over the blocks.
    by_block = scene.scan_windows(_PatternJob(noise, search), blocks, _PASS_FOOTPRINT)
    return ScenePatterns.of(search, noise.whitening, scene.extent, by_block)


@dataclass(frozen=True)
class _PatternJob:
    """Finds the patterns of one block. It is a plain value, so that it can go to another process."""

    noise: NoiseModel
    search: PatternSearch

    def __call__(self, tile: Tile) -> tuple[Window, BlockPatterns]:
        if self.search.directions:
            return tile.window, self.search.find(self.noise.region(tile))
        # A wave is fitted to the whole block, which outliers hardly move, so the time to replace them is saved.
        spectra = self.noise.faults.read(tile, self.noise.whitening).filled
        return tile.window, self.search.find(Region(spectra, tile.valid_pixels))
