"""How the detail of a cube follows that of its guide, judged on the coarse grid, where both are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..statistics import mix

_WINDOW = 1.3  # σ of the local regression, in coarse pixels
_PULL = 0.3  # towards the scene-wide gains, against the local evidence
_UNRELATED, _RELATED = 0.75, 0.35  # mismatches, between which trust in the guide grows from none to full


def high_pass(images: Array) -> Array:
    return images - ndimage.gaussian_filter(images, (0, 0.45, 0.45), mode="nearest", truncate=2)


def finest(details: Array) -> Array:
    """High-passed once more. Gains are fitted to this, as the nearest thing to the detail that they will carry."""
    return high_pass(details) + np.float32(0.15) * details


def local_mean(images: Array) -> Array:
    return ndimage.gaussian_filter(images, (*[0] * (images.ndim - 2), _WINDOW, _WINDOW), mode="constant", truncate=3.4)


@dataclass(frozen=True, eq=False)
class Details:
    """The high-passed components of the cube and of the shrunk guide. `weights` is 0 where either is masked."""

    cube: Array
    guide: Array
    weights: Array

    def mismatch(self, explanation: Array) -> Array:
        """Around each pixel: 0 where the cube explains the guide's detail, and 1 where the two are unrelated."""
        explained = mix(explanation, self.cube)
        error, energy = (
            local_mean(self.weights * squares.sum(axis=0))
            for squares in ((self.guide - explained) ** 2, self.guide**2 + explained**2)
        )
        return np.where(energy > 0, error / np.maximum(energy, 1e-30), 1)

    def trust(self, explanation: Array) -> Array:
        return ((_UNRELATED - self.mismatch(explanation)) / (_UNRELATED - _RELATED)).clip(0, 1)


def regress(targets: Sequence[Array], predictors: Sequence[Array], weights: Sequence[Array]) -> tuple[Array, Array]:
    """Weighted least squares over several windows: the coefficients, and the predictors' mean products."""
    x, y = (
        np.hstack([images.reshape(len(images), -1) for images in stacks]).astype(float)
        for stacks in (predictors, targets)
    )
    share = np.concatenate([image.ravel() for image in weights]).astype(float)
    weighted = x * (share / max(share.sum(), 1e-30))
    gram = weighted @ x.T
    gram += np.eye(len(gram)) * (1e-7 * np.trace(gram) + 1e-30)
    return np.linalg.solve(gram, weighted @ y.T).T, gram


def explain_guide(samples: Sequence[Details]) -> tuple[Array, list[Array]]:
    """The guide's detail as a mix of the cube's, and where that holds. Clouds and changes lose their say."""
    energies = [local_mean((sample.guide**2).sum(axis=0)) for sample in samples]
    usual = np.median(
        np.concatenate([[1e-30], *(energy[sample.weights > 0] for energy, sample in zip(energies, samples))])
    )
    bounded = [sample.weights / (1 + energy / (4 * usual + 1e-30)) ** 2 for energy, sample in zip(energies, samples)]
    trusted = bounded
    for _ in range(2):
        explanation = regress([sample.guide for sample in samples], [sample.cube for sample in samples], trusted)[0]
        trusted = [sample.weights * sample.trust(explanation) ** 2 for sample in samples]
    return explanation, trusted


def local_gains(rest: Array, guide: Array, trust: Array, gram: Array) -> Array:
    """Components × guide components × rows × columns: the regression around each pixel, pulled towards zero."""
    weighted = guide * trust
    products = np.moveaxis(local_mean(weighted[:, None] * guide), (0, 1), (2, 3)).astype(float)
    # The pull grows with the local contrast, so that a single strong edge does not settle the gains alone.
    strength = np.einsum("ijab,ba->ij", products, np.linalg.inv(gram)) / len(gram)
    pull = _PULL * (0.5 + strength)[..., None, None] * gram
    changes = np.linalg.solve(products + pull, np.moveaxis(local_mean(weighted[:, None] * rest), (0, 1), (2, 3)))
    return changes.transpose(3, 2, 0, 1).astype(np.float32)
