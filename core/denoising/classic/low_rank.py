"""Three low-rank models of a matrix of bands × pixels: RPCA, GoDec for LRMR, and NAILRMA."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Mask
from ...statistics import along_bands, principal_axes
from ...tiling.plan import Footprint
from ...tiling.progress import checkpoint
from ...tiling.tile import Tile
from ..patchwise import Patchwise


def soft(values: Array, threshold: float) -> Array:
    """The proximal map of the ℓ₁ norm."""
    return values - values.clip(-threshold, threshold)


def rpca(matrix: Array, weight: float | None = None, tolerance: float = 1e-4) -> Array:
    """The L of min ‖L‖* + λ‖S‖₁ with L + S = X (Candès et al. 2011), by the inexact augmented Lagrangian."""
    weight = weight or max(matrix.shape) ** -0.5
    size, largest = np.linalg.norm(matrix), np.sqrt(principal_axes(matrix @ matrix.T)[0][0])
    if size == 0:
        return matrix
    penalty, sparse, multiplier = 1.25 / float(largest), np.zeros_like(matrix), np.zeros_like(matrix)
    for _ in range(60):
        checkpoint()
        shifted: Array = matrix + multiplier
        goal = (shifted - sparse).astype(float)
        energies, axes = principal_axes(goal @ goal.T)
        shares = 1 - 1 / (penalty * np.sqrt(energies[energies > penalty**-2]))
        axes = axes[:, : len(shares)].astype(np.float32)
        low_rank = (axes * shares.astype(np.float32)) @ (axes.T @ (shifted - sparse))
        sparse = soft(shifted - low_rank, weight / penalty)
        gap = matrix - low_rank - sparse
        if np.linalg.norm(gap) < tolerance * size:
            break
        multiplier, penalty = (multiplier + gap) / np.float32(1.5), penalty * 1.5
    return low_rank


def randomised_truncation(matrix: Array, rank: int, powers: int = 2) -> Array:
    """Nearly the best approximation of `rank`, by a randomised SVD (Halko et al. 2011)."""
    basis = np.random.default_rng(0).standard_normal((len(matrix), min(rank + 4, len(matrix))), np.float32)
    for _ in range(powers):
        basis = np.linalg.qr(matrix @ (basis.T @ matrix).T)[0]
    scores = (basis.T @ matrix).astype(float)
    rotation = principal_axes(scores @ scores.T)[1][:, :rank]
    return (basis @ rotation).astype(np.float32) @ (rotation.T @ scores).astype(np.float32)


def godec(matrix: Array, rank: int, sparse_share: float, iterations: int = 8) -> Array:
    """The L of X = L + S + noise, with L of `rank` and S holding the largest misfits (Zhou and Tao 2011)."""
    low_rank = randomised_truncation(matrix, rank)
    for _ in range(iterations if sparse_share else 0):
        sizes = np.abs(matrix - low_rank)
        kept = round((1 - sparse_share) * sizes.size) - 1
        threshold = np.partition(sizes.ravel(), kept)[kept]
        low_rank = randomised_truncation(np.where(sizes > threshold, low_rank, matrix), rank)
    return low_rank


@dataclass(frozen=True)
class Rpca:
    def __call__(self, patch: Array, valid: Mask) -> Array:
        return rpca(patch.reshape(len(patch), -1)).reshape(patch.shape)


@dataclass(frozen=True)
class GoDec:
    """LRMR (Zhang et al. 2014) is this on overlapping blocks."""

    rank: int
    sparse_share: float

    def __call__(self, patch: Array, valid: Mask) -> Array:
        return godec(patch.reshape(len(patch), -1), self.rank, self.sparse_share).reshape(patch.shape)


@dataclass(frozen=True, eq=False)
class Nailrma:
    """He et al. 2015: low-rank `patches`, repeated, with each band fed back a share `feedback` of its input."""

    patches: Patchwise
    feedback: Array
    iterations: int = 6

    @property
    def footprint(self) -> Footprint:
        return Footprint(2 * self.patches.size, input_copies=5)

    def restore(self, tile: Tile) -> Array:
        mixed = replace(tile, target=tile.window)
        for _ in range(self.iterations - 1):
            estimate = self.patches.restore(mixed)
            mixed = replace(mixed, values=estimate + along_bands(self.feedback, estimate) * (mixed.values - estimate))
        return self.patches.restore(replace(mixed, target=tile.target))
