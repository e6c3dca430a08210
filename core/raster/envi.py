"""Reading ENVI rasters.

GDAL misreads headers that an editor has saved in another way, and pads a truncated file with zeros.
So the header is parsed here and the pixels are read directly. GDAL interprets the georeferencing.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal

from ..arrays import Array, Mask
from ..errors import InputError
from ..limits import require_within_limits
from ..window import Window
from . import envi_header, spectral
from .gdal_calls import memory_folder, opened, read_bytes, read_small_file, required, size_of
from .grid import Grid
from .profile import Band, Profile
from .raster import Packing, Raster, complex_refusal

EXTENSIONS = (".bsq", ".img", ".dat", ".bil", ".bip", ".raw", ".bin", ".envi")
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_TYPES = (6, 9)
_CHUNK = 2**23  # bytes a read


@dataclass(frozen=True)
class RawStorage:
    """Uncompressed values one after another. `shape` is bands × rows × columns, whatever the interleave."""

    path: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    interleave: str = "bsq"
    start: int = 0

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        count, rows, columns = self.shape
        stored = np.empty((len(bands), *window.shape), self.dtype.newbyteorder("="))
        wanted = window.slices[1]
        with opened(self.path) as handle:
            if self.interleave == "bsq":
                for image, band in zip(stored, bands):
                    image[...] = self._lines(handle, band * rows + window.row, window.rows, columns)[:, wanted]
                return stored, None
            for part in window.split(max(1, _CHUNK // (count * columns * self.dtype.itemsize)), window.columns):
                lines = self._lines(handle, part.row, part.rows, count * columns)
                if self.interleave == "bil":
                    cube = lines.reshape(-1, count, columns).transpose(1, 0, 2)
                else:
                    cube = lines.reshape(-1, columns, count).transpose(2, 0, 1)
                part.within(window).cut(stored)[...] = cube[:, :, wanted][list(bands)]
        return stored, None

    def _lines(self, handle: Any, first: int, count: int, length: int) -> Array:
        size = length * self.dtype.itemsize
        raw = read_bytes(handle, self.start + first * size, count * size)
        if len(raw) < count * size:
            raise RuntimeError("the file ends early")
        return np.frombuffer(raw, self.dtype).reshape(count, length)


def _first_file(*candidates: str) -> str | None:
    return next((path for path in candidates if size_of(path) is not None), None)


def header_beside(path: str, *, only_envi: bool = True) -> str | None:
    """The header that belongs to a data file, if it has one."""
    stems = (path, os.path.splitext(path)[0], os.path.splitext(path.removesuffix(".gz"))[0])
    header = _first_file(*(stem + ending for stem in stems for ending in (".hdr", ".HDR", ".Hdr")))
    return header if header and (not only_envi or envi_header.is_envi(read_small_file(header, 4096))) else None


def data_beside(header: str) -> str:
    """The data file of a header that was picked in its place."""
    stem = header[: -len(".hdr")]
    folder, name = os.path.split(stem)
    if size_of(stem) is not None:
        return stem
    siblings = sorted(entry for entry in gdal.ReadDir(folder or ".") or () if os.path.splitext(entry)[0] == name)
    for endings in (EXTENSIONS, (".gz", ".sli", ".tif", ".tiff")):
        paths = [os.path.join(folder, entry) for entry in siblings if entry.lower().endswith(endings)]
        found = [path for path in paths if (header_beside(path, only_envi=False) or "").lower() == header.lower()]
        if len(found) > 1:
            raise InputError(f"{name}.hdr could belong to {' or '.join(map(os.path.basename, found))}. Pick that file.")
        if found:
            return found[0]
    raise InputError(f"{os.path.basename(header)} is a header, and no data file of that name lies beside it.")


def grid_of(header: dict[str, str], rows: int, columns: int, sidecar: bytes = b"") -> tuple[Grid, float | None]:
    """The georeferencing that GDAL reads in a header and its `.aux.xml`, and the nodata that the latter gives."""
    keys = {key: header[key] for key in envi_header.GEOREFERENCING if key in header}
    if "map info" in keys:  # GDAL wants these two words in lower case, with no space around "="
        keys["map info"] = re.sub(r"(?i)(units|rotation)\s*=\s*", lambda m: m[1].lower() + "=", keys["map info"])
    one_pixel = {"samples": "1", "lines": "1", "bands": "1", "data type": "5", "interleave": "bsq"}
    with memory_folder() as folder:
        gdal.FileFromMemBuffer(f"{folder}/pixel.img", bytes(8))
        gdal.FileFromMemBuffer(f"{folder}/pixel.hdr", envi_header.compose(one_pixel | keys))
        if sidecar:
            gdal.FileFromMemBuffer(f"{folder}/pixel.img.aux.xml", sidecar)
        dataset = required(gdal.OpenEx(f"{folder}/pixel.img", gdal.OF_RASTER, ["ENVI"]))
        grid, nodata = Grid.of(dataset), dataset.GetRasterBand(1).GetNoDataValue()
        del dataset
    return replace(grid, rows=rows, columns=columns), nodata


class _Header:
    """A parsed header whose values are checked as they are taken."""

    def __init__(self, path: str) -> None:
        self.name = os.path.basename(path)
        content = read_small_file(path)
        self.values, self.is_unicode = envi_header.parse(content, self.name), envi_header.is_unicode(content)

    def damaged(self, key: str) -> InputError:
        found = f"is '{self.values[key][:60]}'" if key in self.values else "is missing"
        return InputError(f"The header {self.name} is damaged: '{key}' {found}.")

    def word(self, key: str, default: str = "") -> str:
        return self.values.get(key, default).strip("{}\"' ").lower()

    def whole(self, key: str, least: int, default: int | None = None) -> int:
        value = spectral.number(self.values[key]) if key in self.values else default
        if value is None or value < least or value != int(value):
            raise self.damaged(key)
        return int(value)

    def numbers(self, key: str, count: int, default: float) -> list[float]:
        """One number for each band. A single number stands for all."""
        word = self.word(key) or str(default)
        values = [spectral.number(item) for item in spectral.listed(word, count) or [word] * count]
        if None in values:
            raise self.damaged(key)
        return [value or default for value in values]

    def nodata(self, otherwise: float | None) -> float | None:
        try:
            return float(self.word("data ignore value")) if self.word("data ignore value") else otherwise
        except ValueError:
            raise self.damaged("data ignore value") from None


def _storage(path: str, header: _Header) -> RawStorage:
    name = os.path.basename(path)
    count, rows, columns = (header.whole(key, 1) for key in ("bands", "lines", "samples"))
    require_within_limits(name, rows, columns, count)
    code, order = header.whole("data type", 1), header.whole("byte order", 0, 0)
    interleave = header.word("interleave", "bsq" if count == 1 else "")
    if code in _COMPLEX_TYPES:
        raise complex_refusal(name)
    for key, is_known in (
        ("data type", code in _TYPES),
        ("byte order", order <= 1),
        ("interleave", interleave in ("bsq", "bil", "bip")),
    ):
        if not is_known:
            raise header.damaged(key)
    if re.search("[1-9]", header.word("major frame offsets") + header.word("minor frame offsets")):
        raise InputError(f"{name} has frame offsets, which are not supported. Convert it with gdal_translate.")
    is_packed = header.whole("file compression", 0, 0) or path.lower().endswith(".gz")
    source, dtype = f"/vsigzip/{path}" if is_packed else path, np.dtype("<>"[order] + _TYPES[code])
    start = header.whole("header offset", 0, 0)
    needed, held = start + count * rows * columns * dtype.itemsize, size_of(source) or 0
    if held < needed:
        raise InputError(f"{name} is truncated: its header describes {needed:,} bytes, and it holds {held:,}.")
    return RawStorage(source, (count, rows, columns), dtype, interleave, start)


def open_envi(path: str, header_path: str) -> Raster:
    """Open the data file `path` as its header describes it."""
    name, header = os.path.basename(path), _Header(header_path)
    if "classification" in header.word("file type"):
        raise InputError(f"{name} is a class raster: its values are labels, not measurements.")
    storage = _storage(path, header)
    count, rows, columns = storage.shape
    sidecar = _first_file(path + ".aux.xml")
    grid, sidecar_nodata = grid_of(header.values, rows, columns, read_small_file(sidecar) if sidecar else b"")
    if header.word("map info") and not all(
        spectral.number(item) is not None for item in (header.word("map info").split(",") + [""] * 7)[1:7]
    ):
        raise header.damaged("map info")
    if header.word("reflectance scale factor") and spectral.number(header.word("reflectance scale factor")) is None:
        raise header.damaged("reflectance scale factor")
    names, nodata = envi_header.band_names(header.values, count), header.nodata(sidecar_nodata)
    listed, warnings = spectral.keys_by_band(header.values, count)
    if not header.is_unicode and not all(map(str.isascii, names)):
        warnings.append("its header is not UTF-8, so its band names are read as Western European")
    scales, offsets = header.numbers("data gain values", count, 1), header.numbers("data offset values", count, 0)
    bands = tuple(
        spectral.with_spectrum(Band(band_name, scale=scale, offset=offset, nodata=nodata), keys, in_name)
        for band_name, scale, offset, keys, in_name in zip(names, scales, offsets, listed, spectral.name_keys(names))
    )
    others = {
        key.replace(" ", "_"): value.strip("{} ") for key, value in envi_header.plain_items(header.values).items()
    }
    return Raster(
        name,
        Profile(grid, bands, storage.dtype.newbyteorder("="), metadata=others),
        storage,
        files=tuple(filter(None, (path, header_path, sidecar))),
        warnings=tuple(f"{name}: {warning}." for warning in warnings),
        in_strips=True,
        packing=Packing.OPEN
        if storage.path == path
        else Packing.STREAM
        if storage.interleave == "bsq"
        else Packing.BY_ROWS,
    )
