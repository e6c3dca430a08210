"""Denoises a file by MNF as a user of Spectral Python would, with the whole cube in memory, and reports the run."""

from __future__ import annotations

import os
import sys
import time

import numpy as np
import spectral
from osgeo import gdal

from .measuring import Measurement, codec_options, peak_gib


def denoise_file(source: str, output: str, component_count: int, threads: int) -> None:
    """Keep the first MNF components of an Int16 raster, and write the result with HyperRestore's codec."""
    dataset = gdal.Open(source)
    stored = dataset.ReadAsArray()
    # An empty band would make the noise's covariance singular, so it is copied.
    is_varying = stored.min(axis=(1, 2)) < stored.max(axis=(1, 2))
    cube = np.moveaxis(stored[is_varying], 0, 2).astype(np.float32, order="C")

    transform = spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube))
    denoised = transform.denoise(cube, num=component_count).real
    stored[is_varying] = np.moveaxis(np.rint(denoised, out=denoised), 2, 0)

    band_count, rows, columns = stored.shape
    result = gdal.GetDriverByName("GTiff").Create(
        output, columns, rows, band_count, gdal.GDT_Int16, codec_options(threads)
    )
    result.SetGeoTransform(dataset.GetGeoTransform())
    result.WriteArray(stored)
    result.FlushCache()


def main(source: str, output: str, component_count: str, threads: str) -> None:
    """Time the work from file to file, without Python's start."""
    gdal.UseExceptions()
    start = time.perf_counter()
    denoise_file(source, output, int(component_count), int(threads))
    Measurement(time.perf_counter() - start, peak_gib(os.getpid())).report()


if __name__ == "__main__":
    main(*sys.argv[1:])
