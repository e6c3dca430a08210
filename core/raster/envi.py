"""Reading ENVI rasters.

GDAL misreads headers that an editor has saved in another way, and pads a truncated file with zeros.
So the header is parsed here and the pixels are read directly. GDAL interprets the georeferencing,
and the `.aux.xml` and `.msk` beside the raster.
"""

from __future__ import annotations

import os
import re
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ..errors import InputError
from ..limits import require_within_limits
from . import envi_header, spectral
from .alpha import with_images_as_data
from .envi_grid import grid_of, with_aux_grid, with_image_keys
from .envi_metadata import Header
from .gdal_calls import read_small_file, size_of
from .mask_file import MaskedStorage
from .profile import Band, Profile
from .raster import Packing, Raster, complex_refusal
from .raw import RawStorage, Stretch
from .sidecars import Sidecars

EXTENSIONS = (".bsq", ".img", ".dat", ".bil", ".bip", ".raw", ".bin", ".envi")
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COMPLEX_TYPES = (6, 9)


def _first_file(*candidates: str) -> str | None:
    return next((path for path in candidates if size_of(path) is not None), None)


def header_beside(path: str, *, only_envi: bool = True) -> str | None:
    """Find the header that belongs to a data file, if it has one."""
    stems = (path, os.path.splitext(path)[0], os.path.splitext(path.removesuffix(".gz"))[0])
    header = _first_file(*(stem + ending for stem in stems for ending in (".hdr", ".HDR", ".Hdr")))
    return header if header and (not only_envi or envi_header.is_envi(read_small_file(header, 4096))) else None


def data_beside(header: str) -> str:
    """Find the data file of a header that was picked in its place."""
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


def _storage(path: str, header: Header) -> RawStorage:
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
    return RawStorage(source, (count, rows, columns), dtype, interleave, (Stretch(0, start),))


def _packing(path: str, storage: RawStorage) -> Packing:
    if storage.path == path:
        return Packing.RANDOM_ACCESS
    return Packing.STREAM if storage.interleave == "bsq" else Packing.BY_ROWS


def _with_aux_band(band: Band, aux_band: Band) -> Band:
    """Join a header's band with that of the `.aux.xml`, whose nodata, scale and offset win as they do in GDAL."""
    # GDAL saves names with the wavelength added to them, so the header's name is the better one.
    return replace(aux_band.completed_by(band), name=band.name or aux_band.name)


def open_envi(path: str, header_path: str) -> Raster:
    """Open the data file `path` as its header and the other files beside it describe it."""
    name = os.path.basename(path)
    header = Header(header_path)
    if "classification" in header.word("file type"):
        raise InputError(f"{name} is a class raster: its values are labels, not measurements.")
    storage = _storage(path, header)
    count, rows, columns = storage.shape
    header.require_numeric_map_info()
    grid, warnings = grid_of(header.values, rows, columns)
    bands = header.bands(count)
    if not header.is_unicode and not all(band.name.isascii() for band in bands):
        warnings.append("its header is not UTF-8, so its band names are read as Western European")
    header_keys, list_warnings = spectral.keys_by_band(header.values, count)
    spectral_sources = [header_keys]
    files = [path, header_path]
    notes = []

    sidecars = Sidecars(path)
    if aux_xml := sidecars.aux_xml(count):
        if aux_xml.grid.transform and not grid.transform:
            notes.append(f"{name}: its header has no map info, so it is placed by its .aux.xml.")
        grid = with_aux_grid(grid, aux_xml.grid)
        bands = tuple(map(_with_aux_band, bands, aux_xml.bands))
        spectral_sources.append(aux_xml.spectral_keys)
        files.append(aux_xml.path)
    names = [band.name for band in bands]
    bands = spectral.with_spectra(bands, *spectral_sources, sidecars.stac_keys(count), spectral.name_keys(names))
    bands = tuple(replace(band, label_has_wavelength=not header.has_exact_names) for band in bands)

    mask_file = sidecars.mask_file(count, (rows, columns))
    if mask_file:
        files.append(mask_file.path)

    profile = Profile(
        with_image_keys(grid, header.values),
        bands,
        storage.dtype.newbyteorder("="),
        has_mask=mask_file is not None,
        metadata=header.other_items(),
        masks_differ=mask_file is not None and list(mask_file.mask_numbers.values()) != [1] * count,
    )
    raster = Raster(
        name,
        profile,
        MaskedStorage(storage, mask_file) if mask_file else storage,
        files=tuple(files),
        warnings=tuple(f"{name}: {warning}." for warning in (*warnings, *list_warnings, *sidecars.warnings)),
        in_strips=True,
        packing=_packing(path, storage),
        notes=tuple(notes),
    )
    return with_images_as_data(raster)
