"""Opening a raster by its path, whatever its format."""

from __future__ import annotations

import os
import re
from typing import Union

from osgeo import gdal

from ..arrays import Array
from ..errors import InputError
from . import container, envi
from .dataset import open_dataset
from .gdal_calls import checked, size_of
from .raster import Raster

Path = Union[str, "os.PathLike[str]"]

Source = Union[Array, Path, Raster]

_DRIVERS_OF_RAW_FILES = ("", "ENVI", "EHdr", "GenBin")
_CONNECTION = re.compile(r"\w{2,}:|<|/vsi")


def _driver(path: str) -> str:
    """The name of the driver that recognises the file, or nothing."""
    names: list[str] = []
    try:
        with checked(path):
            names += [driver.ShortName for driver in [gdal.IdentifyDriver(path)] if driver]
    except InputError:
        pass  # opening the file names the cause
    return "".join(names)


def open_raster(path: Path) -> Raster:
    """Open a file, an ENVI header or a GDAL connection string. No pixel is read yet."""
    source = os.fspath(path)
    file, array = container.split_source(source) or (source, None)
    name = os.path.basename(file.rstrip("/\\")) or source
    if not _CONNECTION.match(file):
        if not os.path.exists(file):
            raise InputError(f"{file} does not exist.")
        file = os.path.abspath(file)
    with checked(f"{name} cannot be read as a raster"):
        if file.lower().endswith(".hdr"):
            file = envi.data_beside(file)
        header = envi.header_beside(file) if size_of(file) is not None else None
        # A raw file's first bytes can look like anything, so its extension counts for more.
        driver = "" if header and file.lower().endswith((".bsq", ".bil", ".bip")) else _driver(file)
        if header and driver in _DRIVERS_OF_RAW_FILES:
            return envi.open_envi(file, header)
        if not driver and size_of(file) is not None and (other := envi.header_beside(file, only_envi=False)):
            raise InputError(f"The header {os.path.basename(other)} is damaged: it does not start with 'ENVI'.")
        if driver in container.DRIVERS and (cube := container.open_container(file, array, driver)):
            return cube
        return open_dataset(source if array else file, name)


def as_raster(source: Source, name: str = "The array") -> Raster:
    """A raster from a path, or from an array of rows × columns × bands that messages call `name`."""
    if isinstance(source, Raster):
        return source
    return open_raster(source) if isinstance(source, (str, os.PathLike)) else Raster.of_array(source, name)
