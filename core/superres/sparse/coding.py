"""Two ways to write patches as a few atoms of a dictionary: greedy pursuit, and iterative shrinkage in ℓ₁."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...operators import soft_threshold
from ...priors.pursuit import gram_matrix, pursue, synthesise

# The patches of one lattice are this many pixels apart, which is half their side.
LATTICE_STRIDE = 4

# Successive iterations of pursuit shift their lattices by these rows and columns, which are all that differ.
_PURSUIT_SHIFTS = ((0, 0), (1, 1), (0, 1), (1, 0), (0, 2), (1, 3), (0, 3), (1, 2))

# Pursuit codes a patch by at most this many atoms. More keep finer texture, and take longer.
_MAX_ATOMS_PER_PATCH = 8

# Shrinkage takes this many steps on each patch. More come closer to the minimum, and take longer.
_SHRINKAGE_STEPS = 40


class Coder(Protocol):
    """A way to approximate patches by a sparse combination of atoms."""

    def lattices(self, iteration: int, is_last: bool) -> list[tuple[int, int]]:
        """Return a row and a column at which each lattice of patches starts, of those that an iteration codes.

        More lattices average more patches at each pixel, and take longer. They move, so that they leave no pattern.
        """

    def approximate(self, patches: Array, threshold: float) -> Array:
        """Return Φα for each row of `patches`, which has no mean.

        A higher `threshold` uses fewer atoms, and a patch that correlates with no atom by more gets none.
        """


@dataclass(frozen=True, eq=False)
class Pursuit:
    """Orthogonal matching pursuit over `atoms`, which are atoms × pixels."""

    atoms: Array

    @cached_property
    def _gram(self) -> Array:
        return gram_matrix(self.atoms)

    def lattices(self, iteration: int, is_last: bool) -> list[tuple[int, int]]:
        """Return two lattices, or four in the last iteration, whose errors no later one averages away."""
        row, column = _PURSUIT_SHIFTS[iteration % len(_PURSUIT_SHIFTS)]
        half = LATTICE_STRIDE // 2
        staggered = [(row, column), (row + half, column + half)]
        in_the_gaps = [(row, column + half), (row + half, column)]
        return staggered + in_the_gaps if is_last else staggered

    def approximate(self, patches: Array, threshold: float) -> Array:
        """Return each patch as the atoms that pursuit chooses for it."""
        code = pursue(patches, self.atoms, _MAX_ATOMS_PER_PATCH, threshold, self._gram)
        return synthesise(self.atoms, code.atoms, code.weights)


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The iterative shrinkage of Daubechies et al. (2004), with the momentum of Beck and Teboulle (2009).

    For each patch x, it minimises ‖x − Φα‖² / 2 + threshold · ‖α‖₁. `atoms` is Φ, as atoms × pixels.
    """

    atoms: Array
    step_count: int = _SHRINKAGE_STEPS

    @cached_property
    def _step_size(self) -> float:
        """The longest step that still converges."""
        return float(1 / np.linalg.norm(self.atoms, 2) ** 2)

    def lattices(self, iteration: int, is_last: bool) -> list[tuple[int, int]]:
        """Return one lattice, which takes each possible offset in turn."""
        return [(iteration, iteration + iteration // LATTICE_STRIDE)]

    def approximate(self, patches: Array, threshold: float) -> Array:
        """Return each patch as the atoms that shrinkage leaves it."""
        return self.codes(patches, threshold) @ self.atoms

    def codes(self, patches: Array, threshold: float) -> Array:
        """Return α for each patch, as patches × atoms."""
        analysis = self.atoms.T * np.float32(self._step_size)
        limit = float(threshold * self._step_size)
        codes = np.zeros((len(patches), len(self.atoms)), np.float32)
        extrapolated = codes
        momentum = 1.0
        for _ in range(self.step_count):
            previous = codes
            descended = extrapolated + (patches - extrapolated @ self.atoms) @ analysis
            codes = soft_threshold(descended, limit)
            next_momentum = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            extrapolated = codes + np.float32((momentum - 1) / next_momentum) * (codes - previous)
            momentum = next_momentum
        return codes
