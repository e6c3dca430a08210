"""Making one window of a restored output: read the tile, restore it, and encode it as the output stores it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np

from ..arrays import Array, Mask
from ..raster import encoding
from ..raster.block_builder import BlockBuilder
from ..raster.encoding import Block
from ..raster.fill import Flag
from ..raster.profile import Profile
from ..raster.tiff_blocks import Compressor
from ..window import Window
from .method import Layout, Restorer, band_batches
from .tile import Tile, make_tile


@dataclass(frozen=True, eq=False)
class Restored:
    """One window of each output, and the undeclared `flags` that were met in making it."""

    blocks: list[Block]
    flags: list[Flag]


@dataclass(frozen=True, eq=False)
class _Undeclared:
    """The `stored` values under a tile, and which of them are `hidden` as a fill or as one of `flags`."""

    stored: Array
    hidden: Mask
    flags: list[Flag]


@dataclass(eq=False)
class _OutputBand:
    """One band of the output's window.

    Attributes
    ----------
    index
        The band's index in the output.
    stored
        Its values in the output's data type.
    valid
        Its valid pixels, or None if all are. Other bands may share this mask.
    residual
        The input minus the result in physical units, or None if that is zero or not asked for.
    """

    index: int
    stored: Array
    valid: Mask | None
    residual: Array | None = None


@dataclass(frozen=True)
class RestoreJob:
    """A job that makes one window of the output. It can be sent to another process.

    Attributes
    ----------
    layout
        The input, and the output's place on it.
    bands
        The indices of the bands that take part. The others are copied.
    restorer
        What the method learned, or None if no band takes part.
    profiles
        The output's profile, followed by the residual's if that is wanted too.
    compressors
        What compresses the window for each of them.
    """

    layout: Layout
    bands: tuple[int, ...]
    restorer: Restorer | None
    profiles: Sequence[Profile]
    compressors: Sequence[Compressor] = ()

    @property
    def profile(self) -> Profile:
        """The output's profile."""
        return self.profiles[0]

    def __call__(self, target: Window) -> Restored:
        """Make the output window `target`. Each band is encoded as soon as it is made, while it is in the cache."""
        builders = [BlockBuilder(each, target.shape, own) for each, own in zip(self.profiles, self.compressors)]
        bands = self._copied_bands(target)
        flags = []
        if self.restorer:
            tile, undeclared = self._read(target, self.restorer.footprint.margin)
            bands = chain(self._restored_bands(self.restorer, tile, undeclared), bands)
            flags = undeclared.flags if undeclared else []
        result_builder, *residual_builders = builders
        for band in bands:
            result_builder.add(band.index, band.stored, band.valid)
            for builder in residual_builders:
                residual = np.zeros(target.shape, np.float32) if band.residual is None else band.residual
                builder.add(band.index, residual, band.valid)
        return Restored([builder.finished() for builder in builders], flags)

    def _read(self, target: Window, margin: int) -> tuple[Tile, _Undeclared | None]:
        """Read the tile under `target`, and also return the fills and flags that are masked in it, if any."""
        source = self.layout.source
        window = self.layout.placement.under(target).grown(margin).clamped_to(source.extent)
        stored, valid = source.read_as_declared(window, self.bands)
        hidden_by_cause = source.find_undeclared(window, self.bands, stored, valid)
        undeclared = None
        if hidden_by_cause:
            hidden = reduce(np.logical_or, hidden_by_cause.values())
            valid &= ~hidden
            flags = [cause for cause in hidden_by_cause if isinstance(cause, Flag)]
            undeclared = _Undeclared(stored, hidden, flags)
        return make_tile(source.physical(stored, self.bands), valid, window, target), undeclared

    def _restored_bands(self, restorer: Restorer, tile: Tile, undeclared: _Undeclared | None) -> Iterator[_OutputBand]:
        """Yield the bands that take part, restored."""
        if tile.valid.any():
            result = restorer.restore(tile)
        else:
            result = np.broadcast_to(np.float32(0), (len(self.bands), *tile.target.shape))
        images = chain.from_iterable(result[batch] for batch in band_batches(len(self.bands)))
        for position, (index, image, valid) in enumerate(zip(self.bands, images, self._masks_on_output_grid(tile))):
            band = _OutputBand(index, np.empty(tile.target.shape, self.profile.dtype), valid)
            encoding.store(image, self.profile.bands[index], band.stored)
            if len(self.profiles) > 1:
                band.residual = np.subtract(tile.crop(tile.values[position]), image, dtype=np.float32)
            if undeclared and undeclared.hidden[position].any():
                self._keep_undeclared(undeclared.stored[position], undeclared.hidden[position], tile, band)
            yield band

    def _masks_on_output_grid(self, tile: Tile) -> Iterator[Mask | None]:
        """Yield the valid output pixels of each of the tile's bands, or None where all are valid."""
        placement = self.layout.placement
        previous_valid = None
        for valid in tile.valid:
            if not placement.leaves_gaps and valid.all():
                yield None
                continue
            # Bands mostly share one mask, so it is resampled only where it changes.
            if previous_valid is None or not np.array_equal(valid, previous_valid):
                resampled = placement.nearest(valid, tile.window, tile.target)
                previous_valid = valid
            yield resampled

    def _keep_undeclared(self, stored: Array, hidden: Mask, tile: Tile, band: _OutputBand) -> None:
        """Put fills and flags back as they were `stored`: nobody declared them nodata, so they may not be lost."""
        placement = self.layout.placement
        kept = placement.nearest(hidden, tile.window, tile.target)
        values = placement.nearest(stored, tile.window, tile.target)
        band.stored[kept] = self._as_written(values[kept], band.index)
        if band.valid is not None:
            band.valid = band.valid | kept
        if band.residual is not None:
            band.residual[kept] = 0

    def _copied_bands(self, target: Window) -> Iterator[_OutputBand]:
        """Yield the bands that take no part, with their stored values copied by nearest neighbour."""
        other_bands = sorted(set(range(len(self.profile.bands))) - set(self.bands))
        if not other_bands:
            return
        source = self.layout.source
        placement = self.layout.placement
        window = placement.under(target).clamped_to(source.extent)
        for index, stored, valid in zip(other_bands, *source.read_as_declared(window, other_bands)):
            values = self._as_written(placement.nearest(stored, window, target), index)
            yield _OutputBand(index, values, placement.nearest(valid, window, target))

    def _as_written(self, values: Array, index: int) -> Array:
        """Convert stored `values` of one band of the input to the output's data type and scale."""
        input_band = self.layout.source.profile.bands[index]
        output_band = self.profile.bands[index]
        # An output either keeps the input's scale and offset, or holds physical values.
        is_rescaled = (input_band.gain, input_band.bias) != (output_band.gain, output_band.bias)
        with np.errstate(over="ignore", invalid="ignore"):
            rescaled = values * input_band.gain + input_band.bias if is_rescaled else values
            result: Array = rescaled.astype(self.profile.dtype)
        if not output_band.is_alpha:
            encoding.step_off_nodata(result, values, self.profile.nodata)
        return result
