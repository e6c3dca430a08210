"""Fitting a displacement to tie points, with the simplest model that they support.

Each model is fitted by generalised least squares. Cross-validation tells how well it predicts tie points that it has
not seen, and a more flexible model is taken only if it does so clearly better.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..tiling.progress import checkpoint
from ..tiling.run import Run
from .displacement import Displacement, Lattice, LocalWarp, Model, homogeneous

# Cross-validation leaves out each of this many parts of the tie points in turn. More judge a warp more fairly,
# and take longer.
_FOLDS = 6

# With fewer tie points than this, only a shift is fitted. Lower lets chance choose a model.
_MIN_POINTS_TO_CHOOSE = 8

# A more flexible model must predict better by this many standard errors. Lower follows fainter distortions,
# and more often bends an aligned pair.
_MIN_STANDARD_ERRORS = 2.5

# It must also differ from the simpler one by this RMS in pixels, since a smaller correction does not show.
_MIN_CORRECTION = 0.02

# A local warp is tried with these weights on its bending energy, as shares of the evidence for an average node.
_STIFFNESSES = (10, 1, 0.1, 0.01, 0.001)

# A warp's size is penalised by this share of its bending's weight. Higher returns sooner to the affine map where
# there are no tie points.
_WARP_SIZE_PENALTY = 1e-3

# This share of the mean information is added in all directions, so that what the tie points leave open, such as a
# shift along parallel stripes, stays where it was measured.
_DAMPING = 1e-6

# This keeps divisions and logarithms defined where a model fits exactly.
_TINY = 1e-30


class Choice(Enum):
    """How the model is chosen.

    Attributes
    ----------
    SHIFT
        It is a shift, whatever the tie points say.
    BEST
        It is the one that predicts them best.
    SIMPLEST
        It is the simplest one that the best does not beat both clearly and visibly.
    """

    SHIFT = auto()
    BEST = auto()
    SIMPLEST = auto()


@dataclass(frozen=True, eq=False)
class TiePoints:
    """Measurements of the displacement.

    Attributes
    ----------
    points, displacements
        Where each was measured and what was found, as 2 × count in the cube's pixels.
    information
        The inverse of each measurement's covariance, as count × 2 × 2, up to a common factor. Along a straight edge
        it is near zero, so a tie point counts only in the directions that it determines.
    """

    points: Array
    displacements: Array
    information: Array

    @classmethod
    def joined(cls, parts: Sequence[TiePoints]) -> TiePoints:
        """Return the tie points of all `parts`."""
        return cls(
            np.hstack([part.points for part in parts]),
            np.hstack([part.displacements for part in parts]),
            np.concatenate([part.information for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.information)

    def squared_errors(self, predicted: Array) -> Array:
        """Return each tie point's squared Mahalanobis distance from the `predicted` displacements."""
        errors = self.displacements - predicted
        return np.einsum("in,nij,jn->n", errors, self.information, errors)


@dataclass(frozen=True, eq=False)
class _Fit:
    """A model's `displacement` from all tie points, and each one's squared error when it was left out."""

    displacement: Displacement
    held_out_errors: Array


class _LeastSquares:
    """The normal equations of one linear model, for all tie points and for each fold.

    `design` is tie points × 2 × parameters: what a unit of each parameter adds to each point's displacement.
    """

    def __init__(self, tie_points: TiePoints, design: Array) -> None:
        self._tie_points = tie_points
        self._design = design
        damping = _DAMPING * np.trace(tie_points.information.mean(axis=0)) + _TINY
        weighted_design = (tie_points.information + damping * np.eye(2)) @ design
        shuffled = np.random.default_rng(0).permutation(len(tie_points))
        self._folds = [fold for fold in np.array_split(shuffled, _FOLDS) if fold.size]
        self._fold_grams = []
        self._fold_products = []
        for fold in self._folds:
            weighted_rows = weighted_design[fold].reshape(-1, design.shape[2])
            self._fold_grams.append(weighted_rows.T @ design[fold].reshape(weighted_rows.shape))
            self._fold_products.append(weighted_rows.T @ tie_points.displacements.T[fold].ravel())
        self.gram = np.sum(self._fold_grams, axis=0)
        self._products = np.sum(self._fold_products, axis=0)

    def solve(self, penalty: Array | float = 0.0) -> Array:
        """Return the parameters that fit all tie points. `penalty` is the matrix of a quadratic one."""
        return _solve(self.gram + penalty, self._products)

    def held_out_errors(self, penalty: Array | float = 0.0) -> Array:
        """Return each tie point's squared error under the parameters that fit the other folds."""
        predicted = np.empty_like(self._tie_points.displacements)
        for fold, gram, products in zip(self._folds, self._fold_grams, self._fold_products):
            checkpoint()
            parameters = _solve(self.gram - gram + penalty, self._products - products)
            predicted[:, fold] = (self._design[fold] @ parameters).T
        return self._tie_points.squared_errors(predicted)


def _solve(gram: Array, products: Array) -> Array:
    """Solve normal equations. Where tie points in one line leave them singular, return the smallest solution."""
    try:
        # Unlike SciPy's, NumPy's factorisation lets other threads run.
        lower = np.linalg.cholesky(gram)
        return np.asarray(linalg.cho_solve((lower.T, False), products, check_finite=False))
    except linalg.LinAlgError:
        return np.linalg.lstsq(gram, products, rcond=None)[0]


def _affine_generators(model: Model, lattice: Lattice) -> Array:
    """Return the affine maps of which `model` is a linear mix, as parameters × 2 × 3.

    They act about the window's centre and per window size, which keeps the normal equations well conditioned.
    """
    single_terms = np.eye(6).reshape(6, 2, 3)
    shifts = single_terms[[2, 5]]
    scaling = single_terms[0] + single_terms[4]
    rotation = single_terms[1] - single_terms[3]
    generators = {Model.SHIFT: shifts, Model.SIMILARITY: np.array([*shifts, scaling, rotation])}.get(
        model, single_terms
    )
    window = lattice.window
    size = max(window.shape)
    centring = np.array(
        [[1, 0, -window.row - window.rows / 2], [0, 1, -window.column - window.columns / 2], [0, 0, size]]
    )
    return generators @ centring / size


def _affine_design(generators: Array, points: Array) -> Array:
    """Return the design of the affine `generators`, as points × 2 × parameters."""
    return (generators @ homogeneous(points)).transpose(2, 1, 0)


def _fit_affine(model: Model, tie_points: TiePoints, lattice: Lattice) -> _Fit:
    """Fit a model that has no local warp."""
    generators = _affine_generators(model, lattice)
    equations = _LeastSquares(tie_points, _affine_design(generators, tie_points.points))
    affine = np.tensordot(equations.solve(), generators, 1)
    return _Fit(Displacement(model, affine), equations.held_out_errors())


def _bending_energy(shape: tuple[int, int]) -> Array:
    """Return the matrix of a thin plate's energy, f_rr² + 2 f_rc² + f_cc², for the nodes of a lattice of `shape`."""

    def squared_differences(length: int, order: int) -> Array:
        differences = np.diff(np.eye(length), order, axis=0)
        return differences.T @ differences

    rows, columns = shape
    along_rows = np.kron(squared_differences(rows, 2), np.eye(columns))
    along_columns = np.kron(np.eye(rows), squared_differences(columns, 2))
    twist = np.kron(squared_differences(rows, 1), squared_differences(columns, 1))
    return along_rows + 2 * twist + along_columns


def _fit_warps(tie_points: TiePoints, lattice: Lattice, run: Run) -> list[_Fit]:
    """Return an affine map with a local warp for each stiffness, the stiffest first."""
    generators = _affine_generators(Model.AFFINE, lattice)
    affine_count = len(generators)
    basis = lattice.basis(tie_points.points)
    # Rows and columns each have coefficients of their own.
    warp_design = np.kron(np.eye(2), basis[:, None])
    equations = _LeastSquares(tie_points, np.dstack([_affine_design(generators, tie_points.points), warp_design]))

    evidence_per_node = np.diag(equations.gram)[affine_count:].mean()
    node_penalty = _bending_energy(lattice.shape) + _WARP_SIZE_PENALTY * np.eye(basis.shape[1])
    unit_penalty = linalg.block_diag(np.zeros((affine_count, affine_count)), node_penalty, node_penalty)

    def fit_with(stiffness: float) -> _Fit:
        penalty = stiffness * evidence_per_node * unit_penalty
        affine_parameters, coefficients = np.split(equations.solve(penalty), [affine_count])
        local_warp = LocalWarp(lattice, coefficients.reshape(2, *lattice.shape))
        displacement = Displacement(Model.WARP, np.tensordot(affine_parameters, generators, 1), local_warp)
        return _Fit(displacement, equations.held_out_errors(penalty))

    return run.each(fit_with, _STIFFNESSES)


def _robust_losses(fits: Sequence[_Fit]) -> Array:
    """Return fits × tie points of Cauchy's loss, under which a few false tie points cannot decide."""
    errors = np.array([fit.held_out_errors for fit in fits])
    usual_error = np.median(errors, axis=1).min() + _TINY
    return np.log1p(np.maximum(errors, 0) / usual_error)


def _choose(fits: Sequence[_Fit], points: Array, choice: Choice) -> Displacement:
    """Return the displacement that `choice` asks for, of `fits` that begin with the simplest."""
    losses = _robust_losses(fits)
    best_index = int(losses.mean(axis=1).argmin())
    best = fits[best_index].displacement
    if choice == Choice.BEST:
        return best
    for fit, fit_losses in zip(fits, losses):
        if fit.displacement.model == best.model:
            break
        excess = fit_losses - losses[best_index]
        is_clear = excess.mean() > _MIN_STANDARD_ERRORS * excess.std() / np.sqrt(len(excess))
        correction = np.linalg.norm(best(points) - fit.displacement(points), axis=0)
        is_visible = np.sqrt(np.mean(correction**2)) > _MIN_CORRECTION
        if not (is_clear and is_visible):
            return fit.displacement
    return best


def fit_displacement(tie_points: TiePoints, lattice: Lattice, choice: Choice, run: Run = Run()) -> Displacement:
    """Fit a displacement to the tie points. A local warp gets the nodes of `lattice`."""
    shift = _fit_affine(Model.SHIFT, tie_points, lattice)
    if choice == Choice.SHIFT or len(tie_points) < _MIN_POINTS_TO_CHOOSE:
        return shift.displacement
    fits = [
        shift,
        _fit_affine(Model.SIMILARITY, tie_points, lattice),
        _fit_affine(Model.AFFINE, tie_points, lattice),
        *_fit_warps(tie_points, lattice, run),
    ]
    return _choose(fits, tie_points.points, choice)
