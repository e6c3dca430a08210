"""Measuring tie points to a small fraction of a pixel, by least-squares matching.

A regression on the cube's detail predicts the guide's. In each small cell, what that leaves unexplained is regressed on
the guide's gradient, which gives the shift that the cell still lacks (the method of Lucas and Kanade).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..statistics import mix
from ..tiling.progress import checkpoint
from ..tiling.run import Run
from .displacement import Displacement, pixel_centres
from .patches import Patch
from .relation import CoarsePair, DetailPair, band_pass, regress_guide_robustly, usable_pixels
from .tie_points import TiePoints

# A cell's side is at least this many pixels. Lower follows a finer warp, from noisier tie points.
_MIN_CELL_SIDE = 4

# Cells grow so that there are at most about this many. More take longer to fit.
_MAX_CELLS = 1200

# A cell needs this many usable pixels, so that its two unknowns leave a residual to judge it by.
_MIN_CELL_PIXELS = 6

# The gradient is taken over this many pixels, which is enough that Float32 rounding does not show in it.
_GRADIENT_STEP = 0.02

# The regression gets one of the cube's components for this many pixels, and no fewer than the second number.
# More components predict the guide better, but in a small scene also by chance.
_PIXELS_PER_COMPONENT = 60
_MIN_COMPONENTS = 3

# The regression also gets the Laplacian of this many of the cube's components, which makes up for an unknown blur.
_LAPLACIAN_COMPONENTS = 3

# Each of the guide's components counts by its residual variance, plus this share of its own. Lower lets one that the
# cube predicts almost exactly decide alone.
_COMPONENT_VARIANCE_FLOOR = 0.01

# Each cell counts by its residual variance, plus this share of the median cell's. Lower gives flat cells more say.
_CELL_VARIANCE_FLOOR = 0.3

# A tie point's weight is halved at this many times the median squared distance from the last displacement.
# Lower resists moving objects better, and takes more rounds to follow a local warp.
_OUTLIER_DISTANCE_RATIO = 9

# This share of a cell's gradient energy is added in both directions, so that a straight edge gives a finite shift.
_DAMPING = 1e-3

# What chance explains is measured under these further shifts, in pixels.
_WRONG_SHIFTS = ((3, 3), (-3, 3), (3, -3), (-3, -3))

# It is multiplied by this, since a displacement that was fitted explains more by chance than one that was not.
_CHANCE_FACTOR = 2

# No more than this share of the pixels is put down to chance. In a tiny scene the wrong shifts leave so few pixels that
# a regression explains them all, and even a perfect match would not count.
_MAX_CHANCE_SHARE = 0.3

# This keeps divisions defined where there is no detail at all.
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class _Cells:
    """The sums that least-squares matching needs, each with one entry for each cell along its first axis.

    Attributes
    ----------
    centres
        The mean row and column of the usable pixels.
    pixel_counts
        Their number.
    gradient_products, residual_products
        The 2 × 2 products of the guide's gradient with itself, and its 2 products with the residual.
    residual_energies, detail_energies
        The squared residual, and the squared detail of the guide plus that of its prediction.
    """

    centres: Array
    pixel_counts: Array
    gradient_products: Array
    residual_products: Array
    residual_energies: Array
    detail_energies: Array


def _detail_pair(patch: Patch, points: Array, sigma: float, component_count: int) -> DetailPair:
    """Return the detail of the cube's leading components, and that of the guide at `points`, one for each pixel."""
    checkpoint()
    shape = patch.window.shape
    usable = usable_pixels(patch.cube_valid & patch.guide_valid_at(points, shape))
    components = patch.cube[:component_count]
    laplacians = [ndimage.laplace(image, mode="nearest") for image in components[:_LAPLACIAN_COMPONENTS]]
    pair = CoarsePair(
        np.concatenate([components, laplacians]), patch.guide_at(points, shape), usable.astype(np.float32)
    )
    return pair.band_passed(sigma)


def _detail_pairs(patches: Sequence[Patch], displacement: Displacement, sigma: float, run: Run) -> list[DetailPair]:
    """Return each patch's detail under `displacement`, with no more components than the pixels can determine."""
    # Smoothing leaves fewer independent pixels.
    independent_pixels = sum(int(patch.cube_valid.sum()) for patch in patches) / (1 + sigma) ** 2
    component_count = max(_MIN_COMPONENTS, round(independent_pixels / _PIXELS_PER_COMPONENT))

    def pair_of(patch: Patch) -> DetailPair:
        return _detail_pair(patch, displacement.move(pixel_centres(patch.window)), sigma, component_count)

    return run.each(pair_of, patches)


def _guide_gradient(patch: Patch, pair: DetailPair, displacement: Displacement, sigma: float) -> Array:
    """Return how `pair.guide` changes with the displacement, as 2 × components × rows × columns."""
    points = displacement.move(pixel_centres(patch.window))
    stepped = [patch.guide_at(points + step[:, None], patch.window.shape) for step in _GRADIENT_STEP * np.eye(2)]
    return np.array([band_pass(guide, pair.weights > 0, sigma) - pair.guide for guide in stepped]) / _GRADIENT_STEP


def _regress_beside_shift(pairs: Sequence[DetailPair], gradients: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Return the robust regression weights of the guide's detail on the cube's, and the pixel weights.

    A cube's bands are never quite aligned with each other, so some mix of them mimics a shift and would hide the one
    that is sought. With the gradient among the predictors, that takes up the shift instead.
    """
    with_gradients = [
        replace(pair, cube=np.concatenate([pair.cube, *gradient])) for pair, gradient in zip(pairs, gradients)
    ]
    regression_weights, pixel_weights = regress_guide_robustly(with_gradients)
    return regression_weights[:, : len(pairs[0].cube)], pixel_weights


def _component_weights(pairs: Sequence[DetailPair], cube_to_guide: Array, pixel_weights: Sequence[Array]) -> Array:
    """Return the inverse variance with which the cube predicts each of the guide's components."""
    variances = np.zeros(len(cube_to_guide))
    for pair, weights in zip(pairs, pixel_weights):
        residual = pair.guide - mix(cube_to_guide, pair.cube)
        variances += ((residual**2 + _COMPONENT_VARIANCE_FLOOR * pair.guide**2) * weights).sum(axis=(1, 2))
    return (variances.min() + _TINY) / (variances + _TINY)


def _cell_sums(images: Array, weights: Array, side: int) -> Array:
    """Return the weighted sums of `images` over cells of about `side` pixels, with the cells as the first axis."""
    sums = images * weights.astype(float)
    for axis in (-2, -1):
        length = sums.shape[axis]
        cell_count = max(1, round(length / side))
        sums = np.add.reduceat(sums, np.arange(cell_count) * length // cell_count, axis)
    return np.moveaxis(sums.reshape(*sums.shape[:-2], -1), -1, 0)


def _summed_terms(
    patch: Patch, pair: DetailPair, gradient: Array, cube_to_guide: Array, component_weights: Array, side: int
) -> list[Array]:
    """Return the fields of `_Cells` for the cells of one patch that have enough usable pixels."""
    predicted = mix(cube_to_guide, pair.cube)
    residual = predicted - pair.guide
    weighted_gradient = gradient * component_weights[:, None, None]
    terms = [
        pixel_centres(patch.window).reshape(2, *patch.window.shape),
        np.ones(patch.window.shape),
        np.einsum("acij,bcij->abij", weighted_gradient, gradient),
        np.einsum("acij,cij->aij", weighted_gradient, residual),
        np.tensordot(component_weights, residual**2, 1),
        np.tensordot(component_weights, pair.guide**2 + predicted**2, 1),
    ]
    position_sums, counts, *others = (_cell_sums(term, pair.weights, side) for term in terms)
    kept = counts >= _MIN_CELL_PIXELS
    return [position_sums[kept] / counts[kept, None], counts[kept], *(sums[kept] for sums in others)]


def _tie_points(cells: _Cells, displacement: Displacement) -> TiePoints:
    """Solve for each cell's remaining shift, and weight it by how well the cube then explains the guide there."""
    gradient_energies = np.trace(cells.gradient_products, axis1=1, axis2=2)
    damped_products = cells.gradient_products + (_DAMPING * gradient_energies + _TINY)[:, None, None] * np.eye(2)
    shifts = np.linalg.solve(damped_products, cells.residual_products[..., None])[..., 0]
    explained_energies = (shifts * cells.residual_products).sum(axis=1)
    remaining_energies = np.maximum(cells.residual_energies - explained_energies, 0)

    variances = remaining_energies / cells.pixel_counts
    variances += _CELL_VARIANCE_FLOOR * np.median(variances) + _TINY
    # The agreement falls to zero at a cloud or a change, where the two rasters' details are unrelated.
    agreement = np.maximum(1 - remaining_energies / (cells.detail_energies + _TINY), 0)
    weights = agreement**2 / variances
    squared_distances = weights * explained_energies
    weights /= 1 + squared_distances / (_OUTLIER_DISTANCE_RATIO * np.median(squared_distances) + _TINY)

    points = cells.centres.T
    return TiePoints(points, displacement(points) + shifts.T, weights[:, None, None] * cells.gradient_products)


def measure_tie_points(
    patches: Sequence[Patch], displacement: Displacement, sigma: float, run: Run
) -> TiePoints | None:
    """Measure tie points near `displacement`, or return None if no cell is valid in both rasters.

    The detail is smoothed with `sigma`, in pixels. The displacement may be off by about one pixel more than that.
    """
    pairs = _detail_pairs(patches, displacement, sigma, run)
    gradients = run.each(lambda both: _guide_gradient(*both, displacement, sigma), list(zip(patches, pairs)))
    cube_to_guide, trust_weights = _regress_beside_shift(pairs, gradients)
    component_weights = _component_weights(pairs, cube_to_guide, trust_weights)
    usable_count = sum(float(pair.weights.sum()) for pair in pairs)
    side = max(_MIN_CELL_SIDE, math.ceil(math.sqrt(usable_count / _MAX_CELLS)))
    terms_by_patch = [
        _summed_terms(patch, pair, gradient, cube_to_guide, component_weights, side)
        for patch, pair, gradient in zip(patches, pairs, gradients)
    ]
    cells = _Cells(*map(np.concatenate, zip(*terms_by_patch)))
    return _tie_points(cells, displacement) if len(cells.centres) else None


def _trusted_pixels(pairs: Sequence[DetailPair]) -> float:
    """Return at how many pixels the cube explains the guide, each counted by its trust."""
    _, trust_weights = regress_guide_robustly(pairs)
    return sum(float(weights.sum()) for weights in trust_weights)


def match_evidence(patches: Sequence[Patch], displacement: Displacement, run: Run) -> float:
    """Return how much more of the guide the cube explains under `displacement` than under wrong ones nearby.

    It is a count of pixels over the square root of the usable ones, since that is how chance grows with the scene.
    """
    if not patches:
        return 0.0
    pairs = _detail_pairs(patches, displacement, sigma=0, run=run)
    wrong_displacements = [displacement.shifted(np.array(shift)) for shift in _WRONG_SHIFTS]
    wrong_pairs = (_detail_pairs(patches, wrong, sigma=0, run=run) for wrong in wrong_displacements)
    by_chance = np.mean([_trusted_pixels(each) for each in wrong_pairs])
    usable_count = sum(float(pair.weights.sum()) for pair in pairs)
    allowance = min(_CHANCE_FACTOR * float(by_chance), _MAX_CHANCE_SHARE * usable_count)
    return (_trusted_pixels(pairs) - allowance) / math.sqrt(max(usable_count, 1))
