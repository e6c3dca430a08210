"""The nearest mixture of a few endmembers, for very many spectra.

The mixtures form a simplex, and the nearest one lies on a face: the set of endmembers whose abundance is not zero.
On each face, the conditions for the optimum are linear in the spectrum. They are that no abundance is negative, and
that no other endmember has a negative Lagrange multiplier. So they are tabulated for all faces, and a spectrum tries
its neighbour's face first. While a condition fails, its endmember joins or leaves the face.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..compiled import kernel
from ..lanes import LANE_COUNT, any_less, greatest, lane_numbers, load, load_one, maximum, minimum, store, where_less
from .abundances import abundances

# The table doubles with each endmember. Beyond this many, all spectra go to the slower general solver.
_MAX_TABULATED_ENDMEMBERS = 12

# A face has one condition for each endmember, in two vectors.
_CONDITIONS = 2 * LANE_COUNT

# A condition may fail by this much, in a simplex of radius 1, so that rounding cannot cycle between two faces.
_TOLERANCE = 1e-6

# This is added to the Gram matrix's diagonal, so that a face of dependent endmembers can still be solved.
_RIDGE = 1e-9

# A face with a larger coefficient is too flat for Float32. Higher sends fewer spectra to the general solver.
_MAX_COEFFICIENT = 1e3

# A spectrum that has tried this many faces may be going in circles, and goes to the general solver.
_MAX_TRIALS = 16

# This many spectra are unmixed at once. More take fewer calls, and fewer stay in the processor's cache.
_BATCH_SIZE = 4000


def _tabulate_conditions(vertices: Array, members: Mask) -> Array:
    """Return faces × (bands + 1) × endmembers coefficients, which turn a spectrum and a 1 into the conditions.

    With the Gram matrix G and the products b, they solve G a + μ − multipliers = b and Σ a = 1.
    An endmember's unknown is its abundance a if it is among the face's `members`, and otherwise its multiplier.
    """
    band_count, count = vertices.shape
    gram = vertices.T @ vertices + _RIDGE * np.eye(count)
    systems = np.zeros((len(members), count + 1, count + 1))
    systems[:, :count, :count] = np.where(members[:, None], gram, -np.eye(count))
    systems[:, :count, count] = 1
    systems[:, count, :count] = members
    # The empty face has no solution, and is never tried.
    systems[0] = np.eye(count + 1)
    right_sides = np.zeros((1, count + 1, band_count + 1))
    right_sides[0, :count, :band_count] = vertices.T
    right_sides[0, count, band_count] = 1
    return np.linalg.solve(systems, right_sides)[:, :count].swapaxes(1, 2)


@kernel
def _search_faces(spectra: Array, conditions: Array, members: Array, is_usable: Mask, fractions: Array) -> Mask:
    """Fill the pixels × `_CONDITIONS` `fractions` with the abundances of `spectra`, and return where that failed."""
    band_count, pixel_count = spectra.shape
    has_failed = np.ones(pixel_count, np.bool_)
    # Each bit of a face's number stands for one endmember.
    face = 1
    for pixel in range(pixel_count):
        for _ in range(_MAX_TRIALS):
            start = face * (band_count + 1) * _CONDITIONS
            first = load(conditions, start + band_count * _CONDITIONS)
            second = load(conditions, start + band_count * _CONDITIONS + LANE_COUNT)
            for band in range(band_count):
                value = load_one(spectra, band * pixel_count + pixel)
                first += value * load(conditions, start + band * _CONDITIONS)
                second += value * load(conditions, start + band * _CONDITIONS + LANE_COUNT)

            lower = minimum(first, second)
            if not any_less(lower, -_TOLERANCE):
                place = pixel * _CONDITIONS
                store(fractions, place, maximum(first, 0) * load(members, face * _CONDITIONS))
                store(
                    fractions, place + LANE_COUNT, maximum(second, 0) * load(members, face * _CONDITIONS + LANE_COUNT)
                )
                has_failed[pixel] = not is_usable[face]
                break
            lowest = -greatest(0 - lower)
            endmembers = lane_numbers() + where_less(second, first, LANE_COUNT, 0)
            worst = int(greatest(where_less(lowest, lower, 0, endmembers)))
            # Only values that are not finite could lead to the empty face, or beyond the table.
            face = (face ^ (1 << worst)) & (len(members) - 1) or 1
    return has_failed


@dataclass(frozen=True, eq=False)
class _Faces:
    """The table of a simplex's faces.

    Attributes
    ----------
    conditions
        The coefficients of each face's conditions, as faces × (bands + 1) × `_CONDITIONS`.
    members
        Faces × `_CONDITIONS`, with 1 for each endmember of the face and otherwise 0.
    is_usable
        Whether Float32 is precise enough for each face.
    """

    conditions: Array
    members: Array
    is_usable: Mask

    @classmethod
    def of(cls, vertices: Array) -> _Faces:
        """Tabulate the faces of bands × endmembers `vertices`."""
        count = vertices.shape[1]
        members = (np.arange(2**count)[:, None] >> np.arange(_CONDITIONS)) & 1
        coefficients = _tabulate_conditions(vertices.astype(float), members[:, :count] == 1)
        conditions = np.zeros((*coefficients.shape[:2], _CONDITIONS), np.float32)
        conditions[..., :count] = coefficients
        return cls(conditions, members.astype(np.float32), np.abs(coefficients).max(axis=(1, 2)) < _MAX_COEFFICIENT)


@dataclass(frozen=True, eq=False)
class Simplex:
    """All mixtures of some endmembers, with abundances that are non-negative and sum to one.

    Attributes
    ----------
    centre, radius
        The endmembers' mean as bands × 1, and their greatest distance from it.
    vertices
        The endmembers less `centre` and divided by `radius`, as bands × endmembers.
    faces
        The table of faces, or None if there are too many.
    """

    centre: Array
    radius: float
    vertices: Array
    faces: _Faces | None

    @classmethod
    def of(cls, endmembers: Array) -> Simplex:
        """Return the simplex of `endmembers`, which is bands × endmembers."""
        centre = endmembers.mean(axis=1, keepdims=True).astype(np.float32)
        radius = float(np.linalg.norm(endmembers - centre, axis=0).max()) or 1.0
        vertices = ((endmembers - centre) / radius).astype(np.float32)
        is_tabulated = endmembers.shape[1] <= _MAX_TABULATED_ENDMEMBERS
        return cls(centre, radius, vertices, _Faces.of(vertices) if is_tabulated else None)

    def attract(self, images: Array, share: float) -> None:
        """Move each spectrum of the contiguous Float32 `images` this `share` of the way to its nearest mixture."""
        if not images.flags.c_contiguous:
            raise ValueError("Only contiguous images can be changed in place.")
        spectra = images.reshape(len(images), -1)
        for start in range(0, spectra.shape[1], _BATCH_SIZE):
            batch = spectra[:, start : start + _BATCH_SIZE]
            scaled = (batch - self.centre) / np.float32(self.radius)
            mixtures = self.vertices @ self._abundances(scaled)
            batch += np.float32(share * self.radius) * (mixtures - scaled)

    def _abundances(self, scaled: Array) -> Array:
        """Return the endmembers × pixels abundances of spectra that are scaled like the vertices."""
        if self.faces is None:
            return abundances(self.vertices, scaled)
        by_pixel = np.empty((scaled.shape[1], _CONDITIONS), np.float32)
        has_failed = _search_faces(scaled, self.faces.conditions, self.faces.members, self.faces.is_usable, by_pixel)
        fractions = by_pixel.T[: self.vertices.shape[1]]
        if has_failed.any():
            fractions[:, has_failed] = abundances(self.vertices, scaled[:, has_failed])
        return fractions
