"""Finding the values of an uncompressed GeoTIFF in strips, so that they can be read without GDAL's cache.

That cache takes each strip of a few rows by itself, which makes a tile several times slower to read.
"""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from .gdal_calls import metadata
from .raw import RawStorage, Stretch
from .tiff_tags import find_tag_arrays

_STRIP_OFFSETS = 273
_STRIP_BYTE_COUNTS = 279
# This tag can say that the bits of each byte are reversed.
_FILL_ORDER = 266
# A file whose strips lie in more stretches than this is left to GDAL. Higher takes more memory.
_MAX_STRETCHES = 2**14
_RAW_INTERLEAVES = {"BAND": "bsq", "PIXEL": "bip"}


def uncompressed_strips(dataset: Any, path: str, dtype: np.dtype[Any]) -> RawStorage | None:
    """Return the storage of a local GeoTIFF whose strips hold all its values as they are, or else None."""
    structure = metadata(dataset, "IMAGE_STRUCTURE")
    # Any other item tells of a compression, or of colours that GDAL converts.
    if dataset.GetDriver().ShortName != "GTiff" or set(structure) != {"INTERLEAVE"} or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        tags = find_tag_arrays(file)
        if _FILL_ORDER in tags or not {_STRIP_OFFSETS, _STRIP_BYTE_COUNTS} <= set(tags):
            return None
        offsets = tags[_STRIP_OFFSETS].read(file)
        byte_counts = tags[_STRIP_BYTE_COUNTS].read(file)

    shape = (dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize)
    holds_every_value = byte_counts.sum() == math.prod(shape) * dtype.itemsize and offsets.size == byte_counts.size
    has_own_type = "NBITS" not in metadata(dataset.GetRasterBand(1), "IMAGE_STRUCTURE")
    if not (holds_every_value and has_own_type):
        return None

    # GDAL writes the strips that are all nodata last, so even its own files are seldom in one stretch.
    first_strips = [0, *np.flatnonzero(np.diff(offsets) != byte_counts[:-1]) + 1]
    if len(first_strips) > _MAX_STRETCHES:
        return None
    in_array = byte_counts.cumsum() - byte_counts
    stretches = tuple(Stretch(int(in_array[strip]), int(offsets[strip])) for strip in first_strips)
    stored_dtype = dtype if tags[_STRIP_OFFSETS].dtype.isnative else dtype.newbyteorder()
    return RawStorage(path, shape, stored_dtype, _RAW_INTERLEAVES[structure["INTERLEAVE"]], stretches)
