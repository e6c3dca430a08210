"""The functions of the Python API that restore, import and analyse rasters.

A source is a path, an open raster, a `Cube`, or an array of rows × columns × bands in which NaN is masked.
"""

from __future__ import annotations

import os
import pathlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import overload

import numpy as np

from . import defaults
from .arrays import Array
from .comparing.compare import compare_on, pair_page
from .comparing.comparison import Comparison
from .cube import Cube, checked_crs, cube_of
from .errors import require_whole
from .folders.finding import SceneFinder
from .folders.restoring import FolderOutcome, SceneOptions, restore_scenes
from .importing import ProductImport, import_rasters
from .noise.table import noise_table
from .quality.metrics import Peak, Scoring, score_pair
from .quality.pair import Pair
from .quality.sharpness import blur_table
from .raster.area import Bounds
from .raster.opening import Path, Source, as_raster, open_raster
from .raster.raster import Raster
from .raster.user_mask import open_mask
from .reports.excerpt import Point
from .reports.noise_estimate import noise_page
from .reports.report import Report
from .reports.restoring import require_page_for, restoring_page
from .reports.unmixing import unmixing_page
from .superres.sparse.dictionary import Dictionary
from .superres.sparse.dictionary_training import DictionaryTraining, train_on
from .table import Table
from .tiling.copying import restore_onto_map_grid
from .tiling.method import Method
from .tiling.restoring import restore_in_memory, restore_to_file
from .tiling.run import Run
from .tiling.selection import Selection
from .unmixing.unmix import Unmixing, unmix_raster


def select(
    source: Source,
    *,
    extent: Bounds | None = None,
    crs: str = "",
    bands: str = "",
    mask: Source | None = None,
    drop_bad_bands: bool = False,
    run: Run = Run(),
) -> Raster:
    """Return a part of a raster, as a source for any other function. Only `drop_bad_bands` reads any pixels.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, or an array of rows × columns × bands.
    extent
        The left, bottom, right and top of a rectangle on the ground. The pixels that it touches are kept.
    crs
        The CRS of `extent`, such as ``"EPSG:4326"`` or a WKT. By default, it is the raster's.
    bands
        Band numbers from 1, such as ``"1-40,51"``, or wavelengths, such as ``"450-900nm"``.
    mask
        A raster on any grid, or an array of the source's rows × columns. Its non-zero pixels are masked.
    drop_bad_bands
        Leave out the bands that are flagged bad, empty or constant.
    run
        Where the dropped bands are logged.
    """
    is_boolean = isinstance(mask, np.ndarray) and mask.dtype == bool
    mask_raster = None if mask is None else open_mask(np.asarray(mask, np.uint8) if is_boolean else mask)
    selection = Selection.of(
        as_raster(source),
        extent=extent,
        crs=checked_crs(crs),
        bands=bands,
        mask=mask_raster,
        drop_bad_bands=drop_bad_bands,
        run=run,
    )
    return selection.raster


@overload
def restore(source: Cube, method: Method, *, run: Run = ...) -> Cube: ...


@overload
def restore(source: Array | Path | Raster, method: Method, *, run: Run = ...) -> Array: ...


def restore(source: Source, method: Method, *, run: Run = Run()) -> Cube | Array:
    """Apply a method, and return the result in memory.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, an array of rows × columns × bands, or one image.
    method
        The method with its settings, such as ``Denoise()`` or ``SuperResolve(scale=3)``.
    run
        Where progress goes, and the threads and memory that the tiles may use.

    Returns
    -------
    numpy.ndarray or Cube
        Float32 values of rows × columns × bands in physical units, with NaN where they are masked. An image
        gives an image, and a `Cube` gives a `Cube` on the result's grid.
    """
    result = restore_in_memory(method, as_raster(source), run)
    if isinstance(source, Cube):
        return cube_of(result.array, result.profile)
    is_image = isinstance(source, np.ndarray) and source.ndim == 2
    return result.array[..., 0] if is_image else result.array


def restore_file(
    source: Source,
    output: Path,
    method: Method,
    *,
    residual: Path | None = None,
    float32: bool = False,
    run: Run = Run(),
    map_grid: bool = False,
    report: Path | None = None,
    points: Sequence[Point] = (),
) -> dict[str, float]:
    """Apply a method tile by tile, and write the result with the source's place and metadata.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, or an array of rows × columns × bands.
    output
        The result's path. Its extension chooses between GeoTIFF and ENVI.
    method
        The method with its settings, such as ``Denoise()`` or ``SuperResolve(scale=3)``.
    residual
        A path for the input minus the result, in physical units. The method must keep the input's grid.
    float32
        Write Float32. Otherwise the result is rounded and clipped to the input's data type.
    run
        Where progress goes, and the threads and memory that the tiles may use.
    map_grid
        Put a restored swath on a map grid, by nearest neighbour. It changes nothing for other rasters.
    report
        A path for an HTML page that judges the result. The method must be `Denoise`, `SuperResolve` or `Sharpen`.
    points
        The rows and columns of the source's pixels whose spectra the report shows.

    Returns
    -------
    dict
        The figures that the method reports, by name, such as ``"QNR"`` from `Sharpen`. It may be empty.
    """
    raster = as_raster(source)
    write = restore_onto_map_grid if map_grid else restore_to_file
    if not report:
        return write(method, raster, output, residual=residual, float32=float32, run=run)
    require_page_for(method)
    pending = Report(report, raster, run, further_inputs=method.further_inputs(), raster_outputs=(output, residual))
    figures = write(method, raster, output, residual=residual, float32=float32, run=pending.run)
    pending.write(partial(restoring_page, method, raster, output, figures, points, map_grid))
    return figures


def restore_folder(
    folder: Path,
    output_folder: Path,
    method: Method,
    *,
    pattern: str = "",
    min_bands: int = defaults.FOLDER_MIN_BANDS,
    bands: str = "",
    drop_bad_bands: bool = False,
    nodata: float | None = None,
    float32: bool = False,
    map_grid: bool = False,
    creation_options: Mapping[str, str] | None = None,
    run: Run = Run(),
) -> FolderOutcome:
    """Apply a method to every scene in a folder, except those whose results are finished.

    The same call therefore resumes an interrupted one. A scene that fails does not stop the others.

    Parameters
    ----------
    folder
        The folder of rasters and products. Its subfolders count only if they are products.
    output_folder
        Where each scene's GeoTIFF goes, such as ``scene_denoise.tif``. It is made if need be, and may be `folder`.
    method
        The method with its settings, such as ``Denoise()`` or ``SuperResolve(scale=3)``.
    pattern
        What a scene's name must look like, in any letter case, such as ``"*.bsq"``. By default, any name will do.
    min_bands
        Rasters with fewer bands, such as masks and quicklooks, are left out.
    bands, drop_bad_bands
        The bands to keep of each scene, as in `select`.
    nodata
        A stored value to mask, beside those that each scene declares.
    float32, map_grid
        How each result is written, as in `restore_file`.
    creation_options
        GDAL's creation options for the results.
    run
        Where progress goes, and the threads, memory and cluster that each scene's tiles may use.

    Returns
    -------
    FolderOutcome
        The scenes that were `restored`, `skipped` and `failed`. Its `require_success()` raises if any failed.
    """
    require_whole("The fewest bands of a scene", min_bands, 1)
    finder = SceneFinder(method.name, pattern, min_bands, run.progress)
    options = SceneOptions(bands, drop_bad_bands, nodata, float32, map_grid, dict(creation_options or {}))
    input_path, output_path = (pathlib.Path(os.path.realpath(path)) for path in (folder, output_folder))
    return restore_scenes(input_path, output_path, finder, method, options, run)


def import_product(
    source: Source | Sequence[Source],
    output: Path,
    settings: ProductImport = ProductImport(),
    *,
    panchromatic: Path | None = None,
    float32: bool = False,
    run: Run = Run(),
) -> None:
    """Write a provider's product as one cube, or stack several rasters that lie on one grid.

    Parameters
    ----------
    source
        A product's archive, folder, metadata or image, or any other source. A list of sources is stacked in
        its order.
    output
        The cube's path. Its extension chooses between GeoTIFF and ENVI.
    settings
        What to change on the way. By default, nothing is changed.
    panchromatic
        A path for the product's panchromatic band.
    float32
        Write Float32 in place of the product's data type.
    run
        Where progress goes, and the threads and memory that the copy may use.
    """
    if isinstance(source, (str, os.PathLike)):
        rasters = [open_raster(source, whole_product=True)]
    elif isinstance(source, Sequence):
        rasters = [as_raster(item) for item in source]
    else:
        rasters = [as_raster(source)]
    import_rasters(rasters, output, settings, panchromatic=panchromatic, float32=float32, run=run)


def score(
    source: Source,
    reference: Source,
    *,
    peak: Peak = Peak.MAXIMUM,
    peak_value: float | None = None,
    ratio: float = defaults.ERGAS_RATIO,
    angle_map: Path | None = None,
    report: Path | None = None,
    points: Sequence[Point] = (),
    run: Run = Run(),
) -> Table:
    """Score a raster against a reference, in physical units.

    A value that either raster masks is skipped, and so is a band that either flags as bad.

    Parameters
    ----------
    source
        The raster to score: a path, an open raster, a `Cube`, or an array of rows × columns × bands.
    reference
        The truth, on the same grid and with as many bands.
    peak
        What PSNR, SSIM and FSIM take as a band's full scale: the reference's maximum, its range, or `peak_value`.
    peak_value
        The full scale in physical units, for ``Peak.VALUE``.
    ratio
        How many times the pixels were made finer. ERGAS is divided by it.
    angle_map
        A path for a raster of each pixel's spectral angle in degrees.
    report
        A path for an HTML page with pictures and spectra.
    points
        The rows and columns of the pixels whose spectra the report shows.
    run
        Where progress goes, and the threads and memory that the tiles may use.

    Returns
    -------
    Table
        Each band's PSNR, SSIM, FSIM and RMSE. Its `summary` has ``"MPSNR"``, ``"MSSIM"``, ``"MFSIM"``, ``"SAM"``,
        ``"ERGAS"``, ``"RMSE"``, ``"MULTIBAND_PSNR"`` and ``"VECTOR_SSIM"``.
    """
    pair = Pair.of(as_raster(source), as_raster(reference, "the reference"))
    scoring = Scoring(peak, peak_value, ratio)
    if not report:
        return score_pair(pair, scoring, run, angle_map)
    pending = Report(report, pair.image, run, further_inputs=[pair.reference], raster_outputs=[angle_map])
    scores = score_pair(pair, scoring, pending.run, angle_map)
    pending.write(partial(pair_page, pair, scores, points))
    return scores


def compare(
    source: Source, comparison: Comparison = Comparison(), *, report: Path | None = None, run: Run = Run()
) -> Table:
    """Degrade a window of a scene, restore it with each method, and rank the results against the original.

    Parameters
    ----------
    source
        A clean scene, which serves as the truth: a path, an open raster, a `Cube`, or an array.
    comparison
        The degradation, the methods that compete, and the window's size.
    report
        A path for an HTML page with the ranking, pictures, error maps and spectra.
    run
        Where progress goes, and the threads and memory that the methods may use.

    Returns
    -------
    Table
        A row for each method, with its scores and seconds or why it failed. Its `summary` has ``"BEST_MPSNR"``.
    """
    return compare_on(as_raster(source), comparison, report, run)


def estimate_noise(source: Source, *, run: Run = Run(), report: Path | None = None) -> Table:
    """Estimate each band's noise, impulses, clipping, stripes and dead lines from the scene itself.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, or an array of rows × columns × bands.
    run
        Where progress goes, and the threads and memory that the estimate may use.
    report
        A path for an HTML page that judges the scene, and plots its noise by wavelength.

    Returns
    -------
    Table
        A row for each band, with the noise's standard deviation ``"sigma"`` in physical units, ``"snr"``,
        ``"impulse_share"``, ``"striped_share"``, ``"dead_share"``, ``"keep"``, which is 1 for a band that is
        worth keeping, ``"stripe_sigma"``, ``"band_correlation"``, ``"clipped_share"`` and ``"interpolated"``.
        Its `summary` describes the whole scene, with a ``"STRIPE_ANGLE"`` of NaN if it has no stripes.
    """
    raster = as_raster(source)
    if not report:
        return noise_table(raster, run)
    pending = Report(report, raster, run)
    table = noise_table(raster, pending.run)
    pending.write(partial(noise_page, raster, table))
    return table


def measure_blur(source: Source, *, run: Run = Run()) -> Table:
    """Measure each band's blur in two ways that need no reference.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, or an array of rows × columns × bands.
    run
        Where progress goes, and the threads and memory that the tiles may use.

    Returns
    -------
    Table
        A row for each band, with ``"blur_metric"``, which falls with blur, and ``"blur_effect"``, which rises
        with it from 0 to 1. Its `summary` has the mean of each.
    """
    return blur_table(as_raster(source), run)


def unmix(
    source: Source,
    count: int | None = None,
    *,
    output: Path | None = None,
    residual: Path | None = None,
    run: Run = Run(),
    typical: bool = True,
    report: Path | None = None,
    points: Sequence[Point] = (),
) -> Unmixing:
    """Find a scene's endmembers, and their abundances in each pixel.

    Parameters
    ----------
    source
        A path, an open raster, a `Cube`, or an array of rows × columns × bands.
    count
        The number of endmembers. By default, it is estimated.
    output
        A path for the abundances, with a band for each endmember. Without it, they are returned.
    residual
        A path for each pixel's root-mean-square misfit over the bands, in physical units.
    run
        Where progress goes, and the threads and memory that the tiles may use.
    typical
        Whether an endmember is the median of its material's purest pixels. If not, it is the most extreme pixel.
    report
        A path for an HTML page that judges the fit, and shows the endmembers and their abundances.
    points
        The rows and columns of the source's pixels whose spectra the report shows.

    Returns
    -------
    Unmixing
        Its `endmembers` is a `Table` with a row for each band and a column for each endmember. Its `abundances`
        is an array of rows × columns × endmembers, or None if they went to `output`.
    """
    raster = as_raster(source)
    if not report:
        return unmix_raster(raster, count, output, residual, run, typical=typical)
    pending = Report(report, raster, run, raster_outputs=(output, residual))
    unmixing = unmix_raster(raster, count, output, residual, pending.run, typical=typical)
    pending.write(partial(unmixing_page, raster, unmixing, output, points, count is not None, typical))
    return unmixing


def train_dictionary(
    sources: Sequence[Source], training: DictionaryTraining = DictionaryTraining(), *, run: Run = Run()
) -> Dictionary:
    """Learn a dictionary of image patches for `SparseSr`.

    Parameters
    ----------
    sources
        Sharp rasters with any number of bands, each a path, an open raster, a `Cube` or an array.
    training
        The dictionary's size, and how it is trained.
    run
        Where progress goes, and the threads that the training may use.

    Returns
    -------
    Dictionary
        The dictionary, which `Dictionary.save` keeps for later runs.
    """
    return train_on([as_raster(source) for source in sources], training, run)
