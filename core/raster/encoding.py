"""Turning physical values back into a raster's stored type."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from .profile import Band, Profile

# GDAL takes floats that are very near to nodata for nodata, so a value is moved away by this share of it.
_RELATIVE_STEP_OFF_NODATA = 2e-6


@dataclass(frozen=True, eq=False)
class Block:
    """Stored `values` to write, as bands × rows × columns, and the pixels `shown` by any mask band.

    Once they are compressed for a file, `values` is empty, and `compressed` lists each band's pieces in reading order.
    """

    values: Array
    shown: Mask | None = None
    compressed: list[list[bytes]] | None = None


def _storable_range(dtype: np.dtype[Any], working_dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """Return the lowest and the highest value that converts safely from the float `working_dtype` to `dtype`."""
    limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    highest = limits.max
    if dtype.kind != "f" and limits.bits == 64:
        # The largest 64-bit integer rounds up as a float, and would wrap.
        highest = float(np.nextafter(float(highest), 0))
    working_limits = np.finfo(working_dtype)
    return max(limits.min, working_limits.min), min(highest, working_limits.max)


def step_off_nodata(stored: Array, exact: Array, nodata: float | None) -> None:
    """Move `stored` values that landed on `nodata` to the next one, on the side where the `exact` value lies."""
    if nodata is None:
        return
    stored_nodata = stored.dtype.type(nodata)
    on_nodata = stored == stored_nodata
    if not on_nodata.any():
        return
    lowest, highest = _storable_range(stored.dtype, np.dtype(np.float64))
    # At either end of the type's range, only one side is left.
    goes_up = ((exact[on_nodata] >= nodata) | (stored_nodata <= lowest)) & (stored_nodata < highest)
    if stored.dtype.kind == "f":
        step = max(abs(nodata) * _RELATIVE_STEP_OFF_NODATA, float(np.finfo(stored.dtype).tiny))
        stored[on_nodata] = np.where(goes_up, nodata + step, nodata - step)
    else:
        stored[on_nodata] = np.where(goes_up, int(nodata) + 1, int(nodata) - 1)


def store(values: Array, band: Band, out: Array) -> None:
    """Write one band's physical `values` into `out`: rounded, clipped, and never on the nodata value."""
    working_dtype = np.result_type(np.float32, out.dtype)
    exact = values
    if band.bias:
        exact = np.subtract(exact, band.bias, dtype=working_dtype)
    if band.gain != 1:
        exact = np.multiply(exact, 1 / band.gain, dtype=working_dtype)
    if out.dtype.kind == "f":
        out[...] = exact
    else:
        rounded = np.rint(exact, dtype=working_dtype)
        lowest, highest = _storable_range(out.dtype, working_dtype)
        # These two calls are quicker than np.clip.
        np.maximum(rounded, lowest, out=rounded)
        np.minimum(rounded, highest, out=rounded)
        out[...] = rounded
    step_off_nodata(out, exact, band.nodata)


def masked(stored: Array, masks: dict[int, Mask], profile: Profile) -> Block:
    """Hide the invalid values of `stored`, in place, in the way that `profile` does.

    `masks` hold the valid pixels by band index. A band that has no entry is valid throughout.
    """
    fill = profile.nodata
    if fill is None:
        fill = np.nan if stored.dtype.kind == "f" else 0
    for index, valid in masks.items():
        stored[index][~valid] = 0 if profile.bands[index].is_alpha else fill
    if not profile.has_mask:
        return Block(stored)
    # One mask band serves all bands, so it shows each pixel that is valid in any of them.
    if len(masks) < len(stored):
        return Block(stored, np.ones(stored.shape[1:], bool))
    return Block(stored, np.logical_or.reduce(list(masks.values())))


def maps_block(values: Array, valid: Mask) -> Block:
    """Return the block of a Float32 map, with NaN where it is not `valid`."""
    return Block(np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False))
