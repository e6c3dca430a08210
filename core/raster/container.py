"""Reading cubes from netCDF and HDF5, whose axes GDAL's classic view often mixes up."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..arrays import Array, Mask
from ..errors import InputError
from ..limits import require_within_limits
from ..window import Window
from . import envi, spectral
from .gdal_calls import required, text
from .grid import Grid, crs_of_epsg
from .profile import Band, Profile
from .raster import Packing, Raster, complex_refusal

DRIVERS = ("netCDF", "HDF5", "HDF5Image")
_SUBDATASET = re.compile(r'(?:NETCDF|HDF5):"?(.+?)"?:/*([^:]+)$', re.I)
_BAND_AXIS = re.compile(r"band|wave|wvl|^wl$|spectr|channel|lambda", re.I)
_ROW_AXIS = re.compile(r"^(y|lat|latitude|rows?|lines?|downtrack|northing)$", re.I)
_COLUMN_AXIS = re.compile(r"^(x|lon|longitude|col(umn)?s?|samples?|crosstrack|easting)$", re.I)
_SPECTRAL_ARRAYS = {
    "wavelength": r"((cent(er|re|ral) )?wavelengths?|wvl|wl)",
    "fwhm": r"fwhm",
    "bbl": r"(good wavelengths|bbl)",
}


def split_source(source: str) -> tuple[str, str] | None:
    """The file and the array that a subdataset's name such as `NETCDF:"a.nc":radiance` gives."""
    match = _SUBDATASET.match(source)
    return (match[1], "/" + match[2]) if match else None


def _root(path: str) -> Any:
    return required(required(gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER)).GetRootGroup())


@dataclass(frozen=True)
class ArrayStorage:
    """A three-dimensional array. `axes` are the positions of its band, row and column dimensions."""

    path: str
    array: str
    axes: tuple[int, int, int]

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        first = min(bands)
        start, count = [0] * 3, [0] * 3
        for axis, begin, length in zip(
            self.axes, (first, window.row, window.column), (max(bands) + 1 - first, *window.shape)
        ):
            start[axis], count[axis] = begin, length
        array = required(_root(self.path).OpenMDArrayFromFullname(self.array))
        values = required(array.ReadAsArray(start, count)).transpose(self.axes)
        return np.ascontiguousarray(values[[band - first for band in bands]]), None


def _arrays(group: Any, depth: int = 0) -> Iterator[Any]:
    yield from filter(None, map(group.OpenMDArray, group.GetMDArrayNames() or ()))
    if depth < 16:  # HDF5 links can loop
        for child in filter(None, map(group.OpenGroup, group.GetGroupNames() or ())):
            yield from _arrays(child, depth + 1)


def _sizes(array: Any) -> list[int]:
    return [dimension.GetSize() for dimension in array.GetDimensions()]


def _is_numeric(array: Any) -> bool:
    return bool(array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC)


def _named(arrays: list[Any], pattern: str) -> list[Any]:
    return [array for array in arrays if re.fullmatch(pattern, spectral.plain_key(array.GetName()))]


def _attributes(holder: Any) -> dict[str, str]:
    return {text(item.GetName()): text(item.ReadAsString() or "") for item in holder.GetAttributes() or ()}


def _choose_cube(arrays: list[Any], path: str, wanted: str | None, driver: str) -> Any | None:
    cubes = [array for array in arrays if _is_numeric(array) and len(_sizes(array)) == 3]
    if wanted:
        # GDAL's names for HDF5 arrays have underscores for spaces.
        return next((cube for cube in cubes if cube.GetFullName().replace(" ", "_") == wanted.replace(" ", "_")), None)
    spectra = {_sizes(array)[0] for array in _named(arrays, _SPECTRAL_ARRAYS["wavelength"]) if _sizes(array)}
    cubes = [cube for cube in cubes if spectra & set(_sizes(cube))] or cubes
    if len(cubes) > 1:
        prefix = 'NETCDF:"{}":{}' if driver == "netCDF" else 'HDF5:"{}":/{}'
        choices = ", ".join(prefix.format(path, cube.GetFullName()) for cube in cubes)
        raise InputError(f"{os.path.basename(path)} holds several cubes. Pick one of: {choices}")
    return cubes[0] if cubes else None


def _axes(cube: Any, arrays: list[Any], name: str) -> tuple[int, int, int]:
    """Which dimension holds the bands, the rows and the columns."""
    names, sizes = [dimension.GetName() for dimension in cube.GetDimensions()], _sizes(cube)
    spectra = [_sizes(array) for array in _named(arrays, _SPECTRAL_ARRAYS["wavelength"])]
    for candidates in (
        [axis for axis in range(3) if _BAND_AXIS.search(names[axis])],
        [axis for axis in range(3) if not (_ROW_AXIS.match(names[axis]) or _COLUMN_AXIS.match(names[axis]))],
        [2] if cube.GetName() == "Reflectance_Data" else [],  # NEON's layout
        [axis for axis in range(3) if [sizes[axis]] in spectra],
    ):
        if len(candidates) == 1:
            rows, columns = (axis for axis in range(3) if axis != candidates[0])
            is_turned = _COLUMN_AXIS.match(names[rows]) and _ROW_AXIS.match(names[columns])
            return (candidates[0], columns, rows) if is_turned else (candidates[0], rows, columns)
    choices = ", ".join(f"{axis} ({size})" for axis, size in zip(names, sizes))
    raise InputError(
        f"{name} does not say which axis of {cube.GetFullName()} holds the bands: {choices}. "
        "Convert it with gdalmdimtranslate, or with its producer's importer."
    )


def _bands(cube: Any, arrays: list[Any], count: int) -> tuple[Band, ...]:
    own = spectral.plain_keys(_attributes(cube))
    scale, divisor = cube.GetScale() or spectral.number(own.get("scale factor")) or 1.0, 1.0
    if "Scale_Factor" in _attributes(cube) and scale > 1:  # NEON divides by it, where CF multiplies
        scale, divisor = 1.0, scale
    stated = (spectral.number(own.get(key)) for key in ("data ignore value", "fillvalue", "missing value"))
    band = Band(
        scale=scale,
        offset=cube.GetOffset() or spectral.number(own.get("add offset")) or 0.0,
        reflectance_factor=divisor,
        nodata=next((value for value in stated if value is not None), cube.GetNoDataValueAsDouble()),
        unit=text(cube.GetUnit() or ""),
    )
    by_band: list[dict[str, str]] = [{} for _ in range(count)]
    for key, pattern in _SPECTRAL_ARRAYS.items():
        for array in [array for array in _named(arrays, pattern) if _is_numeric(array) and _sizes(array) == [count]][
            :1
        ]:
            units = text(array.GetUnit() or "") or spectral.plain_keys(_attributes(array)).get("units", "")
            for keys, value in zip(by_band, required(array.ReadAsArray())):
                keys.update({key: str(value), "wavelength units": units} if key == "wavelength" else {key: str(value)})
    return tuple(spectral.with_spectrum(band, keys) for keys in by_band)


def _coordinates(dimension: Any) -> tuple[float, float] | None:
    """The edge and the step of a dimension whose pixel centres are evenly spaced."""
    variable = dimension.GetIndexingVariable()
    if variable is None or not _is_numeric(variable) or dimension.GetSize() < 2:
        return None
    centres = required(variable.ReadAsArray()).astype(float)
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    return (centres[0] - step / 2, step) if step and np.allclose(np.diff(centres), step, rtol=0.05, atol=0) else None


def _grid(cube: Any, arrays: list[Any], axes: tuple[int, int, int]) -> Grid:
    down, across = (cube.GetDimensions()[axis] for axis in axes[1:])
    grid = Grid(down.GetSize(), across.GetSize())
    words = {
        key: text(str(np.ravel(a.Read())[0]))
        for key in ("map info", "epsg code")
        for a in _named(arrays, key)
        if not _is_numeric(a)
    }
    if "map info" in words:
        grid = envi.grid_of({"map info": "{" + words["map info"].strip("{}") + "}"}, grid.rows, grid.columns)[0]
        code = spectral.number(words.get("epsg code"))
        return replace(grid, crs=crs_of_epsg(int(code))) if code else grid
    if (y := _coordinates(down)) and (x := _coordinates(across)):
        reference = cube.GetSpatialRef()
        crs = reference.ExportToWkt() if reference else crs_of_epsg(4326) if "lon" in across.GetName().lower() else ""
        return replace(grid, transform=(x[0], x[1], 0.0, y[0], 0.0, y[1]), crs=crs)
    latitudes, longitudes = (
        [array for array in _named(arrays, pattern) if _sizes(array) == [grid.rows, grid.columns]]
        for pattern in ("lat(itude)?", "lon(gitude)?")
    )
    return _with_control_points(grid, latitudes[0], longitudes[0]) if latitudes and longitudes else grid


def _with_control_points(grid: Grid, latitudes: Any, longitudes: Any) -> Grid:
    """A swath's position, from a lattice of its pixels' latitudes and longitudes."""
    points = []
    for row in np.unique(np.linspace(0, grid.rows - 1, 12).astype(int)).tolist():
        y, x = (required(array.ReadAsArray([row, 0], [1, grid.columns]))[0] for array in (latitudes, longitudes))
        for column in np.unique(np.linspace(0, grid.columns - 1, 12).astype(int)).tolist():
            if abs(y[column]) <= 90 and abs(x[column]) <= 360:
                points.append((float(x[column]), float(y[column]), 0.0, column + 0.5, row + 0.5))
    return replace(grid, control_points=tuple(points), crs=crs_of_epsg(4326) if points else "")


def open_container(path: str, wanted: str | None, driver: str) -> Raster | None:
    """Open the array `wanted`, or else the file's one cube. None if that is no three-dimensional array."""
    name, root = os.path.basename(path), _root(path)
    arrays = list(_arrays(root))
    cube = _choose_cube(arrays, path, wanted, driver)
    if cube is None:
        return None
    axes = _axes(cube, arrays, name)
    count, rows, columns = (_sizes(cube)[axis] for axis in axes)
    require_within_limits(name, rows, columns, count)
    code = cube.GetDataType().GetNumericDataType()
    if gdal.DataTypeIsComplex(code):
        raise complex_refusal(name)
    grid, warnings = _grid(cube, arrays, axes), []
    if not grid.transform and "geotransform" in _attributes(root):
        outcome = "is placed by control points" if grid.control_points else "has no georeferencing"
        warnings.append(
            f"{name}: its geotransform belongs to the orthorectified grid and not to this swath, "
            f"so it is not applied. The result {outcome}."
        )
    profile = Profile(grid, _bands(cube, arrays, count), np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(code)))
    storage = ArrayStorage(path, cube.GetFullName(), axes)
    return Raster(
        name, profile, storage, (path,), tuple(warnings), packing=Packing.BY_BANDS if axes[0] == 0 else Packing.BY_ROWS
    )
