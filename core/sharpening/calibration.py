"""Estimating from the pair itself how far the cube lies off its guide, and how blurred it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage, optimize

from ..arrays import Array, Mask
from ..limits import LEAST_MTF, MOST_MTF
from ..superres.sensor import Optics
from ..superres.separable import Separable
from ..tiling.progress import checkpoint
from ..window import Window
from .guide import Geometry
from .relation import Details, explain_guide, high_pass, regress

MOST_SHIFT = 2.5  # coarse pixels
_UNRELATED = 0.75  # the share of the guide's detail that the cube leaves unexplained


@dataclass(frozen=True, eq=False)
class Sample:
    """A window of the cube as high-passed components, and the guide over it and around it."""

    window: Window
    cube: Array
    valid: Mask
    fine: Window
    guide: Array
    guide_valid: Mask

    def details(self, geometry: Geometry) -> Details:
        return pair_details(
            self.cube, self.valid, self.guide, self.guide_valid, geometry.sensor(self.window, self.fine).shrink
        )

    def seen(self, geometry: Geometry) -> Array:
        return high_pass(geometry.sensor(self.window, self.fine).shrink(self.guide))


def pair_details(cube: Array, valid: Mask, guide: Array, guide_valid: Mask, shrink: Separable) -> Details:
    """Pair a high-passed cube with what its sensor sees of the guide. Next to a hole in either, nothing counts."""
    is_whole = valid if guide_valid.all() else valid & (shrink(guide_valid) > 0.9)
    return Details(cube, high_pass(shrink(guide)), ndimage.binary_erosion(is_whole, border_value=1).astype(np.float32))


def _unexplained(samples: Sequence[Sample], geometry: Geometry, weights: Sequence[Array]) -> float:
    checkpoint()
    seen = [sample.seen(geometry) for sample in samples]
    explanation = regress(seen, [sample.cube for sample in samples], weights)[0]
    error = sum(
        ((guide - np.tensordot(explanation, sample.cube, 1)) ** 2 * weight).sum()
        for guide, sample, weight in zip(seen, samples, weights)
    )
    energy = sum((guide**2 * weight).sum() for guide, weight in zip(seen, weights))
    return float(error / energy) if energy > 0 else 1.0


def _rough_shift(samples: Sequence[Sample], geometry: Geometry) -> Geometry:
    """The best shift by whole coarse pixels."""

    def mismatch(steps: tuple[int, ...]) -> float:
        checkpoint()
        moved = [replace(one, guide=np.roll(one.guide, [-step for step in steps], (1, 2))) for one in details]
        explanation = regress(
            [one.guide for one in moved], [one.cube for one in moved], [one.weights for one in moved]
        )[0]
        return sum(float((one.mismatch(explanation) * one.weights).sum()) for one in moved)

    # Roots, so that a cloud's strong edges do not decide alone.
    details = [
        replace(one := sample.details(geometry), guide=np.sign(one.guide) * np.abs(one.guide) ** 0.5)
        for sample in samples
    ]
    best = min(product((0, -1, 1, -2, 2), repeat=2), key=mismatch)
    return replace(geometry, shift=(best[0] / geometry.placement.step[0], best[1] / geometry.placement.step[1]))


def calibrate(samples: Sequence[Sample], given: Geometry, *, find_shift: bool, find_blur: bool) -> Geometry | None:
    """The geometry under which the cube best explains the shrunk guide, or None if it hardly does under any."""
    geometry = _rough_shift(samples, given) if find_shift else given
    free = np.array([find_shift, find_shift, find_blur])
    units = np.array([geometry.ratio, geometry.ratio, 1])
    start = np.array([*geometry.shift, geometry.optics.mtf]) / units
    bounds = np.array([(-MOST_SHIFT, MOST_SHIFT)] * 2 + [(LEAST_MTF, min(MOST_MTF, 0.8))])[free]

    def moved(values: Array) -> Geometry:
        start[free] = values
        down, across, mtf = (start * units).tolist()
        return Geometry(given.placement, Optics(mtf=mtf), (down, across))

    for tolerance in (0.02, 0.002):  # the second round knows better where the guide can be trusted
        details = [sample.details(geometry) for sample in samples]
        trusted = explain_guide(details)[1]
        weights = [trust + 1e-3 * (tolerance > 0.01) * one.weights for trust, one in zip(trusted, details)]
        if free.any():
            corners = np.vstack(
                [
                    start[free],
                    start[free]
                    - np.diag(
                        np.array([10, 10, 4])[free] * tolerance * np.where(start[free] > bounds.mean(axis=1), 1, -1)
                    ),
                ]
            )
            options = {"initial_simplex": corners, "xatol": tolerance, "fatol": np.inf, "maxfev": 60}
            found = optimize.minimize(
                lambda values, weights=weights: _unexplained(samples, moved(values), weights),
                corners[0],
                method="Nelder-Mead",
                bounds=bounds,
                options=options,
            )
            geometry = moved(found.x)
    trusted_share = sum(float(trust.sum()) for trust in trusted) / max(
        sum(float(one.weights.sum()) for one in details), 1
    )
    return geometry if trusted_share > 0.05 and _unexplained(samples, geometry, weights) < _UNRELATED else None
