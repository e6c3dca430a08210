"""Turning physical values back into a raster's stored type."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Mask, Scalar
from ..compiled import kernel
from .profile import Band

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


@kernel
def _round_into(out: Array, values: Array, bias: Scalar, factor: Scalar, limits: tuple[Scalar, Scalar]) -> None:
    """Fill a vector of integers with (`values` − `bias`) × `factor`, rounded and kept within the `limits`."""
    lowest, highest = limits
    for index in range(out.size):
        rounded = np.rint((values[index] - bias) * factor)
        rounded = rounded if rounded > lowest else lowest
        out[index] = rounded if rounded < highest else highest


def store(values: Array, band: Band, out: Array) -> None:
    """Write one band's physical `values` into the contiguous `out`: rounded, clipped, and never on the nodata value."""
    working_dtype = np.result_type(np.float32, out.dtype)
    bias, factor = working_dtype.type(band.bias), working_dtype.type(1 / band.gain)

    def exact() -> Array:
        is_unscaled = bias == 0 and factor == 1
        return values if is_unscaled else np.subtract(values, bias, dtype=working_dtype) * factor

    if out.dtype.kind == "f":
        out[...] = exact()
    else:
        lowest, highest = map(working_dtype.type, _storable_range(out.dtype, working_dtype))
        _round_into(out.reshape(-1), np.ravel(values), bias, factor, (lowest, highest))
    if band.nodata is not None and (out == out.dtype.type(band.nodata)).any():
        step_off_nodata(out, exact(), band.nodata)


def maps_block(values: Array, valid: Mask) -> Block:
    """Return the block of a Float32 map, with NaN where it is not `valid`."""
    return Block(np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False))
