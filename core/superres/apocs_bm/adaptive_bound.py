"""The bound of APOCS-BM, which follows the blur metric around each pixel (Hu et al. 2017)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Scalar
from ...compiled import kernel
from ...sensor import blur_metric
from ...tiling.progress import checkpoint
from ...tiling.scene import Scene
from ...tiling.tile import Tile
from ..frame_sequence import FrameReader, FrameSequence

# A patch with next to no high-frequency pixel has an arbitrarily large metric, so the ratio is capped.
# Higher lets such patches stray further from the input.
_MAX_METRIC_RATIO = 4.0

# This floor on a frame's metric avoids a division by zero.
_MIN_FRAME_METRIC = 1e-6

# A frame's metric is measured on at most this many sample tiles. More represent the scene better, and are slower.
_MAX_SAMPLE_TILES = 4


@dataclass(frozen=True, eq=False)
class AdaptiveBound:
    """The bound δ = `gain` · (blur metric of the pixel's patch / blur metric of its frame) + `offset`.

    Attributes
    ----------
    gain : float
        The paper's α · t₀, in grey levels.
    offset : float
        The paper's β, in grey levels.
    frame_metrics : list of ndarray
        For each frame, the blur metric of each band.
    """

    gain: float
    offset: float
    frame_metrics: list[Array]

    def __call__(self, image: Array, frame_index: int, band: int) -> Array:
        """Return the bound of each pixel of `image`, one band of one frame, in grey levels."""
        patch_metrics = blur_metric.patch_metric(image)
        frame_metric = np.maximum(self.frame_metrics[frame_index][band], _MIN_FRAME_METRIC)
        bounds = _bounds(
            patch_metrics.ravel(), np.float32(frame_metric), np.float32(self.gain), np.float32(self.offset)
        )
        return bounds.reshape(image.shape)


@kernel
def _bounds(patch_metrics: Array, frame_metric: Scalar, gain: Scalar, offset: Scalar) -> Array:
    """Return δ for each of a vector of `patch_metrics`."""
    bounds = np.empty_like(patch_metrics)
    for index in range(bounds.size):
        ratio = patch_metrics[index] / frame_metric
        # A metric is NaN where no pixel is high-frequency, and the patch then counts as an average one.
        ratio = np.float32(1) if np.isnan(ratio) else min(ratio, np.float32(_MAX_METRIC_RATIO))
        bounds[index] = gain * ratio + offset
    return bounds


def measure_frame_metrics(scene: Scene, frames: FrameSequence) -> list[Array]:
    """Return the blur metric of each band for each frame, from a sample of the scene."""
    job = _FrameMetricJob(scene.sample_tiles[:_MAX_SAMPLE_TILES], scene.band_count)
    return scene.run.each(job, frames.readers)


@dataclass(frozen=True, eq=False)
class _FrameMetricJob:
    """Measures one frame's blur metric for each band, over the sample tiles."""

    sample_tiles: list[Tile]
    band_count: int

    def __call__(self, reader: FrameReader) -> Array:
        difference_sums = np.zeros((self.band_count, 2))
        for tile in self.sample_tiles:
            frame_tile, _ = reader.read(tile)
            if not frame_tile.window.area:
                continue
            for band in range(self.band_count):
                checkpoint()
                differences = blur_metric.class_differences(reader.grey_image(frame_tile, band))
                difference_sums[band] += differences.sum(axis=(1, 2), where=frame_tile.valid[band])
        low_frequency_sums, high_frequency_sums = difference_sums.T
        return blur_metric.metric(low_frequency_sums, high_frequency_sums)
