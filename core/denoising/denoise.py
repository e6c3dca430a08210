"""The default denoiser. `docs/denoise.md` walks through its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import require_between
from ..tiling.method import Layout, Method
from ..tiling.plan import Footprint
from ..tiling.scene import Scene
from ..tiling.tile import Tile
from . import pixelwise, rare, subspace
from .findings import describe, noise_columns
from .noise_model import NoiseModel, learn_noise
from .rare import RareSignal
from .spatial_filter import SpatialFilter, Training

_CALIBRATION_PIXELS = 800


@dataclass(frozen=True)
class Denoise(Method):
    """Removes Gaussian and signal-dependent noise, impulses, stripes and dead lines, with nothing to tune.

    strength: multiplies the noise level that the filters assume. Below 1, that share of the grain is removed.
    """

    name = "denoise"
    learning_share = 0.4
    strength: float = 1.0

    def __post_init__(self) -> None:
        require_between("The strength", self.strength, 0, 3)

    def learn(self, scene: Scene, layout: Layout) -> DenoiseRestorer:
        noise = learn_noise(scene.during(0, 0.8))
        describe(scene, noise, noise_columns(scene, noise))
        run, fit = scene.run, noise.fit

        def look_at(chip: Tile) -> tuple[Array, tuple[Array, ...]]:
            spectra = noise.clean(chip).spectra
            return spectra, subspace.moments(spectra, chip.valid.any(axis=0), fit.model.axes[:, :4])

        chips = scene.pieces()
        masks = [chip.valid.any(axis=0) for chip in chips]
        cleaned, sums = zip(*run.each(look_at, chips))
        mean, axes = subspace.signal_axes(sums, noise.whitening.span / noise.whitening.span.max(), fit.replaced)
        noise = replace(noise, fit=replace(fit, centre=fit.centre + mean * fit.sigma))
        for spectra in cleaned:
            spectra -= mean.astype(np.float32)
        # A component that lacks a share of its readings is that much noisier.
        levels = (max(self.strength, 1) / np.sqrt(1 - np.minimum(fit.replaced @ axes**2, 0.9))).astype(np.float32)
        images = [_project(spectra, axes / levels) for spectra in cleaned]
        growth = (axes**2 * fit.slopes[:, None]).T @ (
            axes * levels
        )  # of each component's noise variance with each component

        def noise_of(level: Array) -> Array:
            return np.sqrt(np.maximum(1 + growth[:, : len(level)] @ level, 0.1)).astype(np.float32)

        spatial = SpatialFilter.thorough(Training(images, masks, noise_of), run)
        pieces = [
            _densest(spectra, mask, 2 * _CALIBRATION_PIXELS // (len(chips) + 1))
            for spectra, mask in zip(cleaned[::2], masks[::2])
        ]
        rare_signal = RareSignal.learn(pieces, axes, fit.slopes, fit.impulses)
        return DenoiseRestorer(noise, axes, levels, spatial, rare_signal, min(self.strength, 1))


def _project(spectra: Array, matrix: Array) -> Array:
    return (spectra.reshape(-1, len(matrix)) @ matrix).reshape(*spectra.shape[:2], -1)


def _densest(spectra: Array, mask: Array, pixels: int) -> tuple[Array, Array]:
    """The strip of about `pixels` pixels that has the most valid ones."""
    rows = min(max(pixels // mask.shape[1], 6), len(mask))
    top = int(np.convolve(mask.sum(axis=1), np.ones(rows), "valid").argmax())
    return spectra[top : top + rows], mask[top : top + rows]


@dataclass(frozen=True, eq=False)
class DenoiseRestorer:
    """`levels` are the components' noise, and `share` is how much of the grain is removed."""

    noise: NoiseModel
    axes: Array
    levels: Array
    spatial: SpatialFilter
    rare_signal: RareSignal
    share: float

    @property
    def footprint(self) -> Footprint:
        return Footprint(self.noise.margin + self.spatial.margin + rare.MARGIN, input_copies=5.5)

    def restore(self, tile: Tile) -> Array:
        cleaned = self.noise.clean(tile)
        observed, spectra = cleaned.observed, cleaned.spectra
        del cleaned
        noisy = _project(spectra, self.axes / self.levels)
        components = self.spatial(noisy)
        # A pixel that lost more than its noise is a small target, which no cluster had statistics for.
        removed, count = noisy - components, noisy.shape[2]
        variance = np.maximum(1 + components @ (self.rare_signal.slopes @ self.axes * self.levels / len(self.axes)), 1)
        usual = (count + 4 * np.sqrt(2 * count) + 4) * variance
        components += (
            removed * np.maximum(1 - usual / (np.einsum("ijk,ijk->ij", removed, removed) + 1e-9), 0)[..., None]
        )
        estimate = _project(components, (self.axes * self.levels).T)
        self.rare_signal.add_to(estimate, observed, spectra)
        if self.share < 1:
            estimate += np.float32(1 - self.share) * (spectra - estimate)
        return pixelwise.unwhiten(estimate, self.noise.whitening, tile.target.within(tile.window))
