"""The scalar shrinkage of a logarithmic penalty (Liu et al. 2021, equation 10). The paper's τ is `strength`."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...compiled import kernel

# `strength_that_removes` searches this many candidates, spaced geometrically. More make it more exact.
_SEARCH_POINTS = 400
# The smallest candidate is this share of the magnitude. It stands in for zero, where the formula is 0 / 0.
_SEARCH_START = 1e-6


@kernel
def log_shrink(magnitude: float, strength: float) -> float:
    """Return the x ≥ 0 that minimises (x − `magnitude`)² / 2 + `strength` · log(1 + x), as in equation 10."""
    # The cost's derivative is zero at the roots of a quadratic, of which the larger is a local minimum.
    discriminant = (1 + magnitude) ** 2 / 4 - strength
    if discriminant <= 0:
        return 0.0
    local_minimum = (magnitude - 1) / 2 + math.sqrt(discriminant)
    if local_minimum > 0:
        # If the cost falls from x = 0 onwards, the local minimum is the global one, and no logarithm is needed.
        if magnitude >= strength:
            return local_minimum
        # Otherwise it must beat x = 0: the squared term must fall by at least as much as the logarithmic one rises.
        misfit_saved = local_minimum * (magnitude - local_minimum / 2)
        if misfit_saved >= strength * math.log1p(local_minimum):
            return local_minimum
    return 0.0


def strength_that_removes(magnitude: float) -> float:
    """Return the least strength for which `log_shrink` takes everything up to `magnitude` to zero."""
    # Against zero, an x lowers the squared term by x (magnitude − x / 2), and adds strength · log(1 + x).
    # So zero is the minimum once the strength reaches the largest ratio of the first to log(1 + x).
    candidates = magnitude * np.geomspace(_SEARCH_START, 1, _SEARCH_POINTS)
    misfit_saved = candidates * (magnitude - candidates / 2)
    return float(np.max(misfit_saved / np.log1p(candidates)))


@kernel
def shrinkage_gain(magnitude: float, strength: float) -> float:
    """Return the factor, from 0 to 1, by which `log_shrink` multiplies a magnitude."""
    return log_shrink(magnitude, strength) / magnitude if magnitude > 0 else 0.0


@kernel
def shrinkage_gains(energies: Array, strength: float) -> Array:
    """Return the `shrinkage_gain` of each of a vector of squared magnitudes."""
    gains = np.empty(energies.size, np.float32)
    for index, energy in enumerate(energies):
        gains[index] = shrinkage_gain(math.sqrt(max(energy, 0.0)), strength)
    return gains


@kernel
def shrink_values(values: Array, strength: float) -> None:
    """Apply `log_shrink`, in place, to the magnitude of each value of a vector, and keep its sign."""
    if strength > 1:
        for index in range(values.size):
            values[index] *= shrinkage_gain(float(abs(values[index])), strength)
        return

    # Up to a strength of 1 the cost is convex, so `log_shrink`'s local minimum is the global one. This is the same
    # formula with no comparison of costs and with Float32 constants, so that the loop vectorises.
    zero = np.float32(0)
    half = np.float32(0.5)
    one = np.float32(1)
    threshold = np.float32(strength)
    for index in range(values.size):
        magnitude = abs(values[index])
        mean_with_one = half * magnitude + half
        discriminant = max(mean_with_one * mean_with_one - threshold, zero)
        local_minimum = mean_with_one - one + np.sqrt(discriminant)
        values[index] = math.copysign(local_minimum, values[index]) if magnitude > threshold else zero
