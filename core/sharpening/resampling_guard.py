"""Removing the error that resampling left in a cube, before the cube is sharpened.

A warp by nearest neighbour moves each pixel by up to half of one, and repeats and skips some. Interpolation blurs
each pixel differently. Undoing the sensor's blur would multiply either error about tenfold. The guide reveals most of
it, since the guide that the cube predicts holds the error, and the true guide does not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..mixing import Mixer
from ..priors.components import Components
from ..sensor.model import Optics
from ..sensor.separable import gaussian_blur
from ..statistics import mix
from ..tiling.method import Bands, Restorer, band_batches
from ..tiling.plan import Footprint
from ..tiling.tile import Tile
from .geometry import Geometry
from .guide import Guide
from .relation import CoarsePair, regress, regress_guide_robustly
from .samples import Sample

# The guide is regressed on the cube's detail after smoothing with this σ, in coarse pixels. Higher keeps the error
# out of that regression better, and lets in more of what differs between the two sensors.
_SMOOTHING_SIGMA = 0.8

# What a Gaussian mean of this σ keeps is not taken for error. Higher removes more of the error, and also more of
# what has truly changed on the ground.
_TREND_SIGMA = 3

# That Gaussian is cut off at this many σ.
_TREND_RADIUS_SIGMAS = 3

# A tile needs this many more coarse pixels around it. The filters reach further, but the fusion draws only faintly
# on the rim of its own margin. Higher hides seams better, and costs more.
_MARGIN = 2

# At most this share of the finest detail that the guide does not explain is left unsharpened. Higher leaves less of
# the error, and less true detail.
_MAX_SMOOTHED_SHARE = 0.85

# Half of that share is reached at this mismatch of the finest detail.
_HALF_SMOOTHING_MISMATCH = 0.015

# The cube is blurred by way of a grid this many times finer. The blur is in coarse pixels, so the smallest will do.
_ROUND_TRIP_SCALE = 2

# For the memory budget, the correction holds this many more copies of a tile.
_INPUT_COPIES = 1

# This keeps the trend defined where no pixel has any weight.
_TINY = 1e-6


def _without_trend(images: Array, weights: Array) -> Array:
    """Return a stack of images less their weighted mean around each pixel."""

    def smoothed(stack: Array) -> Array:
        return gaussian_blur(stack, _TREND_SIGMA, _TREND_RADIUS_SIGMAS, "constant")

    return images - smoothed(images * weights) / (smoothed(weights[None]) + _TINY)


@dataclass(frozen=True, eq=False)
class ResamplingError:
    """How to find the resampling error in a window of the cube, and to take it out.

    Attributes
    ----------
    components
        The cube's principal components.
    optics
        The blur that sharpening undoes.
    cube_to_guide
        The regression weights that predict the guide's components from `components`.
    guide_to_prediction
        Those of that prediction on the true guide. What they leave of it is the error, as the guide's bands see it.
    error_gains, guide_gains
        Bands × the guide's components: the physical change in a band for a unit of that error, and of the guide.
    smoothed_share
        The share of the finest unexplained detail that is left unsharpened, since it holds the rest of the error.
    """

    components: Components
    optics: Optics
    cube_to_guide: Array
    guide_to_prediction: Array
    error_gains: Array
    guide_gains: Array
    smoothed_share: float

    @classmethod
    def fit(cls, samples: Sequence[Sample], components: Components, optics: Optics, mismatch: float) -> ResamplingError:
        """Fit the regressions to `samples`, whose finest detail has the median `mismatch` with the guide's."""
        pairs = [sample.pair for sample in samples]
        cube_to_guide, weights = regress_guide_robustly([pair.band_passed(_SMOOTHING_SIGMA) for pair in pairs])

        def details(stacks: Sequence[Array]) -> list[Array]:
            return [_without_trend(stack, pixel_weights) for stack, pixel_weights in zip(stacks, weights)]

        guides = details([pair.guide for pair in pairs])
        predictions = details([mix(cube_to_guide, pair.cube) for pair in pairs])
        guide_to_prediction, _ = regress(predictions, guides, weights)
        errors_and_guides = [
            np.concatenate([prediction - mix(guide_to_prediction, guide), guide])
            for prediction, guide in zip(predictions, guides)
        ]
        gains, _ = regress(details([sample.tile.values for sample in samples]), errors_and_guides, weights)
        error_gains, guide_gains = np.hsplit(gains, 2)
        share = _MAX_SMOOTHED_SHARE * mismatch / (mismatch + _HALF_SMOOTHING_MISMATCH)
        return cls(components, optics, cube_to_guide, guide_to_prediction, error_gains, guide_gains, share)

    def remove(self, bands: Array, pair: CoarsePair) -> Array:
        """Return a copy of a window's physical `bands` without the error. `pair` is that window's."""
        trust = pair.band_passed(_SMOOTHING_SIGMA).trust(self.cube_to_guide)
        error = mix(self.cube_to_guide, pair.cube) - mix(self.guide_to_prediction, pair.guide)
        local_error = trust * _without_trend(error, trust * pair.weights)

        # Back-projection undoes this blur exactly, so whatever is blurred here comes out plainly enlarged.
        rows, columns = trust.shape
        blur = self.optics.sensor_for(rows, columns, _ROUND_TRIP_SCALE).round_trip

        def soften(images: Array) -> Array:
            return images + np.float32(self.smoothed_share) * (blur(images) - images)

        # The part that the guide explains is free of the error, so it gets back what the blur took.
        blurred_away = trust * (pair.guide - blur(pair.guide))
        gains = np.hstack([-self.error_gains, self.smoothed_share * self.guide_gains])
        corrections = Mixer(np.concatenate([soften(local_error), blurred_away]))
        result = np.empty(bands.shape, np.float32)
        for batch in band_batches(len(bands)):
            result[batch] = soften(bands[batch])
            corrections.add_to(result[batch], gains[batch])
        return result

    def remove_from_sample(self, sample: Sample) -> Sample:
        """Return `sample` without the error."""
        values = self.remove(sample.tile.values, sample.pair)
        pair = replace(sample.pair, cube=self.components(values))
        return replace(sample, tile=replace(sample.tile, values=values), pair=pair)


@dataclass(frozen=True, eq=False)
class ResamplingGuard:
    """Hands `restorer` its tiles without their resampling `error`, which `guide` reveals under `geometry`."""

    restorer: Restorer
    error: ResamplingError
    guide: Guide
    geometry: Geometry

    @property
    def footprint(self) -> Footprint:
        """The restorer's footprint, with the margin and the memory of the correction."""
        footprint = self.restorer.footprint
        return replace(
            footprint, margin=footprint.margin + _MARGIN, input_copies=footprint.input_copies + _INPUT_COPIES
        )

    def restore(self, tile: Tile) -> Bands:
        """Remove the tile's error, and then restore it."""
        return self.restorer.restore(replace(tile, values=self.error.remove(tile.values, self._coarse_pair(tile))))

    def _coarse_pair(self, tile: Tile) -> CoarsePair:
        """Read the guide under the tile, and shrink it onto the tile's pixels."""
        fine_window = self.geometry.working_window(tile.window, tile.target, self.footprint.margin)
        shrink = self.geometry.sensor(tile.window, fine_window).shrink
        guide, guide_valid = self.guide.read(fine_window)
        return CoarsePair.of(self.error.components(tile.values), tile.valid_pixels, guide, guide_valid, shrink)
