"""The default denoiser. `docs/denoise.md` walks through its steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import defaults, limits
from ...arrays import Array, Mask
from ...errors import require_between
from ...noise.learning import learn_noise
from ...noise.local_level import LocalLevel
from ...noise.messages import log_findings
from ...noise.model import NoiseModel
from ...noise.region import Region
from ...priors.patch_noise import PatchNoise
from ...priors.spatial_filter import SpatialFilter, TrainingSamples
from ...spectra_products import mix_last
from ...tiling.band_groups import learn_in_band_groups
from ...tiling.method import Layout, Method, Restorer
from ...tiling.run import Run
from ...tiling.scene import Scene
from ...tiling.tile import Tile
from .messages import log_residual_check, warn_if_posterised
from .rare import RareSignal
from .residual_check import ResidualCheck, random_residual
from .restorer import DenoiseRestorer, RandomNoiseFilter, noise_levels
from .subspace import Moments, signal_subspace

# Learning the noise takes this share of the learning step's progress bar.
_NOISE_PROGRESS_SHARE = 0.8
# This many of the strongest components are summed in Float64. Higher has less rounding error, and is slower.
_STRONG_COMPONENTS = 4
# A component counts as having lost at most this share of its readings, which bounds how much noisier it gets.
_MAX_REPLACED_SHARE = 0.9
# The thresholds for rare signal are measured on about this many pixels. Higher is steadier and slower.
_CALIBRATION_PIXELS = 800
# Those pixels come in strips of at least this many rows, so that most have all their neighbours.
_MIN_STRIP_ROWS = 6
# The residual is checked on at most about this many pixels. Higher finds fainter ground, and is slower.
_CHECKED_PIXELS = 24_000


@dataclass(frozen=True)
class Denoise(Method):
    """Remove random noise, impulses, stripes, pickup and dead lines, with nothing to tune.

    Each reading y of a band is modelled as::

        y = clip(x + gain · x + offset + pickup + n),    var(n) = σ² · level · (1 + slope · (x − mean) / σ)

    unless it is an impulse, is stuck or lies in a dead line. Here x is the signal, the gain and the offset are
    those of the detector that saw the pixel, and the level is that of its place. Neighbouring bands and pixels
    may share n. All of it is estimated from the scene.

    Stripes and pickup are subtracted, and bad readings are predicted from the pixel's other bands. The spectra
    are then whitened, and projected on the principal components above the Marchenko-Pastur edge. Those are
    Wiener-filtered in clusters of similar patches. Last, what was removed is put back where it is too coherent
    to be noise, which keeps small targets, narrow absorption features and faint fields.

    Parameters
    ----------
    strength : float
        From 0 to 3. Above 1, it multiplies the noise level that the spatial filters assume. Below 1, only
        that share of the random noise is removed, while impulses, stripes and dead lines still go.
    stripe_angle : float, optional
        The stripes' direction in degrees clockwise from the image's top: 0 is along the columns, and ±90 along
        the rows. It may be a degree off. By default it is estimated.

    References
    ----------
    .. [1] `docs/denoise.md`, which gives each step and says where the method fails.
    .. [2] Ponomarenko et al. 2007, for the noise level of a scene with few bands.
    """

    name = "denoise"
    learning_share = 0.4
    strength: float = defaults.DENOISE_STRENGTH
    stripe_angle: float | None = None

    def __post_init__(self) -> None:
        require_between("The strength", self.strength, *limits.DENOISE_STRENGTH)
        if self.stripe_angle is not None:
            require_between("The stripes' angle", self.stripe_angle, *limits.STRIPE_ANGLE)

    def learn(self, scene: Scene, layout: Layout) -> Restorer:
        """Learn the scene's noise and the filters for it, and check them on the sample."""
        return learn_in_band_groups(scene, self._learn_group)

    def _learn_group(self, scene: Scene) -> DenoiseRestorer:
        """Return the restorer of bands that are few enough for one model."""
        scene_noise = learn_noise(scene.during(0, _NOISE_PROGRESS_SHARE), self.stripe_angle)
        log_findings(scene, scene_noise)
        scene = scene_noise.scene

        tiles = scene.split_sample_tiles()
        noise, regions, axes = _learn_subspace(scene_noise.model, tiles, scene.run)
        random_noise_filter = _learn_filter(noise, regions, axes, max(self.strength, 1), scene.run)
        del regions  # This frees the memory for the check.
        check = _check_residual(noise, random_noise_filter, tiles, scene.run)
        log_residual_check(check, scene)
        warn_if_posterised(noise, scene)
        return DenoiseRestorer(scene_noise.interpolation, noise, random_noise_filter, check, min(self.strength, 1))


def _learn_subspace(noise: NoiseModel, tiles: list[Tile], run: Run) -> tuple[NoiseModel, Sequence[Region], Array]:
    """Find the signal subspace of the sample tiles.

    Returns
    -------
    noise : NoiseModel
        The noise model, centred on the mean of these tiles.
    regions : sequence of Region
        Each tile as that model cleans it.
    axes : Array
        What `signal_subspace` returns.
    """
    fit = noise.fit
    strong_axes = fit.model.axes[:, :_STRONG_COMPONENTS]

    def clean_and_measure(tile: Tile) -> tuple[Region, Moments]:
        region = noise.region(tile)
        return region, Moments.of(region.spectra, region.valid, strong_axes)

    regions, moments = zip(*run.each(clean_and_measure, tiles))
    sigma = noise.whitening.span
    mean, axes = signal_subspace(Moments.total(moments), sigma / sigma.max(), fit.replaced_share, noise.correlation)

    for region in regions:
        region.spectra[...] -= mean.astype(np.float32)
    centred_fit = replace(fit, centre=fit.centre + mean * fit.sigma)
    return replace(noise, fit=centred_fit), regions, axes


def _learn_filter(
    noise: NoiseModel, regions: Sequence[Region], axes: Array, strength: float, run: Run
) -> RandomNoiseFilter:
    """Learn the spatial filters and the thresholds for rare signal, for noise `strength` times the measured one."""
    fit = noise.fit
    # A component is noisier by the share of its readings that were replaced, since those add no information.
    replaced_share = np.minimum(fit.replaced_share @ axes**2, _MAX_REPLACED_SHARE)
    component_sigma = strength / np.sqrt(1 - replaced_share)
    analysis = (noise.correlation.whiten(axes) / component_sigma).astype(np.float32)
    synthesis = (noise.correlation.colour(axes) * component_sigma).astype(np.float32)
    projection = analysis @ synthesis.T

    local_level = LocalLevel.learn(regions, projection, fit.variance_slopes)
    levels = [noise_levels(local_level, region.spectra, region.valid) for region in regions]
    # Entry i, j is how much one unit of component j adds to the noise variance of component i.
    variance_slopes = (axes**2 * fit.variance_slopes[:, None]).T @ synthesis
    training = TrainingSamples(
        images=[mix_last(region.spectra, analysis) for region in regions],
        masks=[region.valid for region in regions],
        noise=PatchNoise(variance_slopes, noise.correlation.between_pixels),
        levels=levels,
    )
    strips = _calibration_strips(regions, levels)
    rare_signal = RareSignal.learn(strips, projection, fit.variance_slopes, fit.impulse_share)
    return RandomNoiseFilter(
        analysis, synthesis, local_level, SpatialFilter.learn_two_stages(training, run), rare_signal
    )


def _calibration_strips(regions: Sequence[Region], levels: Sequence[Array]) -> list[tuple[Array, Mask, Array]]:
    """Return the spectra, mask and levels of a strip of rows from every second region, where most pixels are valid."""
    pixels_per_strip = 2 * _CALIBRATION_PIXELS // (len(regions) + 1)
    strips = []
    for region, region_levels in zip(regions[::2], levels[::2]):
        rows, columns = region.valid.shape
        strip_rows = min(max(pixels_per_strip // columns, _MIN_STRIP_ROWS), rows)
        valid_counts = np.convolve(region.valid.sum(axis=1), np.ones(strip_rows), "valid")
        top = int(valid_counts.argmax())
        strip = slice(top, top + strip_rows)
        strips.append((region.spectra[strip], region.valid[strip], region_levels[strip]))
    return strips


def _check_residual(
    noise: NoiseModel, random_noise_filter: RandomNoiseFilter, tiles: list[Tile], run: Run
) -> ResidualCheck:
    """Denoise some sample tiles, and test what that removes for ground."""

    def residual_of(tile: Tile) -> Region:
        observed, spectra = noise.clean(tile)
        estimate = random_noise_filter(observed, spectra, tile.valid_pixels)
        return Region(random_residual(observed, spectra, estimate), tile.valid_pixels)

    pixels_before = np.cumsum([0, *(tile.window.area for tile in tiles)])
    checked_tiles = [tile for tile, count in zip(tiles, pixels_before) if count < _CHECKED_PIXELS]
    return ResidualCheck.learn(run.each(residual_of, checked_tiles), noise.correlation)
