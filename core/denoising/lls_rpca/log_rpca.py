"""Robust PCA with logarithmic penalties, for one matrix (Liu et al. 2021, equations 6 to 15).

    minimise  Σ log(1 + σᵢ(L)) + λ Σ log(1 + ‖sⱼ‖₂)  subject to  X = L + S

X is a Float32 matrix of bands × pixels, L its low-rank part with the singular values σᵢ, and sⱼ a group of values of
its sparse part S.
The paper's λ is `weight`, its ρ is `penalty`, its κ is `growth`, and the τ of its shrinkage is `strength`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import defaults
from ...arrays import Array, Mask
from .low_rank_step import low_rank_step, multiply_out
from .sparse_step import Sparsity, sparse_step

# The solver stops when ‖X − L − S‖ is this share of ‖X‖. Lower is more exact, and takes more iterations.
_TOLERANCE = 1e-3
# Where S takes whole bands, L settles long before that. Then this share is enough, if it is small against the noise.
_WHOLE_BAND_TOLERANCE = 1e-2
# This bounds the time spent on a matrix that does not reach the tolerance.
_MAX_ITERATIONS = 40


@dataclass(frozen=True)
class LogRpca:
    """The augmented Lagrangian solver.

    Attributes
    ----------
    groups
        What one group of the sparse part is. It is not `Sparsity.AUTOMATIC`.
    weight
        λ, the weight of the sparse part's cost.
    penalty
        ρ in the first iteration.
    growth
        κ, the factor by which ρ grows in each iteration.
    tolerance
        The norm of X − L − S at which to stop, as a share of the norm of X.
    max_iterations
        The number of iterations after which to stop in any case.
    negligible_rms
        The RMS of X − L − S that is small against the noise.
    """

    groups: Sparsity
    weight: float
    penalty: float
    growth: float = defaults.LLS_RPCA_PENALTY_GROWTH
    tolerance: float = _TOLERANCE
    max_iterations: int = _MAX_ITERATIONS
    negligible_rms: float = 0

    def low_rank(self, matrix: Array, basis: Array, missing: Mask | None = None) -> Array:
        """Return the low-rank part of `matrix`, starting from the subspace of `basis` (bands × directions).

        `matrix` and `missing` are bands × pixels. Values that are marked as `missing` go to the sparse part at no cost.
        """
        matrix = np.ascontiguousarray(matrix)
        missing = np.empty((len(matrix), 0), bool) if missing is None else np.ascontiguousarray(missing)
        multiplier = np.zeros(matrix.shape, np.float32)
        next_unshrunk = np.empty_like(matrix)
        takes_whole_bands = self.groups == Sparsity.BANDS and not missing.size
        max_residual_norm = self._max_residual_norm(matrix, takes_whole_bands)
        penalty = self.penalty
        unshrunk = matrix
        scores = basis.T @ matrix
        for _ in range(self.max_iterations):
            decomposition = low_rank_step(unshrunk, 1 / penalty, scores)
            low_rank = decomposition.shrunk()
            strength = self.weight / penalty
            residual_norm = sparse_step(
                matrix, missing, *low_rank, int(self.groups), strength, float(self.growth), multiplier, next_unshrunk
            )
            if residual_norm <= max_residual_norm:
                break
            unshrunk = next_unshrunk
            penalty *= self.growth
            # Shrinking whole bands hardly turns the right singular vectors, so their scores serve again as they are.
            scores = decomposition.scores if takes_whole_bands else decomposition.vectors.T @ unshrunk
        # The multiplier is no longer needed, so L takes its memory, which is still in the cache.
        multiply_out(*low_rank, multiplier)
        return multiplier

    def _max_residual_norm(self, matrix: Array, takes_whole_bands: bool) -> float:
        """Return the ‖X − L − S‖ at which to stop."""
        norm = float(np.linalg.norm(matrix))
        if not takes_whole_bands:
            return self.tolerance * norm
        settled_norm = min(_WHOLE_BAND_TOLERANCE * norm, self.negligible_rms * math.sqrt(matrix.size))
        return max(self.tolerance * norm, settled_norm)
