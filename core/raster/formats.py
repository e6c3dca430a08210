"""What it takes to write a profile as GeoTIFF or as ENVI."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..errors import OutputError
from . import envi, envi_header
from .gdal_calls import memory_folder, read_small_file, required
from .grid import Grid
from .profile import NANOMETRES_IN, Band, Profile, can_hold

TIFF_EXTENSIONS = (".tif", ".tiff", ".gtiff")


def _create(driver: str, path: str, profile: Profile, options: list[str]) -> Any:
    grid, code = profile.grid, gdal_array.NumericTypeCodeToGDALTypeCode(profile.dtype)
    dataset = required(
        gdal.GetDriverByName(driver).Create(path, grid.columns, grid.rows, len(profile.bands), code, options)
    )
    grid.apply_to(dataset)
    return dataset


def _writable(profile: Profile) -> Profile:
    """`profile` with a type that every GDAL writes, and one nodata value that fits it."""
    dtype = np.dtype({"int8": "int16", "float16": "float32"}.get(profile.dtype.name, profile.dtype))
    nodata = profile.nodata
    if nodata is not None and not can_hold(dtype, nodata):
        nodata = math.nan if dtype.kind == "f" else None
    return replace(profile, dtype=dtype).with_nodata(nodata)


def _band_keys(band: Band) -> dict[str, str]:
    """The keys that EnMAP-Box reads."""
    keys: dict[str, object] = {
        "wavelength": band.wavelength,
        "wavelength_units": band.wavelength_units,
        "fwhm": band.fwhm,
    }
    if band.reflectance_factor != 1:
        keys["reflectance_scale_factor"] = band.reflectance_factor
    found = {key: f"{value:.15g}" if isinstance(value, float) else str(value) for key, value in keys.items() if value}
    return found | {"bbl": str(int(band.good))} if found or not band.good else found


def _imagery_keys(band: Band) -> dict[str, str]:
    """The keys that GDAL defines."""
    keys = {} if math.isnan(band.nanometres) else {"CENTRAL_WAVELENGTH_UM": f"{band.nanometres / 1000:.12g}"}
    if band.fwhm and band.wavelength_units in NANOMETRES_IN:
        keys["FWHM_UM"] = f"{band.fwhm * NANOMETRES_IN[band.wavelength_units] / 1000:.12g}"
    return keys


class GeoTiff:
    """Tiled and losslessly compressed, with all metadata inside the file."""

    packing = 0.5  # the share of the raw size that the disk must have free

    def __init__(self, destination: Path) -> None:
        self.files = {"partial.tif": destination}

    def fit(self, profile: Profile) -> Profile:
        return _writable(profile)

    def create(self, folder: Path, profile: Profile, block: int, threads: int) -> Any:
        options = {
            "TILED": "YES",
            "BLOCKXSIZE": block,
            "BLOCKYSIZE": block,
            "INTERLEAVE": "BAND",
            "PHOTOMETRIC": "MINISBLACK",  # or a fourth Byte band becomes alpha
            "COMPRESS": "DEFLATE",
            "ZLEVEL": 1,
            "PREDICTOR": 3 if profile.dtype.kind == "f" else 2 if profile.dtype.itemsize < 8 else 1,
            "BIGTIFF": "IF_SAFER",
            "SPARSE_OK": "YES",  # or giving up would first fill every unwritten block
            "@WRITE_EMPTY_TILES_SYNCHRONOUSLY": "YES",  # yet leave none out: not every program reads that
            "NUM_THREADS": threads,
        }
        dataset = _create("GTiff", str(folder / "partial.tif"), profile, [f"{k}={v}" for k, v in options.items()])
        dataset.SetMetadata(profile.metadata)
        for number, band in enumerate(profile.bands, 1):
            handle = dataset.GetRasterBand(number)
            handle.SetDescription(band.name)
            handle.SetMetadata(band.metadata | _band_keys(band))
            handle.SetMetadata(_imagery_keys(band), "IMAGERY")
            handle.SetUnitType(band.unit)
            if (band.scale, band.offset) != (1, 0):
                handle.SetScale(band.scale)
                handle.SetOffset(band.offset)
            if band.nodata is not None:
                handle.SetNoDataValue(band.nodata)
            if band.colour:
                handle.SetColorInterpretation(getattr(gdal, f"GCI_{band.colour}Band"))
        if profile.has_mask:
            dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        return dataset

    def finish(self, folder: Path, profile: Profile) -> None:
        """A closed GeoTIFF is complete."""


class Envi:
    """Band-sequential, with all metadata in the header."""

    packing = 1.0

    def __init__(self, destination: Path) -> None:
        if destination.suffix.lower() == ".hdr":
            destination = destination.with_suffix("")
        short, long = destination.with_suffix(".hdr"), Path(f"{destination}.hdr")
        # scene.img must not take scene.hdr away from a scene.bsq beside it.
        others = (destination.with_suffix(ending) for ending in ("", *envi.EXTENSIONS, *TIFF_EXTENSIONS))
        is_taken = short.exists() and any(other != destination and other.is_file() for other in others)
        self.files = {"partial.img": destination, "partial.hdr": long if long.exists() or is_taken else short}

    def fit(self, profile: Profile) -> Profile:
        self._require_expressible(profile.grid)
        profile = _writable(profile)
        if profile.nodata is None and (profile.has_mask or any(band.is_alpha for band in profile.bands)):
            # ENVI has no mask band, so the type's least likely value stands in.
            kind, dtype = profile.dtype.kind, profile.dtype
            profile = profile.with_nodata(math.nan if kind == "f" else np.iinfo(dtype).min if kind == "i" else 0)
        return replace(profile, has_mask=False)

    def _require_expressible(self, grid: Grid) -> None:
        if not grid.transform:
            return
        with memory_folder() as folder:
            _create(
                "ENVI", f"{folder}/grid.img", Profile(replace(grid, rows=1, columns=1), (Band(),), np.dtype("u2")), []
            )
            header = envi_header.parse(read_small_file(f"{folder}/grid.hdr"), "grid.hdr")
        kept = envi.grid_of(header, grid.rows, grid.columns)[0]
        if np.abs(replace(kept, crs="").locate_on(grid, grid.corners()) - grid.corners()).max() > 0.01:
            raise OutputError("An ENVI header cannot describe this sheared or mirrored grid. Write a GeoTIFF.")

    def create(self, folder: Path, profile: Profile, block: int, threads: int) -> Any:
        interleave = self.files["partial.img"].suffix.upper()[1:]
        options = [f"INTERLEAVE={interleave}"] if interleave in ("BIL", "BIP") else []
        return _create("ENVI", str(folder / "partial.img"), profile, options)

    def finish(self, folder: Path, profile: Profile) -> None:
        path = folder / "partial.hdr"
        written = envi_header.parse(path.read_bytes(), path.name)
        written.pop("description", None)  # GDAL puts the temporary path there
        path.write_bytes(envi_header.compose(written | envi_header.describe(profile)))
        if not (profile.grid.control_points or profile.grid.rpc):  # all else is in the header
            (folder / "partial.img.aux.xml").unlink(missing_ok=True)


def format_for(destination: Path) -> GeoTiff | Envi:
    """The format that a file's extension asks for."""
    extension = destination.suffix.lower()
    if extension in TIFF_EXTENSIONS:
        return GeoTiff(destination)
    if extension in ("", ".hdr", *envi.EXTENSIONS):
        return Envi(destination)
    raise OutputError(
        f"{destination.name}: results are written as GeoTIFF (.tif) or ENVI (.bsq, .bil, .bip, .img, .dat)."
    )
