"""The low-rank part of one iteration (Liu et al. 2021, equation 9).

Few singular values survive the shrinkage, and the matrix changes little between iterations. So one step of subspace
iteration stands in for each singular value decomposition. Matrices are Float32, and bands × pixels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...arrays import Array
from ...compiled import kernel
from ...statistics import principal_axes
from ...weighted_sums import GROUP_OUTPUTS, in_groups, weighted_sums
from .shrinkage import shrinkage_gains

# A product is made this many bands at a time. More need fewer calls, and fewer stay in the fastest cache.
BANDS_AT_ONCE = 2 * GROUP_OUTPUTS

# Subspace iteration follows this many directions beyond the rank. More let the rank grow faster, and take longer.
_SPARE_DIRECTIONS = 4
# It never follows fewer directions than this. More make a full decomposition rarer, and each step slower.
_MIN_DIRECTIONS = 12


class Decomposition(NamedTuple):
    """The singular value decomposition of a matrix within a subspace, strongest direction first.

    Attributes
    ----------
    vectors
        The left singular vectors, as bands × directions.
    scores
        The matrix in their basis, as directions × pixels.
    gains
        The factor by which the shrinkage multiplies each singular value.
    """

    vectors: Array
    scores: Array
    gains: Array

    @property
    def rank(self) -> int:
        """The number of singular values that survive."""
        return int(np.count_nonzero(self.gains))

    def shrunk(self) -> tuple[Array, Array]:
        """Return the matrix with its singular values shrunk, as the loadings and scores that `multiply_out` takes."""
        # One direction with a gain of zero stands for a matrix of zeros.
        count = max(self.rank, 1)
        return in_groups(self.vectors[:, :count] * self.gains[:count]), self.scores[:count]


@kernel
def multiply_out(loadings: Array, scores: Array, bands: Array) -> None:
    """Fill `bands` with the first rows of the product of `loadings`, from `in_groups`, and `scores`."""
    direction_count, pixel_count = scores.shape
    starts = np.zeros(len(bands), np.intp)
    offsets = np.arange(direction_count) * pixel_count
    for band in range(0, len(bands), BANDS_AT_ONCE):
        rows = bands[band : band + BANDS_AT_ONCE]
        weighted_sums(loadings[band // GROUP_OUTPUTS :], scores.reshape(-1), starts, offsets, rows, pixel_count)


def _next_basis(matrix: Array, scores: Array) -> Array:
    """Return an orthonormal basis of `matrix` times the transposed `scores`."""
    # NumPy's own QR decomposition takes twice as long on so small a matrix.
    reflectors, scales, _, _ = lapack.sgeqrf((scores[: min(matrix.shape)] @ matrix.T).T, overwrite_a=True)
    return np.asarray(lapack.sorgqr(reflectors, scales, overwrite_a=True)[0])


def _decompose(matrix: Array, strength: float, basis: Array) -> Decomposition:
    """Decompose `matrix` within the subspace of `basis`, and keep the directions that are worth following."""
    scores = basis.T @ matrix
    # The squares of the weak singular values would be lost to rounding in Float32.
    exact_scores = scores.astype(np.float64)
    energies, axes = principal_axes(exact_scores @ exact_scores.T)
    gains = shrinkage_gains(energies, strength)
    count = max(np.count_nonzero(gains) + _SPARE_DIRECTIONS, _MIN_DIRECTIONS)
    rotation = axes[:, :count].astype(np.float32)
    return Decomposition(basis @ rotation, rotation.T @ scores, gains[:count])


def low_rank_step(matrix: Array, strength: float, scores: Array) -> Decomposition:
    """Decompose `matrix`, and find what `log_shrink` leaves of its singular values.

    The rows of `scores` (directions × pixels) roughly span the leading right singular vectors.
    """
    decomposition = _decompose(matrix, strength, _next_basis(matrix, scores))
    if len(scores) <= decomposition.rank < min(matrix.shape):
        # Every direction survived, so others may too, and all must be examined.
        return _decompose(matrix, strength, np.eye(len(matrix), dtype=np.float32))
    return decomposition
