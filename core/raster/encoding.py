"""Turning physical values back into a raster's stored type."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from .profile import Band, Profile


@dataclass(frozen=True, eq=False)
class Block:
    """Stored values that are ready to write, and for a mask band the pixels that it shows."""

    values: Array
    shown: Mask | None = None


def _bounds(dtype: np.dtype[Any], working: np.dtype[Any]) -> tuple[Any, Any]:
    limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    # The largest 64-bit integer rounds up as a float, and would wrap.
    top = float(np.nextafter(float(limits.max), 0)) if dtype.kind != "f" and dtype.itemsize == 8 else limits.max
    return max(limits.min, np.finfo(working).min), min(top, np.finfo(working).max)


def step_off_nodata(stored: Array, exact: Array, nodata: float | None) -> None:
    """Move values that landed on `nodata` to the next one, on the side where the `exact` value lies."""
    if nodata is None or not (hit := stored == stored.dtype.type(nodata)).any():
        return
    value = stored.dtype.type(nodata)
    lowest, highest = _bounds(stored.dtype, np.dtype(np.float64))
    goes_up = ((exact[hit] >= nodata) | (value <= lowest)) & (value < highest)
    if stored.dtype.kind == "f":
        # GDAL takes floats within a few steps of nodata for nodata.
        step = max(abs(nodata) * 2e-6, float(np.finfo(stored.dtype).tiny))
        stored[hit] = np.where(goes_up, nodata + step, nodata - step)
    else:
        stored[hit] = np.where(goes_up, int(nodata) + 1, int(nodata) - 1)


def store(values: Array, band: Band, out: Array) -> None:
    """Write one band's physical `values` into `out`: rounded, clipped, and never on the nodata value."""
    working = np.result_type(np.float32, out.dtype)
    exact = np.subtract(values, band.bias, dtype=working) if band.bias else values
    if band.gain != 1:
        exact = np.multiply(exact, 1 / band.gain, dtype=working)
    if out.dtype.kind == "f":
        out[...] = exact
    else:
        rounded = np.rint(exact, dtype=working)
        lowest, highest = _bounds(out.dtype, working)
        out[...] = np.minimum(np.maximum(rounded, lowest, out=rounded), highest, out=rounded)  # quicker than clip
    step_off_nodata(out, exact, band.nodata)


def masked(stored: Array, masks: dict[int, Mask], profile: Profile) -> Block:
    """Hide values in the way that `profile` does. `masks` tell the valid ones, for the bands that have others."""
    fill = profile.nodata if profile.nodata is not None else np.nan if stored.dtype.kind == "f" else 0
    for index, valid in masks.items():
        stored[index][~valid] = 0 if profile.bands[index].is_alpha else fill
    if not profile.has_mask:
        return Block(stored)
    if len(masks) < len(stored):
        return Block(stored, np.ones(stored.shape[1:], bool))
    return Block(stored, np.logical_or.reduce(list(masks.values())))


def maps_block(values: Array, valid: Mask) -> Block:
    """The block of a Float32 map, with NaN where it is not `valid`."""
    return Block(np.where(valid, values, np.float32(np.nan)).astype(np.float32, copy=False))
