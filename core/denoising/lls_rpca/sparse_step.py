"""The sparse part and the Lagrange multiplier of one iteration (Liu et al. 2021, equations 13 to 15).

Both are updated in one pass over the matrices, a band at a time. Neither L nor S is ever held whole, which
would take longer than the arithmetic.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from ...arrays import Array, Mask, Scalar
from ...compiled import kernel
from ...loops import dot
from ...weighted_sums import GROUP_OUTPUTS
from .low_rank_step import BANDS_AT_ONCE, multiply_out
from .shrinkage import shrink_values, shrinkage_gain, shrinkage_gains


class Sparsity(IntEnum):
    """What LLS-RPCA treats as one group sⱼ of the sparse part. Saved models hold these numbers.

    Attributes
    ----------
    AUTOMATIC
        Single values if the scene has impulses, and otherwise bands.
    BANDS
        One band of a patch, as published. It suits Gaussian noise and stripes.
    PIXELS
        One spectrum. It suits whole pixels that are corrupt.
    VALUES
        One value. It suits impulses.
    """

    AUTOMATIC = 0
    BANDS = 1
    PIXELS = 2
    VALUES = 3


@kernel
def _fill_remainder(values: Array, low_rank: Array, multiplier: Array, missing: Mask, remainder: Array) -> None:
    """Fill one band of X − L + Θ / ρ, with zeros for `missing` values, which must not add to their group's norm."""
    for pixel in range(remainder.size):
        remainder[pixel] = values[pixel] + multiplier[pixel] - low_rank[pixel]
    for pixel in range(missing.size):
        remainder[pixel] = np.float32(0) if missing[pixel] else remainder[pixel]


@kernel
def _add_squares(energies: Array, values: Array) -> None:
    for pixel in range(energies.size):
        energies[pixel] += values[pixel] * values[pixel]


@kernel
def _shrink_band(sparse: Array, groups: int, strength: float, pixel_gains: Array) -> None:
    """Turn one band's remainder into its S, in place, by the ℓ₂,log shrinkage of equation 13."""
    if groups == Sparsity.VALUES.value:
        shrink_values(sparse, strength)
    elif groups == Sparsity.BANDS.value:
        gain = np.float32(shrinkage_gain(math.sqrt(np.float64(dot(sparse, sparse))), strength))
        for pixel in range(sparse.size):
            sparse[pixel] *= gain
    else:
        for pixel in range(sparse.size):
            sparse[pixel] *= pixel_gains[pixel]


@kernel
def _absorb_missing(values: Array, low_rank: Array, multiplier: Array, missing: Mask, sparse: Array) -> None:
    """Put the whole remainder of one band's `missing` values into S."""
    for pixel in range(missing.size):
        remainder = values[pixel] + multiplier[pixel] - low_rank[pixel]
        sparse[pixel] = remainder if missing[pixel] else sparse[pixel]


@kernel
def _advance_band(
    values: Array, low_rank: Array, sparse: Array, inverse_growth: Scalar, multiplier: Array, unshrunk: Array
) -> Scalar:
    """Update one band's `multiplier` and `unshrunk` values, and return its ‖X − L − S‖²."""
    energy = np.float32(0)
    for pixel in range(values.size):
        without_sparse = values[pixel] - sparse[pixel]
        residual = without_sparse - low_rank[pixel]
        energy += residual * residual
        # The new Θ is held divided by the new ρ, which has grown.
        new_multiplier = (multiplier[pixel] + residual) * inverse_growth
        multiplier[pixel] = new_multiplier
        unshrunk[pixel] = without_sparse + new_multiplier
    return energy


@kernel
def _low_rank_band(loadings: Array, scores: Array, band: int, band_count: int, nearby: Array) -> Array:
    """Return one band of L. Bands are asked for in order, and `nearby` keeps those that were made together."""
    if band % BANDS_AT_ONCE == 0:
        multiply_out(loadings[band // GROUP_OUTPUTS :], scores, nearby[: band_count - band])
    own_band: Array = nearby[band % BANDS_AT_ONCE]
    return own_band


@kernel
def sparse_step(
    matrix: Array,
    missing: Mask,
    loadings: Array,
    scores: Array,
    groups: int,
    strength: float,
    growth: float,
    multiplier: Array,
    unshrunk: Array,
) -> float:
    """Find S for a given L, update `multiplier` and `unshrunk` in place, and return ‖X − L − S‖.

    Parameters
    ----------
    matrix
        X, as bands × pixels. All arrays are contiguous.
    missing
        The values that go to S at no cost. If there are none, it may have no columns.
    loadings, scores
        L, as `multiply_out` takes it.
    groups
        The number of a `Sparsity`.
    strength
        λ / ρ.
    growth
        The factor by which ρ grows for the next iteration.
    multiplier
        The Lagrange multiplier divided by the penalty, Θ / ρ.
    unshrunk
        Receives X − S + Θ / ρ, whose singular values are shrunk for the next L.
    """
    band_count, pixel_count = matrix.shape
    nearby = np.empty((BANDS_AT_ONCE, pixel_count), np.float32)
    sparse = np.empty(pixel_count, np.float32)

    # The norm of a spectrum needs all bands, and so a pass of its own.
    pixel_energies = np.zeros(pixel_count if groups == Sparsity.PIXELS.value else 0)
    if pixel_energies.size:
        for band in range(band_count):
            fitted = _low_rank_band(loadings, scores, band, band_count, nearby)
            _fill_remainder(matrix[band], fitted, multiplier[band], missing[band], sparse)
            _add_squares(pixel_energies, sparse)
    pixel_gains = shrinkage_gains(pixel_energies, strength)

    energy = 0.0
    inverse_growth = np.float32(1 / growth)
    for band in range(band_count):
        fitted = _low_rank_band(loadings, scores, band, band_count, nearby)
        _fill_remainder(matrix[band], fitted, multiplier[band], missing[band], sparse)
        _shrink_band(sparse, groups, strength, pixel_gains)
        _absorb_missing(matrix[band], fitted, multiplier[band], missing[band], sparse)
        energy += _advance_band(matrix[band], fitted, sparse, inverse_growth, multiplier[band], unshrunk[band])
    return math.sqrt(energy)
