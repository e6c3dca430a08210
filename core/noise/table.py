"""The table of `estimatenoise`: a row for each band, and a summary of the scene."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..raster.raster import Raster
from ..table import Table
from ..tiling.band_groups import band_groups
from ..tiling.run import Run
from ..tiling.scene import Scene
from .findings import band_columns, stripe_angle
from .learning import SceneNoise, learn_noise
from .messages import log_findings


def noise_table(raster: Raster, run: Run) -> Table:
    """Estimate a raster's noise, log the findings, and return them with a row for each band."""
    with Scene.analysed(raster, run) as scene:
        groups = [_measure(group) for group in band_groups(scene)]
    columns = {name: np.concatenate([group.columns[name] for group in groups]) for name in groups[0].columns}
    most_striped = max(groups, key=_Findings.stripe_strength)
    summary = {
        "MEDIAN_SIGMA": float(np.median(columns["sigma"])),
        "MEDIAN_SNR": float(np.median(columns["snr"])),
        "IMPULSE_SHARE": float(columns["impulse_share"].mean()),
        "STRIPED_SHARE": float(columns["striped_share"].mean()),
        "DEAD_SHARE": float(columns["dead_share"].mean()),
        "BANDS_TO_KEEP": int(columns["keep"].sum()),
        "STRIPE_ANGLE": most_striped.stripe_angle,
        "BAND_CORRELATION": float(np.median(columns["band_correlation"])),
        "PIXEL_CORRELATION": float(np.median([group.pixel_correlation for group in groups])),
        "CLIPPED_SHARE": float(columns["clipped_share"].mean()),
    }
    run.progress.report(1)
    table = scene.table(columns, summary)
    # A band that is empty, constant or flagged bad took no part and has blank cells, but is not worth keeping.
    keep = [cell or 0 for cell in table.columns["keep"]]
    return Table({**table.columns, "keep": keep}, summary)


class _Findings(NamedTuple):
    """The table's `columns` for one group of bands, and the figures that hold for all of that group."""

    columns: dict[str, Array]
    stripe_angle: float
    pixel_correlation: float

    def stripe_strength(self) -> tuple[bool, float, float]:
        """Return a key that ranks groups by having stripes, then by those of all detectors, then by single ones."""
        stripe_to_noise = self.columns["stripe_sigma"] / self.columns["sigma"]
        return not np.isnan(self.stripe_angle), stripe_to_noise.mean(), self.columns["striped_share"].mean()


def _measure(scene: Scene) -> _Findings:
    """Learn and log the noise of bands that are few enough for one model."""
    scene_noise = learn_noise(scene)
    log_findings(scene, scene_noise)
    noise = scene_noise.model
    columns = _with_interpolated_bands(band_columns(scene_noise.scene, noise), scene_noise)
    return _Findings(columns, stripe_angle(noise), noise.correlation.of_adjacent_pixels)


def _with_interpolated_bands(columns: dict[str, Array], scene_noise: SceneNoise) -> dict[str, Array]:
    """Add the interpolated bands to the columns. Each takes after the band that it owes most to."""
    interpolation = scene_noise.interpolation
    sources = np.abs(interpolation.weights).argmax(axis=1)
    extended = {name: interpolation.extend(cells, cells[sources]) for name, cells in columns.items()}
    sigma = np.sqrt(interpolation.weights**2 @ columns["sigma"] ** 2)
    extended["snr"][interpolation.interpolated] *= columns["sigma"][sources] / sigma
    extended["sigma"][interpolation.interpolated] = sigma
    return extended | {"interpolated": interpolation.extend(np.zeros(len(interpolation.measured), int), 1)}
