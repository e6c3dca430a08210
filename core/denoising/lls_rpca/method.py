"""LLS-RPCA (Liu et al. 2021): the mean of the low-rank parts of overlapping patches."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import defaults, limits
from ...arrays import Array, Mask
from ...errors import require_between, require_whole
from ...noise.corruption import Corruption
from ...noise.limits import require_bands_for_low_rank
from ...statistics import Scaling
from ...tiling.band_groups import learn_in_band_groups
from ...tiling.method import Layout, Method, Restorer
from ...tiling.scene import Scene
from ..patchwise import Patchwise
from .log_rpca import LogRpca
from .shrinkage import strength_that_removes
from .sparse_step import Sparsity

# Every band is scaled until its noise has this σ. It is the paper's noise level, so λ and ρ are in the paper's units.
_SCALED_NOISE_SIGMA = 0.14
# The first threshold on singular values is this times the largest of pure noise. Higher drops more faint signal,
# and lower lets noise into the low-rank part.
_SINGULAR_VALUE_THRESHOLD_FACTOR = 1.07
# The first threshold on a band or a pixel is this times the norm of its noise. Higher leaves noise for the low-rank
# part to absorb, and lower moves signal into the sparse part.
_GROUP_THRESHOLD_FACTOR = 0.78
# The first threshold on a single value is this times the noise's σ, with the same trade-off.
_SINGLE_VALUE_THRESHOLD_SIGMAS = 0.6
# An RMS of X − L − S below this share of the noise's σ is negligible. Lower takes more iterations.
_NEGLIGIBLE_SIGMAS = 0.1
# Each patch starts from this many of the scene's principal axes. More suit varied patches, and slow the first step.
_INITIAL_DIRECTIONS = 16


_GROUP_DESCRIPTIONS = {
    Sparsity.BANDS: "bands (as published)",
    Sparsity.PIXELS: "pixels (our variant)",
    Sparsity.VALUES: "single values (our variant)",
}


@dataclass(frozen=True)
class LlsRpca(Method):
    """Denoise by log-based low-rank and sparse robust PCA [1]_.

    Each overlapping patch, as a matrix X of bands × pixels, is split into a low-rank part L and a sparse part S::

        minimise  Σ log(1 + σᵢ(L)) + λ Σ log(1 + ‖sⱼ‖₂)  subject to  X = L + S

    Here σᵢ are the singular values, and sⱼ the groups of values of S. The result is the mean of the patches' L.
    Each band is first scaled so that its noise has a σ of 0.14, and `weight` and `penalty` apply to those units.

    Parameters
    ----------
    sparsity : Sparsity
        What one group sⱼ is. The paper's is a band. By default it is a single value if the scene has impulses,
        which is our variant, and otherwise a band.
    patch_size : int
        The side of a patch in pixels, from 4 to 128. It is the paper's q.
    step : int, optional
        The distance between patches in pixels, at most `patch_size`. By default it is half a patch.
    weight : float, optional
        The paper's λ. Higher moves less into S, and leaves more noise. By default it follows from the noise.
    penalty : float, optional
        The first ρ of the augmented Lagrangian. Higher lets weaker components into L. By default it follows
        from the noise.
    growth : float
        The paper's κ, the factor by which ρ grows in each iteration, from 1.01 to 10. Higher ends sooner.

    References
    ----------
    .. [1] Liu, Zhang, Chen, Cheng and Peng, "Hyperspectral image denoising with log-based robust PCA", 2021,
       arXiv:2105.11927.
    """

    name = "llsrpca"
    sparsity: Sparsity = Sparsity.AUTOMATIC
    patch_size: int = defaults.LLS_RPCA_PATCH_SIZE
    step: int | None = None
    weight: float | None = None
    penalty: float | None = None
    growth: float = defaults.LLS_RPCA_PENALTY_GROWTH

    def __post_init__(self) -> None:
        require_whole("The sparsity choice", self.sparsity, 0, len(Sparsity) - 1)
        require_whole("The patch size", self.patch_size, *limits.LLS_RPCA_PATCH_SIZE)
        if self.step is not None:
            require_whole("The step between patches", self.step, 1, self.patch_size)
        if self.weight is not None:
            require_between("The sparse weight λ", self.weight, *limits.LLS_RPCA_WEIGHT_OR_PENALTY)
        if self.penalty is not None:
            require_between("The penalty ρ", self.penalty, *limits.LLS_RPCA_WEIGHT_OR_PENALTY)
        require_between("The growth κ", self.growth, *limits.LLS_RPCA_PENALTY_GROWTH)

    def learn(self, scene: Scene, layout: Layout) -> Restorer:
        """Derive the scaling and the solver's settings from the scene's noise, and return the restorer."""
        return learn_in_band_groups(scene, self._learn_group)

    def _learn_group(self, scene: Scene) -> Patchwise:
        """Return the restorer of bands that are few enough for one model."""
        require_bands_for_low_rank(scene)
        corruption = Corruption.of(scene)
        groups = Sparsity(self.sparsity)
        if groups == Sparsity.AUTOMATIC:
            groups = Sparsity.VALUES if corruption.has_impulses else Sparsity.BANDS

        patch_rows = min(self.patch_size, scene.extent.rows)
        patch_columns = min(self.patch_size, scene.extent.columns)
        solver = self._solver(groups, scene.band_count, patch_rows * patch_columns)
        scene.log(f"Sparse groups: {_GROUP_DESCRIPTIONS[groups]}. λ = {solver.weight:.3g}, ρ = {solver.penalty:.3g}.")

        initial_basis = corruption.axes[:, :_INITIAL_DIRECTIONS].astype(np.float32)
        scaling = Scaling(corruption.centre, corruption.sigma / _SCALED_NOISE_SIGMA)
        step = self.step or self.patch_size // 2
        return Patchwise(_LowRankPart(solver, initial_basis), scaling, scene.extent, self.patch_size, step)

    def _solver(self, groups: Sparsity, band_count: int, pixel_count: int) -> LogRpca:
        """Return the solver for patches of this size, with defaults for ρ and λ where they are not set.

        Singular values are shrunk with the strength 1 / ρ, and groups with λ / ρ. The first ρ is chosen to keep the
        noise out of L, and λ to move the noise into S before ρ has grown enough to let it into L.
        """
        penalty = self.penalty
        if penalty is None:
            # This is the Marchenko-Pastur edge for a patch of white noise.
            largest_noise_singular_value = _SCALED_NOISE_SIGMA * (math.sqrt(band_count) + math.sqrt(pixel_count))
            penalty = 1 / strength_that_removes(_SINGULAR_VALUE_THRESHOLD_FACTOR * largest_noise_singular_value)
        weight = self.weight
        if weight is None:
            weight = penalty * strength_that_removes(_first_group_threshold(groups, band_count, pixel_count))
        return LogRpca(groups, weight, penalty, self.growth, negligible_rms=_NEGLIGIBLE_SIGMAS * _SCALED_NOISE_SIGMA)


def _first_group_threshold(groups: Sparsity, band_count: int, pixel_count: int) -> float:
    """Return the norm above which a group enters the sparse part in the first iteration."""
    if groups == Sparsity.VALUES:
        return _SINGLE_VALUE_THRESHOLD_SIGMAS * _SCALED_NOISE_SIGMA
    values_per_group = pixel_count if groups == Sparsity.BANDS else band_count
    noise_norm = _SCALED_NOISE_SIGMA * math.sqrt(values_per_group)
    return _GROUP_THRESHOLD_FACTOR * noise_norm


@dataclass(frozen=True, eq=False)
class _LowRankPart:
    """The solver as a function for `Patchwise`. `initial_basis` is bands × directions."""

    solver: LogRpca
    initial_basis: Array

    def __call__(self, patch: Array, valid: Mask) -> Array:
        """Return the low-rank part of a patch of bands × rows × columns."""
        band_count = len(patch)
        matrix = patch.reshape(band_count, -1)
        if valid.all():
            return self.solver.low_rank(matrix, self.initial_basis).reshape(patch.shape)
        missing = ~valid.reshape(band_count, -1)
        # A pixel that is masked in every band was filled with a neighbour's spectrum. It counts as measured, so that
        # the patch holds as much noise as the thresholds expect.
        is_wholly_masked = missing.all(axis=0)
        missing &= ~is_wholly_masked
        low_rank = self.solver.low_rank(matrix, self.initial_basis, missing if missing.any() else None)
        return low_rank.reshape(patch.shape)
