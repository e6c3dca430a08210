"""The bands that a report shows, and the words for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Mask
from ..raster.composite import composite_bands
from ..raster.raster import Raster
from ..table import Table
from ..tiling.scene import name_bands

# A sentence names at most this many runs of adjacent bands, and otherwise counts the bands. Higher is harder to read.
_MAX_NAMED_RUNS = 8


@dataclass(frozen=True)
class Bands:
    """Some bands of `raster`, by their `indices` in it. A band's position counts among these alone.

    `noise_positions` are those of the bands that hold mostly noise, which a colour picture avoids.
    """

    raster: Raster
    indices: Sequence[int]
    noise_positions: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def numbers(self) -> Array:
        """The bands' numbers, which count from 1."""
        return np.array(self.indices) + 1

    @property
    def nanometres(self) -> Array:
        """The bands' wavelengths, with NaN for an unknown one."""
        return np.array([self.raster.profile.bands[index].nanometres for index in self.indices])

    @property
    def have_wavelengths(self) -> bool:
        """Whether every wavelength is known."""
        return bool(np.isfinite(self.nanometres).all())

    @property
    def composite(self) -> list[int]:
        """The positions of the bands to show as red, green and blue."""
        bands = [self.raster.profile.bands[index] for index in self.indices]
        with_signal = [position for position in range(len(self)) if position not in self.noise_positions]
        return composite_bands(bands, with_signal or range(len(self)))

    def column(self, table: Table, name: str) -> Array:
        """Return these bands' cells in a table with a row for each of the raster's data bands. Empty ones are NaN."""
        rows = np.searchsorted(self.raster.data_bands, self.indices)
        return np.array(table.columns[name], float)[rows]

    def label(self, position: int) -> str:
        """Return a band's number, with its wavelength or else its name: "band 12 (540 nm)"."""
        band = self.raster.profile.bands[self.indices[position]]
        detail = f"{band.nanometres:.0f} nm" if np.isfinite(band.nanometres) else band.name
        number = self.numbers[position]
        return f"band {number} ({detail})" if detail else f"band {number}"

    def name(self, is_named: Mask) -> str:
        """Name the bands where `is_named` is true, or count them if that would make a long list."""
        positions = np.flatnonzero(is_named)
        if len(positions) == 1:
            return self.label(positions[0])
        indices = np.take(self.indices, positions)
        run_count = 1 + np.count_nonzero(np.diff(indices) != 1)
        if run_count > _MAX_NAMED_RUNS:
            return f"{len(positions)} of the {len(self)} bands"
        return name_bands(indices.tolist())

    def describe_composite(self) -> str:
        """Return a sentence on the bands of `composite`."""
        red, green, blue = map(self.label, self.composite)
        if red == green == blue:
            return f"The pictures show {red} in grey."
        return f"Red is {red}, green is {green} and blue is {blue}."

    def describe_unit(self) -> str:
        """Return a sentence on the unit of the values."""
        unit = self.raster.profile.bands[self.indices[0]].unit
        return f"Values are in physical units (“{unit}”)." if unit else "Values are in physical units."
