"""Reading GeoTIFF, VRT and whatever else GDAL opens as plain bands."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..arrays import Array, Mask
from ..errors import InputError, LabelRasterError
from ..limits import require_within_limits
from ..window import Window
from . import spectral
from .alpha import with_images_as_data
from .envi_grid import with_image_keys
from .gdal_bands import band_of, lasting_metadata, spectral_keys_of
from .gdal_calls import checked, local_copy, metadata, required, text
from .grid import Grid
from .profile import Band, Profile
from .raster import Packing, Raster, complex_refusal
from .sidecars import Sidecars
from .tiff_header import TiffHeader, tiff_header
from .tiff_strips import uncompressed_strips

_WEB_DRIVERS = ("WMS", "WMTS", "WCS", "OGCAPI")
_OWN_MASK = (0, gdal.GMF_PER_DATASET, gdal.GMF_PER_DATASET | gdal.GMF_NODATA)
_CHUNK = 2**24  # bytes of blocks that one read may leave in GDAL's cache


@dataclass(frozen=True)
class DatasetStorage:
    """Pixels behind GDAL. Each read opens the dataset anew, so threads share nothing.

    `open_options` are GDAL's, as "KEY=VALUE". If `siblings` are named, GDAL sees no other file beside the raster.
    """

    source: str
    dtype: np.dtype[Any]
    masked_bands: frozenset[int] = frozenset()
    shares_mask: bool = True
    open_options: tuple[str, ...] = ()
    siblings: tuple[str, ...] = ()

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        """Read the stored values, bands first, and what a mask band says of them."""
        dataset = _open(local_copy(self.source), self.open_options, self.siblings)
        stored = np.empty((len(bands), *window.shape), self.dtype)
        for part, group in self._pieces(dataset, window, len(bands)):
            into, numbers = part.relative_to(window).cut(stored[group]), [band + 1 for band in bands[group]]
            buffer = into if len(numbers) > 1 else into[0]
            required(dataset.ReadAsArray(part.column, part.row, part.columns, part.rows, buffer, band_list=numbers))
            dataset.FlushCache()
        return stored, self._mask(dataset, window, bands) if self.masked_bands else None

    def _pieces(self, dataset: Any, window: Window, count: int) -> list[tuple[Window, slice]]:
        """List reads that follow the file's layout, each small enough to keep GDAL's cache small."""
        width, height = dataset.GetRasterBand(1).GetBlockSize()
        row_bytes = (window.columns + width) * self.dtype.itemsize
        if _is_interleaved(dataset):
            rows = height * max(1, _CHUNK // (row_bytes * height * dataset.RasterCount))
            skipped = window.row % height
            whole_blocks = Window(window.row - skipped, window.column, window.rows + skipped, window.columns)
            return [(part & window, slice(None)) for part in whole_blocks.split(rows, window.columns)]
        step = max(1, _CHUNK // (row_bytes * (window.rows + height)))
        return [(window, slice(first, first + step)) for first in range(0, count, step)]

    def _mask(self, dataset: Any, window: Window, bands: Sequence[int]) -> Mask:
        def mask_of(band: int) -> Mask:
            if band not in self.masked_bands:
                return np.ones(window.shape, bool)
            mask = dataset.GetRasterBand(band + 1).GetMaskBand()
            return required(mask.ReadAsArray(window.column, window.row, window.columns, window.rows)) > 0

        return mask_of(min(self.masked_bands)) if self.shares_mask else np.stack([mask_of(band) for band in bands])


def _open(source: str, open_options: Sequence[str], siblings: Sequence[str] = ()) -> Any:
    flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
    # An empty list would tell GDAL that the raster has no siblings.
    visible = {"sibling_files": list(siblings)} if siblings else {}
    return required(gdal.OpenEx(source, flags, open_options=list(open_options), **visible))


def _undamaged_siblings(sidecars: Sidecars) -> tuple[str, ...]:
    """List the files that GDAL may see beside a raster whose `.aux.xml` or `.msk` is damaged, and otherwise none."""
    sidecars.aux_xml(band_count=1)
    sidecars.mask_file(band_count=1)
    if not sidecars.ignored:
        return ()
    folder, name = os.path.split(sidecars.raster_path)
    stem = os.path.splitext(name)[0].lower()
    entries = gdal.ReadDir(folder or ".") or [name]
    return tuple(entry for entry in entries if entry.lower().startswith(stem) and entry not in sidecars.ignored)


def _is_interleaved(dataset: Any) -> bool:
    return dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") in ("PIXEL", "LINE")


def _refuse_unsuited(dataset: Any, name: str) -> None:
    if dataset.GetDriver().ShortName in _WEB_DRIVERS:
        raise InputError(f"{name} is a web layer. Export the area you need as a GeoTIFF first.")
    if dataset.RasterCount == 0:
        choices = ", ".join(choice for choice, _ in dataset.GetSubDatasets())
        raise InputError(f"{name} holds no bands of its own." + (choices and f" Pick one of: {choices}"))
    require_within_limits(name, dataset.RasterYSize, dataset.RasterXSize, dataset.RasterCount)
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        if gdal.DataTypeIsComplex(band.DataType):
            raise complex_refusal(name)
        if band.GetColorTable() is not None or band.GetCategoryNames():
            raise LabelRasterError(f"{name} is a palette or class raster: its values are labels, not measurements.")


def open_labels(source: str) -> Raster:
    """Open a palette or class raster for its stored values alone."""
    name = os.path.basename(source)
    with checked(f"{name} cannot be read as a raster"):
        dataset = _open(source, ())
        band = dataset.GetRasterBand(1)
        profile = Profile(Grid.of(dataset), (Band(nodata=band.GetNoDataValue()),), _dtype(band))
        return Raster(name, profile, DatasetStorage(source, profile.dtype), tuple(dataset.GetFileList() or ()))


def _dtype(band: Any) -> np.dtype[Any]:
    if band.DataType == gdal.GDT_Byte and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def _bands(dataset: Any, header: TiffHeader, sidecars: Sidecars) -> tuple[tuple[Band, ...], list[str]]:
    """Return the bands, and warnings of spectral lists that do not fit them."""
    count = dataset.RasterCount
    handles = [dataset.GetRasterBand(number) for number in range(1, count + 1)]
    bands = header.completed([band_of(handle) for handle in handles])
    dataset_keys = spectral.plain_keys(metadata(dataset), metadata(dataset, "ENVI"), header.values)
    from_dataset, warnings = spectral.keys_by_band(dataset_keys, count)
    bands = spectral.with_spectra(
        bands,
        [spectral_keys_of(handle, keys) for handle, keys in zip(handles, from_dataset)],
        [spectral.imagery_keys(metadata(handle, "IMAGERY")) for handle in handles],
        sidecars.stac_keys(count),
        spectral.name_keys([band.name for band in bands]),
    )
    return bands, warnings


def _files(dataset: Any, depth: int = 0) -> list[str]:
    """List the dataset's files, with those of the rasters behind a VRT."""
    files = [text(path) for path in dataset.GetFileList() or ()]
    if dataset.GetDriver().ShortName == "VRT" and depth < 8:
        for path in files[1:]:
            if not path.endswith(".aux.xml") and gdal.IdentifyDriver(path):
                files += _files(required(gdal.Open(path)), depth + 1)
    return files


def open_dataset(source: str, name: str, open_options: Sequence[str] = ()) -> Raster:
    """Open a file or any other of GDAL's connection strings. Every read uses the `open_options`, as "KEY=VALUE"."""
    sidecars = Sidecars(source)
    siblings = _undamaged_siblings(sidecars)
    dataset = _open(source, open_options, siblings)
    _refuse_unsuited(dataset, name)
    handles = [dataset.GetRasterBand(number) for number in range(1, dataset.RasterCount + 1)]
    header = tiff_header(sidecars, len(handles)) if dataset.GetDriver().ShortName == "GTiff" else TiffHeader()
    bands, warnings = _bands(dataset, header, sidecars)
    flags = [handle.GetMaskFlags() for handle in handles]
    # Nodata and alpha are read from the values themselves, which is quicker than through a mask band.
    masked = frozenset(index for index, flag in enumerate(flags) if flag in _OWN_MASK)
    dtype = np.result_type(*{_dtype(handle) for handle in handles})
    width, height = handles[0].GetBlockSize()
    is_compressed = dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") is not None
    by_layout = Packing.BY_ROWS if _is_interleaved(dataset) else Packing.BY_BANDS
    others = header.other_items | lasting_metadata(dataset)
    others.pop("AREA_OR_POINT", None)
    grid = with_image_keys(Grid.of(dataset), spectral.plain_keys(metadata(dataset, "ENVI"), header.values))
    shares_mask = all(flag & gdal.GMF_PER_DATASET for flag in flags)
    raw_storage = None if masked or open_options else uncompressed_strips(dataset, source, dtype)
    raster = Raster(
        name,
        Profile(grid, bands, dtype, bool(masked), others, masks_differ=bool(masked) and not shares_mask),
        raw_storage or DatasetStorage(source, dtype, masked, shares_mask, tuple(open_options), siblings),
        files=tuple(dict.fromkeys([*_files(dataset), *header.files])),
        warnings=tuple(f"{name}: {warning}." for warning in (*warnings, *sidecars.warnings)),
        in_strips=width >= dataset.RasterXSize,
        packing=by_layout if is_compressed else Packing.RANDOM_ACCESS,
        block_rows=height,
    )
    return with_images_as_data(raster)
