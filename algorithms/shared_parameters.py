"""The parameters that several algorithms share.

A function that returns an iterator is used with `yield from`, and its parameters are advanced unless it says otherwise.
"""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterString,
)

from ..core import defaults, limits
from ..core.limits import MAX_MTF, MIN_MTF
from . import parameters
from .parameters import Definition, advanced, tr, with_help

# This is the index of "Float32" among the options of `DATA_TYPE`.
DATA_TYPE_FLOAT32 = 1

# This is the index of "Estimate it" among the options of `NOISE`.
NOISE_ESTIMATED = 0

# Every algorithm that enlarges has these number outputs.
ENLARGING_OUTPUTS = {"USED_MTF": "MTF, as given or estimated"}


def input_raster(help: str = "The scene, with any number of bands, or a product as it was downloaded.") -> Definition:
    """Define `INPUT`, the scene to work on."""
    return parameters.raster("INPUT", "Hyperspectral raster", help=help)


def selection() -> Iterator[Definition]:
    """Define `EXTENT`, `BANDS`, `MASK` and the advanced `DROP_BAD_BANDS`, which `Call` applies to `INPUT`."""
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
    yield with_help(extent, "Empty: the whole scene. A small one gives a preview in seconds.")
    yield bands()
    yield parameters.raster(
        "MASK", "Mask", help="A raster on any grid. Its non-zero pixels, such as clouds, are masked.", optional=True
    )
    yield from advanced(drop_bad_bands())


def bands() -> Definition:
    """Define `BANDS`."""
    return parameters.text(
        "BANDS", "Bands, such as 1-40,51 or 450-900nm", help="Band numbers or wavelengths. Empty: all bands."
    )


def drop_bad_bands() -> Definition:
    """Define `DROP_BAD_BANDS`."""
    return parameters.check_box(
        "DROP_BAD_BANDS", "Drop bad bands", help="Leaves out the bands that are flagged bad, empty or constant."
    )


def map_grid() -> Definition:
    """Define `MAP_GRID`, which starts on in the dialog because QGIS cannot draw every swath in its place."""
    return parameters.check_box(
        "MAP_GRID",
        "Put a swath on a map grid",
        help="The last step, by nearest neighbour. It changes nothing for a raster that is no swath.",
        starts_on_in_dialog=True,
    )


def scale() -> Definition:
    """Define `SCALE`, the factor of enlargement."""
    return parameters.integer(
        "SCALE",
        "Scale",
        default=defaults.SCALE,
        bounds=limits.ENLARGING_SCALE,
        help="Each pixel becomes this many pixels along each side.",
    )


def sensor(*, default_mtf: float | None = None) -> Iterator[Definition]:
    """Define the sensor model's `BLUR` and `MTF`, which is estimated if it has no default and is left empty."""
    blur = parameters.choice(
        "BLUR",
        "Sensor blur",
        options=["Gaussian", "Pixel average", "Bicubic", "None"],
        help="How a coarse pixel sees the ground. Gaussian suits real sensors; the others suit resampled rasters.",
    )
    return advanced(blur, mtf(default=default_mtf))


def mtf(*, default: float | None) -> Definition:
    """Define `MTF`. With no default it is optional, and its help says that it is then estimated."""
    help = "The Gaussian blur's response at the input's Nyquist frequency. Higher is sharper."
    if default is None:
        help += " Empty: estimated. If edges get rims, give a higher one than the log names."
    return parameters.number("MTF", "Sensor sharpness (MTF)", default=default, bounds=(MIN_MTF, MAX_MTF), help=help)


def noise() -> Iterator[Definition]:
    """Define `NOISE`, which says whether super-resolution allows for noise in its input."""
    definition = parameters.choice(
        "NOISE",
        "Noise in the input",
        options=["Estimate it, and do not sharpen it", "Assume that there is none"],
        help="With none assumed, the result follows every value of the input.",
    )
    return advanced(definition)


def endmember_count() -> Definition:
    """Define `COUNT`, the optional number of endmembers."""
    return parameters.integer(
        "COUNT", "Number of endmembers", bounds=limits.ENDMEMBER_COUNT, help="Empty: estimated from the scene."
    )


def points() -> Definition:
    """Define `POINTS`, the optional point layer for the report."""
    layer_types = [QgsProcessing.SourceType.TypeVectorPoint]
    definition = QgsProcessingParameterFeatureSource(
        "POINTS", tr("Points whose spectra the report shows"), layer_types, optional=True
    )
    return with_help(definition, "Up to six. The report also shows two pixels of its own choice.")


def seed() -> Iterator[Definition]:
    """Define `SEED`, the seed of the random numbers."""
    definition = parameters.integer(
        "SEED",
        "Random seed",
        default=defaults.SEED,
        bounds=(0, parameters.MAX_INT32),
        help="The same seed gives the same result.",
    )
    return advanced(definition)


def nodata() -> Iterator[Definition]:
    """Define `NODATA`, an optional further value to mask."""
    definition = parameters.number(
        "NODATA",
        "Also treat as nodata",
        bounds=parameters.UNBOUNDED,
        help="A stored value to mask beside those that the file declares, such as the 0 of an undeclared border.",
    )
    return advanced(definition)


def creation_options() -> Iterator[Definition]:
    """Define `CLOUD_OPTIMISED` and `CREATION_OPTIONS`, which is a table in the versions of QGIS that have one."""
    cloud_optimised = parameters.check_box(
        "CLOUD_OPTIMISED",
        "Cloud-optimised GeoTIFF, with overviews",
        help="For raster outputs that are served over the web. They take longer to write.",
    )
    definition = QgsProcessingParameterString("CREATION_OPTIONS", tr("Creation options"), optional=True)
    definition.setMetadata({"widget_wrapper": {"widget_type": "rasteroptions"}})
    help = "GDAL's, for the raster outputs, such as COMPRESS=LZW. A bar separates two."
    return advanced(with_help(definition, help), cloud_optimised)


def cube_storage(*, starts_as_float32: bool = False) -> Iterator[Definition]:
    """Define `NODATA`, `DATA_TYPE` and the creation options, for cubes made from cubes."""
    data_type = parameters.choice(
        "DATA_TYPE",
        "Output data type",
        options=["Same as the input", "Float32"],
        help="Float32 spares integer rasters rounding and clipping.",
    )
    if starts_as_float32:  # in the dialog only, since scripts rely on the default
        data_type.setGuiDefaultValueOverride(DATA_TYPE_FLOAT32)
    yield from nodata()
    yield from advanced(data_type)
    yield from creation_options()


def cube_output(label: str, *, starts_as_float32: bool = False) -> Iterator[Definition]:
    """Define `OUTPUT` for a cube made from a cube, after the parameters of `cube_storage`."""
    yield from cube_storage(starts_as_float32=starts_as_float32)
    yield parameters.raster_output(
        "OUTPUT", label, help="GeoTIFF, or ENVI by the extension. It keeps the input's place, wavelengths and masks."
    )


def report(*, by_default: bool) -> Definition:
    """Define `REPORT`, the optional HTML page, which the dialog asks for if `by_default`."""
    definition = parameters.file_output(
        "REPORT",
        "Report",
        file_filter="HTML files (*.html)",
        help="One self-contained page with a verdict, pictures and plots.",
        optional=True,
    )
    definition.setCreateByDefault(by_default)
    return definition


def report_with_points() -> Iterator[Definition]:
    """Define the advanced `POINTS`, and `REPORT`, which the dialog asks for and scripts skip by default."""
    yield from advanced(points())
    yield report(by_default=True)
