"""Scenes of any size, made by mirroring a small crop and adding fresh noise."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal

from hyperrestore.core.arrays import Array

_NODATA = -32768
# A reflectance of 1 is stored as this.
_FULL_SCALE = 10_000
# The noise's standard deviation, as stored. Without noise, the mirrored copies would compress as no real scene does.
_NOISE_SIGMA = 40
# The standard deviation of the detectors' offsets in a striped scene, as stored.
_STRIPE_SIGMA = 30
_PIXEL_METRES = 30
# The guide is the mean of this share of the bands, from the first on. Of EnMAP's, those are the blue and green ones.
_GUIDE_BAND_SHARE = 0.18


def guide_band_count(band_count: int) -> int:
    """Return how many of a scene's first bands its guide is the mean of."""
    return max(1, round(_GUIDE_BAND_SHARE * band_count))


def guide_of(scene: Path) -> Path:
    """Return the path of a scene's guide."""
    return scene.with_suffix(".guide.tif")


def write_scene(path: Path, crop: Array, rows: int, columns: int) -> Path:
    """Write a scene and its guide, which has one band and half the pixel size, from a crop of reflectance."""
    crop = crop[:rows, :columns]
    guide_bands = np.ma.masked_invalid(crop[..., : guide_band_count(crop.shape[2])])
    guide = guide_bands.mean(axis=2, keepdims=True).filled(np.nan).repeat(2, axis=0).repeat(2, axis=1)
    _write_mirrored(guide_of(path), guide, 2 * rows, 2 * columns, _PIXEL_METRES / 2)
    _write_mirrored(path, crop, rows, columns, _PIXEL_METRES)
    return path


def add_detector_stripes(scene: Path) -> None:
    """Add a random offset to each column of each band of a scene, in place."""
    dataset = gdal.Open(str(scene), gdal.GA_Update)
    rng = np.random.default_rng(1)
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        values = band.ReadAsArray()
        offsets = np.rint(_STRIPE_SIGMA * rng.standard_normal(dataset.RasterXSize)).astype(np.int16)
        band.WriteArray(np.where(values == _NODATA, values, values + offsets))
        band.FlushCache()


def with_band_count(crop: Array, band_count: int) -> Array:
    """Return a crop whose spectra are interpolated linearly to another number of bands."""
    positions = np.linspace(0, crop.shape[2] - 1, band_count)
    below = crop[..., np.floor(positions).astype(int)]
    above = crop[..., np.ceil(positions).astype(int)]
    return below + (above - below) * (positions % 1)


def _write_mirrored(path: Path, crop: Array, rows: int, columns: int, pixel_metres: float) -> None:
    """Write a crop of rows × columns × bands, mirrored to a larger size, as uncompressed Int16 band by band."""
    driver = gdal.GetDriverByName("GTiff")
    dataset = driver.Create(str(path), columns, rows, crop.shape[2], gdal.GDT_Int16, ["INTERLEAVE=BAND"])
    dataset.SetGeoTransform((0, pixel_metres, 0, 0, 0, -pixel_metres))
    dataset.GetRasterBand(1).SetNoDataValue(_NODATA)
    rng = np.random.default_rng(0)
    padding = ((0, rows - crop.shape[0]), (0, columns - crop.shape[1]))
    for number, image in enumerate(np.moveaxis(crop, 2, 0), 1):
        clean = np.pad(image, padding, "symmetric") * _FULL_SCALE
        noisy = clean + _NOISE_SIGMA * rng.standard_normal(clean.shape, np.float32)
        band = dataset.GetRasterBand(number)
        band.WriteArray(np.nan_to_num(noisy, nan=_NODATA).astype(np.int16))
        band.FlushCache()
