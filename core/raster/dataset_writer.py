"""Writing windows through GDAL, in any format and layout, while its cache stays small."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..window import Window
from .encoding import Block

# The bytes that are written between flushes. Higher flushes less often, and lets GDAL's cache grow.
_BYTES_PER_FLUSH = 2**25
# GDAL's mask bands hold this value at valid pixels.
_MASK_VALID = 255


def covers_whole_blocks(window: Window, block_shape: tuple[int, int], extent: Window) -> bool:
    """Tell whether each edge of `window` lies on an edge of a file's blocks, or of its `extent`."""
    return all(
        lines.start % block_side == 0 and (lines.stop % block_side == 0 or lines.stop == length)
        for lines, block_side, length in zip(window.slices, block_shape, extent.shape)
    )


class DatasetWriter:
    """Fills an open GDAL dataset that was made with square blocks of `block_side`. It must hold the only reference."""

    def __init__(self, dataset: Any, block_side: int) -> None:
        self._dataset = dataset
        self._extent = Window(0, 0, dataset.RasterYSize, dataset.RasterXSize)
        self._block_shape = (block_side, block_side)
        self._bands_share_blocks = False
        # Creation options can change how a compressed file is laid out.
        if dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") is not None:
            block_columns, block_rows = dataset.GetRasterBand(1).GetBlockSize()
            self._block_shape = (block_rows, block_columns)
            self._bands_share_blocks = dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"

    def write(self, window: Window, block: Block) -> None:
        """Write a block's values, and its mask if it has one, into `window`."""
        # Flushing keeps GDAL's cache small, but a file block that is only partly written must stay there.
        may_flush = covers_whole_blocks(window, self._block_shape, self._extent)
        if self._bands_share_blocks:
            bands_per_flush = len(block.values)
        else:
            bands_per_flush = max(1, _BYTES_PER_FLUSH // block.values[0].nbytes)
        if block.shown is not None:
            mask_band = self._dataset.GetRasterBand(1).GetMaskBand()
            mask_band.WriteArray(block.shown.astype(np.uint8) * _MASK_VALID, window.column, window.row)
        for number, image in enumerate(block.values, 1):
            self._dataset.GetRasterBand(number).WriteArray(image, window.column, window.row)
            if may_flush and number % bands_per_flush == 0:
                self._dataset.FlushCache()
        if may_flush:
            self._dataset.FlushCache()

    def close(self) -> None:
        """Write what is left in the cache, and close the dataset even if that fails."""
        try:
            self._dataset.FlushCache()
        finally:
            self._dataset = None
