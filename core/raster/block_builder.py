"""Putting one window of an output together, band by band."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Mask
from .encoding import Block
from .profile import Profile
from .tiff_blocks import Compressor, compress_image


class BlockBuilder:
    """Masks each band of a window of `shape` as `profile` does, and compresses it at once if the `compressor` can."""

    def __init__(self, profile: Profile, shape: tuple[int, int], compressor: Compressor) -> None:
        self._profile = profile
        self._block_side = compressor.side
        band_count = len(profile.bands)
        self._values = np.empty(0 if self._block_side else (band_count, *shape), profile.dtype)
        self._compressed: list[list[bytes]] = [[] for _ in range(band_count)]
        self._shown = np.zeros(shape, bool) if profile.has_mask else None
        self._fill = profile.nodata
        if self._fill is None:
            self._fill = np.nan if profile.dtype.kind == "f" else 0

    def add(self, index: int, stored: Array, valid: Mask | None) -> None:
        """Take one band's `stored` values, and overwrite those that are not `valid`. With no mask, all are valid."""
        if valid is not None and not valid.all():
            stored[~valid] = 0 if self._profile.bands[index].is_alpha else self._fill
        if self._shown is not None:
            # One mask band serves all bands, so it shows each pixel that is valid in any of them.
            self._shown |= True if valid is None else valid
        if self._block_side:
            self._compressed[index] = compress_image(stored, self._block_side)
        else:
            self._values[index] = stored

    def finished(self) -> Block:
        """Return the block, once all bands are added."""
        return Block(self._values, self._shown, self._compressed if self._block_side else None)
