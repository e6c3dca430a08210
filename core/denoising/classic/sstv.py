"""Total variation along rows, columns and bands, by an augmented Lagrangian (Chan et al. 2011).

The linear step is solved by cosine transforms, which mirror the edges where an FFT would wrap them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...arrays import Array
from ...statistics import Scaling
from ...tiling.plan import Footprint
from ...tiling.progress import checkpoint
from ...tiling.tile import Tile
from .low_rank import soft


def _differences(cube: Array, weights: tuple[float, ...]) -> Array:
    result = np.zeros((3, *cube.shape), np.float32)
    for axis, weight in enumerate(weights):
        result[axis].swapaxes(0, axis)[:-1] = np.float32(weight) * np.diff(cube.swapaxes(0, axis), axis=0)
    return result


def _differences_transposed(field: Array, weights: tuple[float, ...]) -> Array:
    result = np.zeros(field.shape[1:], np.float32)
    for axis, weight in enumerate(weights):
        steps, into = np.float32(weight) * field[axis].swapaxes(0, axis)[:-1], result.swapaxes(0, axis)
        into[:-1] -= steps
        into[1:] += steps
    return result


def total_variation(
    cube: Array, weight: float, spectral: float, *, is_robust: bool = False, iterations: int = 25
) -> Array:
    """The x that minimises `weight` · Σ‖∇x‖ + ‖x − cube‖² / 2, or + ‖x − cube‖₁ if `is_robust`.

    Differences along the bands count `spectral` times.
    """
    weights = (spectral, 1.0, 1.0)
    data_penalty, penalty = (8.0, 20 * weight) if is_robust else (1.0, 2.0)
    waves = np.ix_(
        *(2 * share * np.sin(np.pi * np.arange(size) / (2 * size)) for share, size in zip(weights, cube.shape))
    )
    response = np.asarray(1 / (data_penalty + penalty * sum(wave**2 for wave in waves)), np.float32)
    slopes, slope_multiplier = np.zeros((2, 3, *cube.shape), np.float32)
    goal, data_multiplier = cube, np.zeros_like(cube)
    for _ in range(iterations):
        checkpoint()
        known = np.float32(data_penalty) * goal + np.float32(penalty) * _differences_transposed(
            slopes - slope_multiplier, weights
        )
        estimate = fft.idctn(fft.dctn(known, overwrite_x=True) * response, overwrite_x=True)
        slope_multiplier += _differences(estimate, weights)
        sizes = np.sqrt(np.einsum("a...,a...->...", slope_multiplier, slope_multiplier))
        slopes = slope_multiplier * (1 - np.float32(weight / penalty) / np.maximum(sizes, np.float32(weight / penalty)))
        slope_multiplier -= slopes
        if is_robust:
            data_multiplier += estimate - cube
            outliers = soft(data_multiplier, 1 / data_penalty)
            data_multiplier -= outliers
            goal = cube + outliers - data_multiplier
    return np.asarray(estimate)


@dataclass(frozen=True)
class Sstv:
    scaling: Scaling
    weight: float
    spectral: float
    is_robust: bool
    footprint = Footprint(16, input_copies=20)

    def restore(self, tile: Tile) -> Array:
        smooth = total_variation(self.scaling.apply(tile.values), self.weight, self.spectral, is_robust=self.is_robust)
        return self.scaling.undo(tile.crop(smooth))
