"""The steps between pixels that lie side by side across the track. Each is the stripes' step plus the ground's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...arrays import Array, Scalar
from ...compiled import kernel
from ...statistics import principal_axes
from ...tiling.run import Run
from ..region import Region
from .track import Track

# The ground's axes are found from about this many steps. Higher is steadier and slower.
_STEPS_FOR_AXES = 10_000


class Steps:
    """The pairs of valid pixels that lie side by side across the track.

    Attributes
    ----------
    spectra : Array
        The region as pixels × bands.
    is_pair : Mask
        Whether each pixel of the upright region, but for its last column, is the first of a pair.
    first, second : Array
        Each pair's two rows in `spectra`.
    lines : Array
        The line of each pair's first pixel.
    lengths : Array
        The number of pairs in each of `line_count` lines.
    """

    def __init__(self, region: Region, track: Track) -> None:
        valid = track.upright(region.valid)
        pixels = track.upright(np.arange(valid.size).reshape(region.valid.shape))
        all_lines = track.lines(valid.shape[1])
        self.track = track
        self.spectra = region.spectra.reshape(valid.size, -1)
        self.is_pair = valid[:, 1:] & valid[:, :-1]
        self.first = pixels[:, :-1][self.is_pair]
        self.second = pixels[:, 1:][self.is_pair]
        self.lines = all_lines[:, :-1][self.is_pair]
        self.line_count = int(all_lines.max()) + 1 - track.lines_per_pixel
        self.lengths = np.bincount(self.lines, minlength=self.line_count)
        pair_count = len(self.lines)
        entries = (np.ones(pair_count, np.float32), (self.lines, np.arange(pair_count)))
        self._by_line = sparse.csr_matrix(entries, (self.line_count, pair_count))

    def sum_by_line(self, values: Array) -> Array:
        """Sum an array with a row for each pair over each line."""
        return self._by_line @ values

    def weighted_sums(self, weights: Array) -> Array:
        """Return each line's sum of steps times `weights`, as lines × bands, with no cube of steps in memory."""
        sums = np.zeros((self.line_count, self.spectra.shape[1]), np.float32)
        _add_steps(self.spectra, self.first, self.second, weights.astype(np.float32), self.lines, sums)
        return sums

    def sampled_ground(self, count: int) -> tuple[Array, Array]:
        """Return some pairs' numbers, and their steps less their line's mean step, which takes the stripes out."""
        candidates = np.flatnonzero(self.lengths[self.lines] > 1)
        picked = np.sort(np.random.default_rng(0).permutation(candidates)[:count])
        line_means = self.weighted_sums(1 / self.lengths[self.lines].astype(np.float32))
        steps = self.spectra[self.second[picked]] - self.spectra[self.first[picked]]
        return picked, steps - line_means[self.lines[picked]]


@kernel
def _add_step(total: Array, weight: Scalar, first: Array, second: Array) -> None:
    for band in range(total.size):
        total[band] += weight * (second[band] - first[band])


@kernel
def _add_steps(spectra: Array, first: Array, second: Array, weights: Array, lines: Array, sums: Array) -> None:
    """Add each pair's weighted step to its line's row in `sums`."""
    for pair, line in enumerate(lines):
        _add_step(sums[line], weights[pair], spectra[first[pair]], spectra[second[pair]])


def ground_axes(all_steps: Sequence[Steps], run: Run) -> Array:
    """Return the principal axes of the ground's steps, as bands × components with the strongest first."""
    samples = run.each(lambda steps: steps.sampled_ground(_STEPS_FOR_AXES // len(all_steps)), all_steps)
    ground = np.vstack([ground_steps for _, ground_steps in samples])
    _, axes = principal_axes(np.matmul(ground.T, ground, dtype=float))
    return axes.astype(np.float32)
