"""The stripes of one direction in one block: subtracting them, and finding each pixel's own place on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...loops import add_scaled, dot
from ...spectra_products import mix_last
from ...window import Window
from ..region import Region
from .store import ArrayStore, StoredArray
from .terms import factors
from .track import Track

# A pixel may lie this many of the profile's lines beside the track. Further follows rougher terrain, and is slower.
_MAX_DISPLACEMENT_LINES = 2
# A displacement of one line must raise the log-likelihood by this much. Lower follows fainter stripes, and more noise.
_DISPLACEMENT_PENALTY = 1.0
# Profiles are clipped to this, the largest value that Float16 holds.
_MAX_FLOAT16 = 65504


@dataclass(frozen=True, eq=False)
class Stripes:
    """The stripes of one direction in one block.

    Attributes
    ----------
    track : Track
        Their course.
    profiles : dict
        Each term's profile as lines × bands, in Float16 since a scene has many blocks.
    lines : Array
        The line of the profiles that each of the block's pixels lies on.
    """

    track: Track
    profiles: dict[int, Array]
    lines: Array

    @classmethod
    def along(cls, track: Track, profiles: dict[int, Array], region: Region) -> Stripes:
        """Return the stripes of a region whose pixels lie exactly where the track puts them."""
        width = track.upright(region.valid).shape[1]
        lines = np.ascontiguousarray(track.upright(track.lines(width)), np.int16)
        compact_profiles = {
            term: profile.clip(-_MAX_FLOAT16, _MAX_FLOAT16).astype(np.float16) for term, profile in profiles.items()
        }
        return cls(track, compact_profiles, lines)

    @property
    def variances(self) -> Array:
        """The stripes' mean square in each band. Each term's factor is taken to have a mean square of 1."""
        variances = np.zeros(1)
        for profile in self.profiles.values():
            crossed_line_count = max(profile.any(axis=1).sum(), 1)
            variances = variances + (profile.astype(np.float32) ** 2).sum(axis=0) / crossed_line_count
        return variances

    def with_displaced_pixels(self, region: Region, levels: Array, weak_axes: Array) -> Stripes:
        """Return these stripes with each pixel of the region on the nearby line whose spectrum it shows most.

        Terrain displaces a pixel from the track. So does nearest-neighbour resampling, by up to half a pixel.
        `weak_axes` are bands × components in which the ground is faint.
        """
        if self.track.lines_per_pixel == 1 or not self.profiles:
            return self
        terms = list(self.profiles)
        weak_profiles = np.stack([self.profiles[term].astype(np.float32) @ weak_axes for term in terms], axis=1)
        pixel_factors = np.ascontiguousarray(self._factors(levels)[..., terms])
        components = mix_last(region.spectra, weak_axes)

        destriped = components.copy()
        for position in range(len(terms)):
            profile = np.ascontiguousarray(weak_profiles[:, position])
            _subtract_lines(destriped, 0, 0, self.lines, pixel_factors[..., position].copy(), profile)
        mean = destriped[region.valid].mean(axis=0)
        spread = destriped[region.valid].std(axis=0) + np.float32(1e-6)
        standardised = (components - mean) / spread
        lines = _likeliest_lines(standardised, self.lines, pixel_factors, weak_profiles / spread)
        return replace(self, lines=lines)

    def subtract_from_cubes(
        self, cubes: Sequence[Array], place: Window, levels: Array, weights: Array, to_units: Array
    ) -> None:
        """Subtract the stripes from each of `cubes`, in which their block lies at `place`, or partly outside.

        The signal `levels` and each pixel's blending `weights` cover the block. `to_units` are each band's factor
        from the units of the profiles to those of the cubes.
        """
        pixel_factors = self._factors(levels)
        for term, profile in self.profiles.items():
            term_weights = np.ascontiguousarray(weights * pixel_factors[..., term])
            scaled_profile = profile * to_units
            for cube in cubes:
                _subtract_lines(cube, place.row, place.column, self.lines, term_weights, scaled_profile)

    def subtract_from(self, region: Region, levels: Array, share: float = 1) -> None:
        """Subtract a share of the stripes from the region that they were found in."""
        weights = np.full(region.valid.shape, share, np.float32)
        same_units = np.ones(region.spectra.shape[2], np.float32)
        self.subtract_from_cubes([region.spectra], Window(0, 0, *region.valid.shape), levels, weights, same_units)

    def _factors(self, levels: Array) -> Array:
        """Return each term's factor in each pixel, as the block's own rows × columns × terms."""
        return self.track.upright(factors(self.track, levels))


@dataclass(frozen=True, eq=False)
class StoredStripes:
    """`Stripes` whose large arrays lie in a store, as those of a flight line would fill hundreds of megabytes."""

    track: Track
    profiles: dict[int, StoredArray]
    lines: StoredArray
    variances: Array

    @classmethod
    def of(cls, stripes: Stripes, store: ArrayStore) -> StoredStripes:
        """Put the arrays of `stripes` into `store`."""
        profiles = {term: store.put(profile) for term, profile in stripes.profiles.items()}
        return cls(stripes.track, profiles, store.put(stripes.lines), stripes.variances)

    def load(self) -> Stripes:
        """Read the stripes back."""
        profiles = {term: profile.load() for term, profile in self.profiles.items()}
        return Stripes(self.track, profiles, self.lines.load())


@kernel
def _subtract_lines(spectra: Array, top: int, left: int, lines: Array, weights: Array, profile: Array) -> None:
    """Subtract each pixel's line of `profile` times its weight, for a block whose corner is at `top`, `left`."""
    for row in range(max(top, 0), min(top + lines.shape[0], spectra.shape[0])):
        for column in range(max(left, 0), min(left + lines.shape[1], spectra.shape[1])):
            line = lines[row - top, column - left]
            add_scaled(spectra[row, column], -weights[row - top, column - left], profile[line])


@kernel
def _likeliest_lines(components: Array, lines: Array, pixel_factors: Array, profiles: Array) -> Array:
    """Return the line near each pixel's own that leaves least of it. `profiles` is lines × terms × components."""
    likeliest = lines.copy()
    residual = np.empty(components.shape[2], np.float32)
    for row in range(lines.shape[0]):
        for column in range(lines.shape[1]):
            own_line = lines[row, column]
            lowest_cost = np.inf
            for line in range(max(own_line - _MAX_DISPLACEMENT_LINES, 0), own_line + _MAX_DISPLACEMENT_LINES + 1):
                if line < len(profiles):
                    residual[:] = components[row, column]
                    for term in range(profiles.shape[1]):
                        add_scaled(residual, -pixel_factors[row, column, term], profiles[line, term])
                    cost = dot(residual, residual) / 2 + _DISPLACEMENT_PENALTY * (line - own_line) ** 2
                    if cost < lowest_cost:
                        lowest_cost = cost
                        likeliest[row, column] = line
    return likeliest
