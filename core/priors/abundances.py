"""Fully constrained least squares: abundances that are non-negative and sum to one.

For endmembers M and a spectrum y, the abundances a minimise ‖y − Ma‖². The solver needs only the Gram matrix
G = MᵀM and the products b = Mᵀy. It is Lawson and Hanson's active-set method, on the simplex. An endmember is
called active while its abundance may differ from zero.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel

# This is added to the Gram matrix's diagonal, so that nearly equal endmembers leave it invertible.
_RIDGE = 1e-9

# This floor on a pivot of the Cholesky factorisation keeps rounding from making it zero or negative.
_MIN_PIVOT = 1e-14

# An endmember becomes active only if that lowers the cost at more than this rate, so that rounding cannot cycle.
_OPTIMALITY_TOLERANCE = 1e-10

# The solver stops after this many activations for each endmember, even if it has not converged.
_MAX_STEPS_PER_ENDMEMBER = 4

# Partly masked pixels need a Gram matrix each, and are solved this many at a time. More take more memory.
_BATCH_SIZE = 1024


def abundances(endmembers: Array, spectra: Array, valid: Mask | None = None) -> Array:
    """Return the mixture of endmembers that fits each spectrum best.

    Parameters
    ----------
    endmembers : ndarray, bands × endmembers
        The pure spectra.
    spectra : ndarray, bands × pixels
        The spectra to unmix, in the unit of `endmembers`. They must be finite, even where masked.
    valid : ndarray of bool, bands × pixels, optional
        The values that count in the fit. By default, all do.

    Returns
    -------
    ndarray, endmembers × pixels
        Float32 fractions that are non-negative and sum to one in each pixel.
    """
    # Abundances that sum to one do not change under a common shift or gain, so both are chosen for precision.
    centre = endmembers.mean(axis=1, keepdims=True).astype(np.float32)
    radius = float(np.linalg.norm(endmembers - centre, axis=0).max()) or 1.0
    scaled_endmembers = (endmembers.astype(float) - centre) / radius
    scaled_spectra = (spectra - centre) / np.float32(radius)
    if valid is not None:
        scaled_spectra *= valid
    products = (scaled_spectra.T @ scaled_endmembers.astype(np.float32)).astype(float)

    # Nor do they change when a constant is added to the Gram matrix, which centring has made singular.
    regulariser = 1 + _RIDGE * np.eye(endmembers.shape[1])
    gram = scaled_endmembers.T @ scaled_endmembers + regulariser
    fractions = _solve_pixels(gram[None], products)

    if valid is not None:
        partly_masked = np.flatnonzero(valid.any(axis=0) & ~valid.all(axis=0))
        for start in range(0, partly_masked.size, _BATCH_SIZE):
            pixels = partly_masked[start : start + _BATCH_SIZE]
            grams = _masked_grams(scaled_endmembers, valid[:, pixels]) + regulariser
            fractions[pixels] = _solve_pixels(grams, products[pixels])
    return fractions.T.astype(np.float32)


def _masked_grams(endmembers: Array, valid: Mask) -> Array:
    """Return each pixel's Gram matrix over its own valid bands, as pixels × endmembers × endmembers."""
    gram_by_band = endmembers[:, :, None] * endmembers[:, None]
    return np.tensordot(valid.T, gram_by_band, 1)


@kernel
def _solve_pixels(grams: Array, products: Array) -> Array:
    """Return pixels × endmembers abundances from `products` of that shape.

    `grams` is a stack of one Gram matrix for all pixels, or of one for each.
    """
    pixel_count, endmember_count = products.shape
    result = np.zeros((pixel_count, endmember_count))
    # The first `active_count` entries of `active` are the indices of the active endmembers.
    active = np.empty(endmember_count, np.int64)
    cholesky = np.empty((endmember_count, endmember_count))
    solutions = np.empty((2, endmember_count))
    for pixel in range(pixel_count):
        gram = grams[0] if len(grams) == 1 else grams[pixel]
        pixel_products = products[pixel]
        fractions = result[pixel]

        nearest = _nearest_endmember(gram, pixel_products)
        fractions[nearest] = 1.0
        active[0] = nearest
        active_count = 1

        for _ in range(_MAX_STEPS_PER_ENDMEMBER * endmember_count):
            # The cost's gradient is Ga − b. It falls if abundance moves to an endmember with a gradient below the mean.
            mean_gradient = 0.0
            min_gradient = np.inf
            entering = -1
            for endmember in range(endmember_count):
                gradient = -pixel_products[endmember]
                for i in range(active_count):
                    gradient += gram[endmember, active[i]] * fractions[active[i]]
                mean_gradient += fractions[endmember] * gradient
                if fractions[endmember] == 0 and gradient < min_gradient:
                    min_gradient = gradient
                    entering = endmember
            if min_gradient >= mean_gradient - _OPTIMALITY_TOLERANCE or active_count == endmember_count:
                break
            active[active_count] = entering
            active_count += 1

            # Endmembers are dropped until the fit on the remaining ones has no negative abundance.
            previous_count = 0
            while active_count != previous_count:
                previous_count = active_count
                _fit_active(gram, pixel_products, active, active_count, cholesky, solutions)
                active_count = _step_towards(fractions, active, active_count, solutions[0])
    return result


@kernel
def _nearest_endmember(gram: Array, products: Array) -> int:
    """Return the index of the endmember m nearest to the spectrum y, which has the smallest ‖m‖² − 2 m·y."""
    nearest = 0
    for endmember in range(products.size):
        if gram[endmember, endmember] - 2 * products[endmember] < gram[nearest, nearest] - 2 * products[nearest]:
            nearest = endmember
    return nearest


@kernel
def _fit_active(gram: Array, products: Array, active: Array, count: int, cholesky: Array, solutions: Array) -> None:
    """Write into `solutions[0]` the best abundances of the active endmembers that sum to one, whatever their sign.

    They are G⁻¹b − μ G⁻¹1, where the Lagrange multiplier μ sets the sum. `cholesky` and `solutions[1]` are
    working space.
    """
    # The active part of G is factorised as LLᵀ.
    for i in range(count):
        for j in range(i + 1):
            remainder = gram[active[i], active[j]]
            for k in range(j):
                remainder -= cholesky[i, k] * cholesky[j, k]
            if i == j:
                cholesky[i, j] = np.sqrt(max(remainder, _MIN_PIVOT))
            else:
                cholesky[i, j] = remainder / cholesky[j, j]

    # Forward and back substitution give G⁻¹b in row 0 of `solutions`, and G⁻¹1 in row 1.
    for row in range(2):
        for i in range(count):
            remainder = products[active[i]] if row == 0 else 1.0
            for k in range(i):
                remainder -= cholesky[i, k] * solutions[row, k]
            solutions[row, i] = remainder / cholesky[i, i]
        for i in range(count - 1, -1, -1):
            for k in range(i + 1, count):
                solutions[row, i] -= cholesky[k, i] * solutions[row, k]
            solutions[row, i] /= cholesky[i, i]

    unconstrained_sum = 0.0
    correction_sum = 0.0
    for i in range(count):
        unconstrained_sum += solutions[0, i]
        correction_sum += solutions[1, i]
    multiplier = (unconstrained_sum - 1) / correction_sum
    for i in range(count):
        solutions[0, i] -= multiplier * solutions[1, i]


@kernel
def _step_towards(fractions: Array, active: Array, count: int, goal: Array) -> int:
    """Move the active `fractions` towards `goal`, in place, as far as none becomes negative.

    An endmember that stops the step by reaching zero is dropped from `active`. Returns the new active count.
    """
    step = 1.0
    blocking = -1
    for i in range(count):
        if goal[i] < 0:
            step_to_zero = fractions[active[i]] / (fractions[active[i]] - goal[i])
            if step_to_zero <= step:
                step = step_to_zero
                blocking = i
    for i in range(count):
        fraction = fractions[active[i]]
        fractions[active[i]] = max(fraction + step * (goal[i] - fraction), 0.0)
    if blocking < 0:
        return count
    fractions[active[blocking]] = 0.0
    active[blocking] = active[count - 1]
    return count - 1
