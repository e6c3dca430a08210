"""Making one window of a restored output: read the tile, restore it, and encode it as the output stores it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Array, Mask
from ..raster import encoding
from ..raster.encoding import Block
from ..raster.fill import Flag
from ..raster.profile import Profile
from ..raster.tiff_blocks import Compressor
from ..window import Window
from .method import Layout, Restorer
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


class _OutputBuffers:
    """One window of the output while it is being filled.

    Attributes
    ----------
    stored
        The output's values in its own data type, as bands × rows × columns.
    valid_by_band
        The valid pixels by band index. A band that is missing here is valid throughout.
    residual
        The input minus the result in physical units, or None if it is not asked for.
    """

    def __init__(self, profile: Profile, target: Window, with_residual: bool) -> None:
        shape = (len(profile.bands), *target.shape)
        self.stored = np.empty(shape, profile.dtype)
        self.valid_by_band: dict[int, Mask] = {}
        self.residual = np.zeros(shape, np.float32) if with_residual else None

    def masked_blocks(self, profile: Profile) -> list[Block]:
        """Hide the values that are not valid, and return the output's block, followed by any residual's."""
        blocks = [encoding.masked(self.stored, self.valid_by_band, profile)]
        if self.residual is not None:
            for index, valid in self.valid_by_band.items():
                self.residual[index][~valid] = np.nan
            blocks.append(Block(self.residual))
        return blocks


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
    profile
        The output's profile.
    with_residual
        Whether to make the residual's window too.
    compressors
        What compresses the window for each output.
    """

    layout: Layout
    bands: tuple[int, ...]
    restorer: Restorer | None
    profile: Profile
    with_residual: bool
    compressors: Sequence[Compressor] = ()

    def __call__(self, target: Window) -> Restored:
        """Make the output window `target`."""
        output = _OutputBuffers(self.profile, target, self.with_residual)
        flags = []
        if self.restorer:
            tile, undeclared = self._read(target, self.restorer.footprint.margin)
            self._restore(self.restorer, tile, output)
            if undeclared:
                self._keep_undeclared(undeclared, tile, output)
                flags = undeclared.flags
        self._copy_other_bands(target, output)
        blocks = output.masked_blocks(self.profile)
        return Restored([compress(block) for compress, block in zip(self.compressors, blocks)], flags)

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

    def _restore(self, restorer: Restorer, tile: Tile, output: _OutputBuffers) -> None:
        """Restore the bands that take part, and put their values, masks and residuals into `output`."""
        if tile.valid.any():
            result = restorer.restore(tile)
        else:
            result = np.zeros((len(self.bands), *tile.target.shape), np.float32)
        for position, index in enumerate(self.bands):
            encoding.store(result[position], self.profile.bands[index], output.stored[index])
            if output.residual is not None:
                output.residual[index] = tile.crop(tile.values[position]) - result[position]
        output.valid_by_band.update(self._masks_on_output_grid(tile))

    def _masks_on_output_grid(self, tile: Tile) -> dict[int, Mask]:
        """Return the valid output pixels by band index, for the restored bands that may have masked ones."""
        placement = self.layout.placement
        valid_by_band = {}
        previous_valid = None
        for index, valid in zip(self.bands, tile.valid):
            if not placement.leaves_gaps and valid.all():
                continue
            # Bands mostly share one mask, so it is resampled only where it changes.
            if previous_valid is None or not np.array_equal(valid, previous_valid):
                resampled = placement.nearest(valid, tile.window, tile.target)
                previous_valid = valid
            valid_by_band[index] = resampled
        return valid_by_band

    def _keep_undeclared(self, undeclared: _Undeclared, tile: Tile, output: _OutputBuffers) -> None:
        """Put fills and flags back as they were stored: nobody declared them nodata, so they may not be lost."""
        placement = self.layout.placement
        for position, index in enumerate(self.bands):
            if not undeclared.hidden[position].any():
                continue
            kept = placement.nearest(undeclared.hidden[position], tile.window, tile.target)
            values = placement.nearest(undeclared.stored[position], tile.window, tile.target)
            output.stored[index][kept] = self._as_written(values[kept], index)
            # Other bands may share this band's mask, so it is not changed in place.
            output.valid_by_band[index] = output.valid_by_band[index] | kept
            if output.residual is not None:
                output.residual[index][kept] = 0

    def _copy_other_bands(self, target: Window, output: _OutputBuffers) -> None:
        """Copy the stored values of the bands that take no part, by nearest neighbour."""
        other_bands = sorted(set(range(len(self.profile.bands))) - set(self.bands))
        if not other_bands:
            return
        source = self.layout.source
        placement = self.layout.placement
        window = placement.under(target).clamped_to(source.extent)
        stored, valid = source.read_as_declared(window, other_bands)
        stored = placement.nearest(stored, window, target)
        valid = placement.nearest(valid, window, target)
        for position, index in enumerate(other_bands):
            output.stored[index] = self._as_written(stored[position], index)
            output.valid_by_band[index] = valid[position]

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
