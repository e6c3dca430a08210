"""Adding a few images to many bands, each in its own mix."""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array
from .compiled import kernel
from .loops import add_scaled, set_scaled
from .weighted_sums import BLOCK_LENGTH, in_groups, weighted_sums

# Images are mixed in runs of this many pixels. Longer runs need fewer calls, but may not stay in the cache.
_RUN_PIXELS = 10 * BLOCK_LENGTH


@kernel
def _cut_into_runs(images: Array, runs: Array) -> None:
    for run in range(len(runs)):
        for image in range(len(images)):
            pixels = images[image, run * _RUN_PIXELS : (run + 1) * _RUN_PIXELS]
            set_scaled(runs[run, image, : pixels.size], 1, pixels)


@kernel
def _add_mixed(bands: Array, weights: Array, runs: Array) -> None:
    starts = np.zeros(len(weights), np.intp)
    offsets = np.arange(runs.shape[1]) * _RUN_PIXELS
    mixed = np.empty((len(bands), _RUN_PIXELS), np.float32)
    for run in range(len(runs)):
        weighted_sums(weights, runs[run].reshape(-1), starts, offsets, mixed, mixed.shape[1])
        for band in range(len(bands)):
            add_scaled(bands[band, run * _RUN_PIXELS : (run + 1) * _RUN_PIXELS], 1, mixed[band])


class Mixer:
    """A stack of `images`, kept so that the same pixels of all of them lie together in memory."""

    def __init__(self, images: Array) -> None:
        pixels = np.ascontiguousarray(images, np.float32).reshape(len(images), -1)
        self._runs = np.zeros((math.ceil(pixels.shape[1] / _RUN_PIXELS), len(images), _RUN_PIXELS), np.float32)
        _cut_into_runs(pixels, self._runs)

    def add_to(self, bands: Array, loadings: Array) -> None:
        """Add `loadings` (bands × images) times the images to the contiguous Float32 `bands`, in place."""
        if not bands.flags.c_contiguous:
            raise ValueError("Only contiguous bands can be added to in place.")
        _add_mixed(bands.reshape(len(bands), -1), in_groups(loadings), self._runs)
