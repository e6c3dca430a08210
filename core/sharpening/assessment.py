"""The quality of a sharpened result, with no reference: consistency and the QNR family (Alparone et al. 2008).

Consistency is Wald's: the result, shrunk again, should equal the cube. QNR, or quality with no reference, asks that
sharpening leave the similarity Q between bands, and between each band and the guide, as it was.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Array, Mask
from ..statistics import nan_mean, spectral_angles
from ..tiling.method import Restorer
from ..tiling.tile import Tile
from ..window import Window
from .geometry import AnySensor, Geometry
from .guide import Guide

# The assessed window extends this many fine pixels from its centre. Higher gives steadier figures, and takes longer.
_FINE_RADIUS = 128

# In coarse pixels, that radius is clipped to this range, which makes the window one to five of Q's blocks wide.
_MIN_COARSE_RADIUS = 4
_MAX_COARSE_RADIUS = 20

# Consistency leaves out this many coarse pixels at each edge, where the blur reaches beyond the window.
_EDGE_PIXELS = 2

# This floor keeps a band of zeros from being divided by zero.
_MIN_MEAN_SQUARE = 1e-300

# The QNR family looks at this many evenly spaced bands. Its cost grows with the square of their number.
_QNR_BANDS = 12

# Q is taken over blocks of this many coarse pixels a side. Higher is steadier, and less local.
_BLOCK_SIDE = 8

# A coarse pixel counts only if the guide is valid over more than this share of it, since holes are averaged in as 0.
_MIN_VALID_GUIDE_SHARE = 0.99

# A fine pixel counts if valid coarse pixels make up more than this share of its interpolation.
_MIN_VALID_CUBE_SHARE = 0.5


def quality_index(first: Array, second: Array) -> float:
    """Return Wang and Bovik's universal image quality index Q, which is 1 for equal images.

    Both images are blocks × pixels. Q is averaged over the blocks in which it is defined.
    """
    first_mean = first.mean(axis=1)
    second_mean = second.mean(axis=1)
    variance_sum = first.var(axis=1) + second.var(axis=1)
    covariance = (first * second).mean(axis=1) - first_mean * second_mean
    with np.errstate(invalid="ignore", divide="ignore"):
        index = 4 * covariance * first_mean * second_mean / (variance_sum * (first_mean**2 + second_mean**2))
    return nan_mean(np.where(np.isfinite(index), index, np.nan))


def _blocks(images: Array, valid: Mask, block_shape: tuple[int, int]) -> Array:
    """Cut a stack of images into whole blocks, as images × blocks × pixels with NaN where not `valid`."""
    count, rows, columns = images.shape
    block_rows = min(block_shape[0], rows)
    block_columns = min(block_shape[1], columns)
    blocks_down = rows // block_rows
    blocks_across = columns // block_columns
    masked = np.where(valid, images, np.nan)
    cropped = masked[:, : blocks_down * block_rows, : blocks_across * block_columns].astype(float)
    blocks = cropped.reshape(count, blocks_down, block_rows, blocks_across, block_columns)
    return blocks.transpose(0, 1, 3, 2, 4).reshape(count, blocks_down * blocks_across, -1)


@dataclass(frozen=True, eq=False)
class _BothScales:
    """An image before sharpening and after it, each as blocks × pixels."""

    coarse: Array
    fine: Array


def _distortion(pairs: list[tuple[_BothScales, _BothScales]]) -> float:
    """Return the mean change that sharpening made to the Q between the two images of each pair."""
    changes = []
    for first, second in pairs:
        fine_index = quality_index(first.fine, second.fine)
        coarse_index = quality_index(first.coarse, second.coarse)
        changes.append(abs(fine_index - coarse_index))
    return nan_mean(np.array(changes))


def _consistency(cube: Array, valid: Mask, shrunk_result: Array) -> dict[str, float]:
    """Compare the shrunk result with the cube: the median band's relative RMSE, and the mean angle in degrees."""
    interior = np.zeros(valid.shape, bool)
    interior[_EDGE_PIXELS:-_EDGE_PIXELS, _EDGE_PIXELS:-_EDGE_PIXELS] = True
    compared = valid & interior
    if not compared.any():
        compared = valid
    cube_spectra = cube[:, compared]
    shrunk_spectra = shrunk_result[:, compared]
    mean_square_errors = np.mean((shrunk_spectra - cube_spectra).astype(float) ** 2, axis=1)
    mean_squares = np.mean(cube_spectra.astype(float) ** 2, axis=1)
    relative_error = np.sqrt(np.median(mean_square_errors / np.maximum(mean_squares, _MIN_MEAN_SQUARE)))
    return {
        "CONSISTENCY_ERROR": float(relative_error),
        "CONSISTENCY_SAM": nan_mean(spectral_angles(shrunk_spectra, cube_spectra)),
    }


def _panchromatic_stacks(panchromatic: Array, cube: Array, valid: Mask, sensor: AnySensor) -> tuple[Array, Array]:
    """Return the panchromatic image on the coarse and the fine grid, each as a stack of one with NaN where masked.

    The guide has units of its own, and Q depends on them, so it is scaled to the cube's mean magnitude.
    """
    guide_valid = np.isfinite(panchromatic)
    is_covered = sensor.shrink(guide_valid) > _MIN_VALID_GUIDE_SHARE
    shrunk = np.where(is_covered, sensor.shrink(np.nan_to_num(panchromatic)), np.nan)
    guide_magnitude = np.abs(panchromatic[guide_valid]).mean() if guide_valid.any() else np.nan
    to_cube_units = np.abs(cube[:, valid]).mean() / guide_magnitude
    return to_cube_units * shrunk[None], to_cube_units * panchromatic[None]


def _qnr_family(
    cube: Array, valid: Mask, result: Array, shrunk_result: Array, panchromatic: Array, sensor: AnySensor
) -> dict[str, float]:
    """Return the spectral and the spatial distortion, QNR and hybrid QNR of the bands given.

    Hybrid QNR takes its spectral factor from the bands' mean Q between the cube and the shrunk result, in place of Q2ⁿ.
    """
    coarse_block = (_BLOCK_SIDE, _BLOCK_SIDE)
    block_rows, block_columns = np.rint(_BLOCK_SIDE * np.divide(result.shape[1:], valid.shape)).astype(int).tolist()
    fine_block = (block_rows, block_columns)
    fine_valid = sensor.linear(valid) > _MIN_VALID_CUBE_SHARE

    def in_blocks(coarse_images: Array, fine_images: Array) -> list[_BothScales]:
        coarse_blocks = _blocks(coarse_images, valid, coarse_block)
        fine_blocks = _blocks(fine_images, fine_valid, fine_block)
        return [_BothScales(coarse, fine) for coarse, fine in zip(coarse_blocks, fine_blocks)]

    bands = in_blocks(cube, result)
    (guide,) = in_blocks(*_panchromatic_stacks(panchromatic, cube, valid, sensor))
    spectral_distortion = _distortion(list(combinations(bands, 2))) if len(bands) > 1 else 0.0
    spatial_distortion = _distortion([(band, guide) for band in bands])
    shrunk_bands = _blocks(shrunk_result, valid, coarse_block)
    similarities = [quality_index(band.coarse, shrunk) for band, shrunk in zip(bands, shrunk_bands)]
    similarity_to_input = nan_mean(np.array(similarities))
    return {
        "D_LAMBDA": spectral_distortion,
        "D_S": spatial_distortion,
        "QNR": (1 - spectral_distortion) * (1 - spatial_distortion),
        "HQNR": similarity_to_input * (1 - spatial_distortion),
    }


def _central_tile(sample: Tile, geometry: Geometry) -> Tile:
    """Return the middle of a sample tile, with the guide's pixels under it as its target."""
    rows, columns = sample.window.shape
    radius = int(np.clip(_FINE_RADIUS / geometry.ratio, _MIN_COARSE_RADIUS, _MAX_COARSE_RADIUS))
    centre = Window(rows // 2, columns // 2, 0, 0)
    part = centre.grown(radius) & Window(0, 0, rows, columns)
    window = replace(part, row=part.row + sample.window.row, column=part.column + sample.window.column)
    values = np.ascontiguousarray(part.cut(sample.values))
    return Tile(values, part.cut(sample.valid), window, geometry.fine_window(window))


def assess(restorer: Restorer, sample: Tile, guide: Guide, geometry: Geometry) -> dict[str, float]:
    """Sharpen the middle of a sample tile, and return its quality figures by name, or none if it is all masked.

    The guide's mean band serves as the panchromatic one.
    """
    tile = _central_tile(sample, geometry)
    if not tile.valid.any():
        return {}
    panchromatic = guide.raster.read(tile.target, guide.bands).mean(axis=0)
    sensor = geometry.sensor(tile.window, tile.target)
    result = restorer.restore(tile)[:]
    shrunk_result = sensor.shrink(result)
    consistency = _consistency(tile.values, tile.valid_pixels, shrunk_result)
    bands = np.unique(np.linspace(0, len(result) - 1, _QNR_BANDS).round().astype(int))
    qnr = _qnr_family(tile.values[bands], tile.valid_pixels, result[bands], shrunk_result[bands], panchromatic, sensor)
    return consistency | qnr
