"""Finding the product that a picked file, archive or folder is, and its reader."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from osgeo import gdal

from ...errors import InputError
from .. import archive, hdf
from ..files import driver_of, name_of, open_file
from ..gdal_calls import size_of
from ..raster import Raster
from . import aviris, desis, emit, enmap, hyperion, landsat, pace, prisma, sentinel2, tanager
from .download import IMAGE_ENDING, Download, names_in

# Each has `read`, which returns None for another product's file, and `ENTRY`: the name of the file to start from.
_READERS = (enmap, desis, prisma, tanager, emit, pace, hyperion, landsat, sentinel2, aviris)
_ENTRY = re.compile("|".join(f"(?:{reader.ENTRY})" for reader in _READERS), re.IGNORECASE)
_IMAGE = re.compile(rf".*(?:{IMAGE_ENDING}|\.hdr|\.nc|_img)", re.IGNORECASE)
_MAX_NESTED_ARCHIVES = 2  # an EnMAP order is a TAR of ZIPs
_MAX_LISTED_CHOICES = 10
_MAX_PROBED_MEMBERS = 100


def open_product(file: str, array: str | None, whole_product: bool) -> Raster | None:
    """Open the product that `file` is or belongs to, or return None if it is a raster of no known product."""
    if _is_folder(file):
        entry = _entry_of_folder(file)
        return _read(Download(entry, whole_product=True)) if entry else None
    if _is_archive(file):
        return _open_archive(file, _MAX_NESTED_ARCHIVES)
    try:
        return _read(Download(file, array, whole_product))
    except InputError as problem:
        if whole_product or not _IMAGE.fullmatch(file) or driver_of(file) in hdf.DRIVERS:
            raise
        return _open_alone(file, problem)


def is_entry(name: str) -> bool:
    """Tell whether a file is named as the one from which a product is read."""
    return bool(_ENTRY.fullmatch(name))


def is_product_folder(folder: str) -> bool:
    """Tell whether a folder is an unpacked download, of one product or of several."""
    try:
        return _entry_of_folder(folder) is not None
    except InputError:
        return True


def _read(download: Download) -> Raster | None:
    return next(filter(None, (reader.read(download) for reader in _READERS)), None)


def _open_alone(file: str, problem: InputError) -> Raster:
    """Open an image whose product cannot be read. It is a raster all the same, and may have been copied on purpose."""
    try:
        image = open_file(file)
    except InputError:
        raise problem from None
    warning = f"{problem} {image.name} is read on its own, without its product's gains, wavelengths and flags."
    return replace(image, warnings=(*image.warnings, warning))


def _is_folder(path: str) -> bool:
    status = gdal.VSIStatL(path)
    return status is not None and bool(status.IsDirectory())


def _is_archive(path: str) -> bool:
    if size_of(path) is None or archive.root_of(path) is None:
        return False
    # Some raster formats are ZIPs under another name.
    return archive.has_archive_ending(path) or not driver_of(path)


def _entry_of_folder(folder: str) -> str | None:
    """Return the product's first file in a folder, or in the one folder that unpacking made inside it."""
    for _ in range(2):
        paths = [f"{folder}/{name}" for name in names_in(folder)]
        if entries := _matching(_ENTRY, paths):
            return _only(entries, folder)
        if len(paths) != 1:
            break
        folder = paths[0]
    return None


def _open_archive(path: str, depth: int) -> Raster:
    name = name_of(path)
    members = archive.members(archive.root_of(path) or path, name)
    entries = _matching(_ENTRY, members)
    # Inner archives are known by their content, since GDAL cuts off the long names in some TARs.
    if not entries and depth > 1 and (inner := list(filter(archive.root_of, members[:_MAX_PROBED_MEMBERS]))):
        return _open_archive(_only(inner, path), depth - 1)
    if not entries:
        entries = _images_of_no_product(members, name)
    download = Download(_only(entries, path), whole_product=True)
    raster = _read(download) or download.image(download.picked)
    return replace(raster, name=name, files=tuple(dict.fromkeys((*raster.files, archive.containing_file(path)))))


def _images_of_no_product(members: list[str], name: str) -> list[str]:
    """Return the rasters in an archive that has no product's metadata. If they need some, say which."""
    images = _matching(_IMAGE, members)
    if not images:
        raise InputError(f"{name} holds no product and no raster that is known.")
    for image in images[:_MAX_PROBED_MEMBERS]:
        _read(Download(image, whole_product=True))
    headers = [image for image in images if image.lower().endswith(".hdr")]
    return headers or images


def _matching(pattern: re.Pattern[str], paths: list[str]) -> list[str]:
    return [path for path in paths if pattern.fullmatch(os.path.basename(path))]


def _only(paths: list[str], holder: str) -> str:
    if len(paths) > 1:
        choices = ", ".join(paths[:_MAX_LISTED_CHOICES])
        raise InputError(f"{name_of(holder)} holds {len(paths)} products or rasters. Pick one, such as: {choices}")
    return paths[0]


def panchromatic_band(cube: Raster, advice: str) -> Raster:
    """Return the finer band that came with a cube, or else raise an error that ends with `advice`."""
    if cube.product and cube.product.panchromatic:
        return replace(cube.product.panchromatic, name=f"the panchromatic band of {cube.name}")
    raise InputError(f"{cube.name} has no panchromatic band of its own, as PRISMA and Landsat Level 1 have. {advice}")
