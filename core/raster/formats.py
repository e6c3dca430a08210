"""What it takes to write a profile as GeoTIFF, and which format a file's name asks for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..errors import OutputError
from . import cloud_optimised, envi
from .band_labels import name_for_geotiff
from .creating import TIFF_EXTENSIONS, create_dataset, writable
from .envi_format import Envi
from .gdal_calls import memory_folder
from .grid import Grid
from .profile import NANOMETRES_IN, Band, Profile
from .tiff_blocks import predictor_for

# The file has this name until it is published.
_STAGED_NAME = "partial.tif"
# A cloud-optimised file is copied from a plain one, which has this name meanwhile.
_PLAIN_NAME = "plain.tif"
# DEFLATE's level, from 1 to 9. Higher makes smaller files, more slowly.
_DEFLATE_LEVEL = 1


def _enmap_box_keys(band: Band) -> dict[str, str]:
    """Return a band's spectral metadata under the keys that EnMAP-Box reads."""
    values: dict[str, object] = {
        "wavelength": band.wavelength,
        "wavelength_units": band.wavelength_units,
        "fwhm": band.fwhm,
    }
    if band.reflectance_factor != 1:
        values["reflectance_scale_factor"] = band.reflectance_factor
    keys = {key: f"{value:.15g}" if isinstance(value, float) else str(value) for key, value in values.items() if value}
    if keys or not band.good:
        keys["bbl"] = "1" if band.good else "0"
    return keys


def _imagery_keys(band: Band) -> dict[str, str]:
    """Return a band's wavelength and width under the keys of GDAL's IMAGERY domain, in micrometres."""
    keys = {}
    if not math.isnan(band.nanometres):
        keys["CENTRAL_WAVELENGTH_UM"] = f"{band.nanometres / NANOMETRES_IN['Micrometers']:.12g}"
    if band.fwhm and band.wavelength_units in NANOMETRES_IN:
        fwhm_nanometres = band.fwhm * NANOMETRES_IN[band.wavelength_units]
        keys["FWHM_UM"] = f"{fwhm_nanometres / NANOMETRES_IN['Micrometers']:.12g}"
    return keys


def _write_band_metadata(handle: Any, band: Band) -> None:
    """Write all that `band` says to one of GDAL's bands."""
    handle.SetDescription(name_for_geotiff(band))
    handle.SetMetadata(band.metadata | _enmap_box_keys(band))
    handle.SetMetadata(_imagery_keys(band), "IMAGERY")
    handle.SetUnitType(band.unit)
    if band.is_scaled:
        handle.SetScale(band.scale)
        handle.SetOffset(band.offset)
    if band.nodata is not None:
        handle.SetNoDataValue(band.nodata)
    if band.colour:
        handle.SetColorInterpretation(getattr(gdal, f"GCI_{band.colour}Band"))


def _usual_options(profile: Profile, chosen: Mapping[str, str]) -> dict[str, object]:
    """Return the creation options of every GeoTIFF, without those that may not suit the user's `chosen` ones."""
    options: dict[str, object] = {
        "TILED": "YES",
        # Otherwise a fourth Byte band becomes alpha.
        "PHOTOMETRIC": "MINISBLACK",
        "COMPRESS": "DEFLATE",
        "BIGTIFF": "IF_SAFER",
    }
    # These two suit DEFLATE, and may not suit a compression that the user chose.
    if "COMPRESS" not in chosen:
        options["ZLEVEL"] = _DEFLATE_LEVEL
        options["PREDICTOR"] = predictor_for(profile.dtype)
    return options


def _as_list(options: Mapping[str, object]) -> list[str]:
    """Return creation options as GDAL takes them: "KEY=VALUE"."""
    return [f"{key}={value}" for key, value in options.items()]


class GeoTiff:
    """The GeoTIFF format: tiled and losslessly compressed, with all metadata inside the file."""

    # The share of the raw size that the disk must have free. Lower starts more files that then do not fit.
    free_space_share = 0.5

    def __init__(self, destination: Path, creation_options: Mapping[str, str]) -> None:
        self._creation_options = creation_options
        self.files = {_STAGED_NAME: destination}

    def fit(self, profile: Profile) -> Profile:
        """Return the nearest profile that a GeoTIFF can hold."""
        return writable(profile)

    def takes_compressed_blocks(self, profile: Profile) -> bool:
        """Tell whether the file has the one layout that `tiff_blocks` can fill."""
        return not self._creation_options and not profile.has_mask

    def create(self, folder: Path, profile: Profile, block: int, threads: int) -> Any:
        """Create the dataset in `folder`, with square blocks of `block` pixels that `threads` threads compress."""
        dataset = create_dataset("GTiff", str(folder / _STAGED_NAME), profile, self._options(profile, block, threads))
        dataset.SetMetadata(profile.metadata)
        for number, band in enumerate(profile.bands, 1):
            _write_band_metadata(dataset.GetRasterBand(number), band)
        if profile.has_mask:
            dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        return dataset

    def _options(self, profile: Profile, block: int, threads: int) -> list[str]:
        """Return GDAL's creation options, with the user's in place of the usual ones."""
        layout = {
            "BLOCKXSIZE": block,
            "BLOCKYSIZE": block,
            "INTERLEAVE": "BAND",
            # Otherwise a cancelled run would first fill every unwritten block.
            "SPARSE_OK": "YES",
            # A finished file still holds its empty blocks, since not every program reads one that lacks them.
            "@WRITE_EMPTY_TILES_SYNCHRONOUSLY": "YES",
            "NUM_THREADS": threads,
        }
        return _as_list({**_usual_options(profile, self._creation_options), **layout, **self._creation_options})

    def finish(self, folder: Path, profile: Profile, is_cancelled: Callable[[], bool]) -> None:
        """Do nothing, since a closed GeoTIFF is complete."""


class CloudOptimisedGeoTiff(GeoTiff):
    """A GeoTIFF with overviews, in the order in which a reader over HTTP wants them.

    That order is known only once all blocks are compressed, so a plain GeoTIFF is written first and then copied.
    """

    # The disk holds both files at once, and overviews add a third to each.
    free_space_share = GeoTiff.free_space_share * 2 * 4 / 3

    def __init__(self, destination: Path, creation_options: Mapping[str, str]) -> None:
        super().__init__(destination, {})
        if creation_options.get("PROFILE", "GDALGeoTIFF").upper() != "GDALGEOTIFF":
            raise OutputError("A cloud-optimised GeoTIFF holds its own metadata, so it takes no other PROFILE.")
        self._resampling = cloud_optimised.resampling_of(creation_options)
        self._final_options = {
            key: value for key, value in creation_options.items() if key not in ("LAYOUT", "OVERVIEW_RESAMPLING")
        }
        self._threads = 1

    def create(self, folder: Path, profile: Profile, block: int, threads: int) -> Any:
        """Create the plain dataset in `folder`, once a trial on one pixel has shown that GDAL takes the options."""
        self._threads = threads
        one_pixel = replace(profile, grid=Grid(1, 1))
        with memory_folder() as trial_folder:
            create_dataset("GTiff", f"{trial_folder}/trial.tif", one_pixel, self._options_of_copy(profile))
        return super().create(folder, profile, block, threads)

    def _options_of_copy(self, profile: Profile) -> list[str]:
        """Return the final file's creation options, with the user's in place of the usual ones."""
        options = _usual_options(profile, self._final_options) | cloud_optimised.layout_options(profile, self._threads)
        return _as_list({**options, **self._final_options})

    def finish(self, folder: Path, profile: Profile, is_cancelled: Callable[[], bool]) -> None:
        """Replace the closed plain file with its cloud-optimised copy."""
        plain = (folder / _STAGED_NAME).rename(folder / _PLAIN_NAME)
        options = self._options_of_copy(profile)
        cloud_optimised.rewrite(plain, folder / _STAGED_NAME, options, self._resampling, is_cancelled)


def format_for(destination: Path, creation_options: Mapping[str, str]) -> GeoTiff | Envi:
    """Return the format that a file's extension asks for."""
    extension = destination.suffix.lower()
    if cloud_optimised.is_asked_for(creation_options):
        if extension not in TIFF_EXTENSIONS:
            raise OutputError(f"{destination.name} cannot be cloud-optimised. Only a GeoTIFF (.tif) can.")
        return CloudOptimisedGeoTiff(destination, creation_options)
    if extension in TIFF_EXTENSIONS:
        return GeoTiff(destination, creation_options)
    if extension in ("", ".hdr", *envi.EXTENSIONS):
        return Envi(destination, creation_options)
    raise OutputError(
        f"{destination.name}: results are written as GeoTIFF (.tif) or ENVI (.bsq, .bil, .bip, .img, .dat)."
    )
