"""An open raster: a plain value that can be sent to another process, and reads windows on demand."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError, SettingError
from ..limits import require_within_limits
from ..window import Window
from .fill import FillSpectrum, Flag, find_flagged
from .gdal_calls import checked
from .grid import Grid
from .profile import Band, Profile, can_hold

# A float of this magnitude or more is taken as some program's fill, since it would overflow any sum.
_MAX_MAGNITUDE = 1e30
# The values that are copied from an array at once. Higher makes fewer calls, and outgrows the processor's cache.
_VALUES_PER_COPY = 2**16


def complex_refusal(name: str) -> InputError:
    """Return the error for a raster of complex values."""
    return InputError(f"{name} holds complex values. Convert them to amplitude first.")


class Packing(Enum):
    """The order in which a file is quickest to read, where a window costs much more than its pixels to decompress.

    Attributes
    ----------
    RANDOM_ACCESS
        Any window is cheap, so the order does not matter.
    BY_ROWS
        Strips of the full width, in all bands at once.
    BY_BANDS
        One band after another.
    STREAM
        One band after another and on one thread, since the file can only be decompressed from its start.
    """

    RANDOM_ACCESS = auto()
    BY_ROWS = auto()
    BY_BANDS = auto()
    STREAM = auto()


class Storage(Protocol):
    """Where pixels come from. It keeps nothing open between reads."""

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        """Return the stored values, as bands × rows × columns, and those that any mask band shows."""


@dataclass(frozen=True, eq=False)
class MemoryStorage:
    """Pixels in an array of bands × rows × columns."""

    values: Array

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        """Return a copy of the values. An array has no mask band."""
        stored = np.empty((len(bands), *window.shape), self.values.dtype)
        # A slice spares the extra copy that indexing by a list makes.
        wants_all_bands = list(bands) == list(range(len(self.values)))
        selection = slice(None) if wants_all_bands else list(bands)
        strip_rows = max(1, _VALUES_PER_COPY // (len(bands) * window.columns))
        for strip in window.split(strip_rows, window.columns):
            strip.relative_to(window).cut(stored)[...] = strip.cut(self.values)[selection]
        return stored, None


@dataclass(frozen=True)
class Product:
    """What a provider's download holds beside its cube.

    Attributes
    ----------
    panchromatic
        A finer band of the same ground.
    clouds
        One band on the cube's grid, which is not 0 under a cloud.
    lookup_table
        A swath's column and row, counted from 1, in each cell of a map grid.
    """

    name: str
    panchromatic: Raster | None = None
    clouds: Raster | None = None
    lookup_table: Raster | None = None


@dataclass(frozen=True)
class Raster:
    """A raster that reads its pixels on demand, and keeps no file open.

    Attributes
    ----------
    name : str
        What messages call it.
    profile : Profile
        Its grid, bands, data type and metadata.
    storage : Storage
        Where its pixels come from.
    files : tuple of str
        All the files that it is made of, which no output may replace.
    warnings, notes : tuple of str
        What opening it found wrong and what it recognised, for the log.
    declared_nodata : float or None
        A stored value that the user asked to mask, beside the file's own nodata.
    in_strips : bool
        Whether reading any window costs the full width of its rows.
    packing : Packing
        The order in which it is quickest to read.
    block_rows : int
        The height of the blocks that its file is decompressed in.
    product : Product or None
        What else the provider's download holds.
    fill_spectra, flags : tuple
        The undeclared fills and flags that a survey found. They are read as masked.
    """

    name: str
    profile: Profile
    storage: Storage
    files: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    declared_nodata: float | None = None
    in_strips: bool = False
    packing: Packing = Packing.RANDOM_ACCESS
    notes: tuple[str, ...] = ()
    product: Product | None = None
    fill_spectra: tuple[FillSpectrum, ...] = ()
    flags: tuple[Flag, ...] = ()
    block_rows: int = 1

    @classmethod
    def of_array(cls, cube: Array, name: str = "The array") -> Raster:
        """Wrap rows × columns × bands, or one image. NaN and a masked array's mask hide values."""
        has_pixels = np.ndim(cube) in (2, 3) and np.size(cube) > 0
        if not has_pixels or np.asarray(cube).dtype.kind not in "iuf":
            raise InputError(f"{name} must hold real numbers as rows × columns × bands; its shape is {np.shape(cube)}.")
        if np.ma.isMaskedArray(cube):
            cube = np.ma.filled(cube.astype(np.float32), np.nan)
        values = np.moveaxis(np.atleast_3d(cube), 2, 0)
        band_count, rows, columns = values.shape
        require_within_limits(name, rows, columns, band_count)
        profile = Profile(Grid(rows, columns), (Band(),) * band_count, values.dtype)
        return cls(name, profile, MemoryStorage(values))

    @property
    def grid(self) -> Grid:
        """The size and the georeferencing."""
        return self.profile.grid

    @property
    def extent(self) -> Window:
        """The window of all pixels."""
        return self.profile.grid.extent

    @property
    def data_bands(self) -> tuple[int, ...]:
        """The indices of all bands but alpha bands."""
        return tuple(index for index, band in enumerate(self.profile.bands) if not band.is_alpha)

    def declaring(self, nodata: float | None) -> Raster:
        """Return this raster with the stored value `nodata` masked too."""
        if nodata is None:
            return self
        if not can_hold(self.profile.dtype, nodata):
            raise SettingError(f"{self.name} holds {self.profile.dtype} values, so {nodata:g} cannot be its nodata.")
        profile = self.profile.with_nodata(nodata) if self.profile.nodata is None else self.profile
        return replace(self, profile=profile, declared_nodata=nodata)

    def reading(self) -> AbstractContextManager[None]:
        """Return a context in which a failure of `storage` becomes a message that names this raster."""
        return checked(f"{self.name} cannot be read, and may be truncated or damaged")

    def read_stored(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask]:
        """Read the values as the file holds them, and which are valid, both as bands × rows × columns."""
        stored, valid = self.read_as_declared(window, bands)
        for hidden in self.find_undeclared(window, bands, stored, valid).values():
            valid &= ~hidden
        return stored, valid

    def read_as_declared(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask]:
        """Read as `read_stored` does, except that undeclared fills and flags count as valid."""
        alpha_bands = [index for index, band in enumerate(self.profile.bands) if band.is_alpha]
        with self.reading():
            stored, shown_by_mask = self.storage.read(window, bands)
            is_opaque = self.storage.read(window, alpha_bands)[0].all(axis=0) if alpha_bands else None
        valid = self._valid_by_value(stored, bands)
        if shown_by_mask is not None:
            valid &= shown_by_mask
        if is_opaque is not None:
            valid &= is_opaque
        return stored, valid

    def _valid_by_value(self, stored: Array, bands: Sequence[int]) -> Mask:
        """Return which of the `stored` values are neither nodata, NaN nor huge."""
        valid = np.ones(stored.shape, bool)
        for image, is_valid, index in zip(stored, valid, bands):
            if stored.dtype.kind == "f":
                max_magnitude = min(_MAX_MAGNITUDE, float(np.finfo(stored.dtype).max))
                # NaN fails this comparison too.
                np.less(np.abs(image), max_magnitude, out=is_valid)
            for nodata in {self.profile.bands[index].nodata, self.declared_nodata}:
                if nodata is not None and can_hold(stored.dtype, nodata):
                    is_valid &= image != stored.dtype.type(nodata)
        return valid

    def find_undeclared(
        self, window: Window, bands: Sequence[int], stored: Array, valid: Mask
    ) -> dict[FillSpectrum | Flag, Mask]:
        """Find each fill and flag in what `read_as_declared` gave, with the values that it takes up."""
        found: dict[FillSpectrum | Flag, Mask] = {}
        for spectrum in self.fill_spectra:
            pixels = spectrum.matches(stored, valid, bands) & valid.any(axis=0)
            # A pixel is fill only if it also matches in the bands that the caller did not ask for.
            other_bands = sorted(set(spectrum.values) - set(bands))
            if other_bands and pixels.any():
                other_stored, other_valid = self.read_as_declared(window, other_bands)
                pixels &= spectrum.matches(other_stored, other_valid, other_bands)
            if pixels.any():
                found[spectrum] = valid & pixels
        for flag, flagged in find_flagged(self.flags, stored, valid, bands).items():
            found[flag] = flagged
        return found

    def physical(self, stored: Array, bands: Sequence[int]) -> Array:
        """Convert stored values to physical units, as Float32. Masked values give arbitrary results."""
        values = np.empty(stored.shape, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for image, result, index in zip(stored, values, bands):
                band = self.profile.bands[index]
                np.multiply(image, np.float32(band.gain), out=result, dtype=np.float32, casting="unsafe")
                if band.bias:
                    result += np.float32(band.bias)
        return values

    def read(self, window: Window, bands: Sequence[int]) -> Array:
        """Read physical values as bands × rows × columns, with NaN where they are masked or outside the raster."""
        inside = window & self.extent
        if inside != window:
            values: Array = np.full((len(bands), *window.shape), np.nan, np.float32)
            if inside.area:
                inside.relative_to(window).cut(values)[...] = self.read(inside, bands)
            return values
        stored, valid = self.read_stored(window, bands)
        values = self.physical(stored, bands)
        if not valid.all():
            values[~valid] = np.nan
        return values
