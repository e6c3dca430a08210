"""A result lies where its input lay, and says what its input said."""

import json

import numpy as np
import pytest
from osgeo import gdal

from hyperrestore import core
from support import (
    DATA,
    corners,
    needs_data,
    noisy_cube,
    read,
    rmse,
    rows_of,
    stored,
    wavelengths,
    wkt,
    write,
    write_envi,
)

NAMES = ["=1+1", "<b>", "a,b}", "{grün} 波段", *(f"band {number}" for number in range(5, 31))]


def describe(dataset):
    for index, nanometres in enumerate(np.roll(wavelengths(30), 3)):  # they step backwards once
        band = dataset.GetRasterBand(index + 1)
        band.SetDescription(NAMES[index])
        band.SetMetadata(
            {
                "wavelength": str(nanometres),
                "wavelength_units": "Nanometers",
                "fwhm": "6.5",
                "bbl": str(int(index != 7)),
            }
        )


def described_scene(folder):
    counts = np.rint((noisy_cube() + 0.09) * 10_000).astype(np.int16)
    return write(folder / "scene.tif", counts, nodata=-32768, scale=1e-4, offset=-0.1, edit=describe)


def test_band_metadata_survives_geotiff_to_envi_and_back(restore, runner, tmp_path):
    source = described_scene(tmp_path)
    envi = restore(source, tmp_path / "there.bsq")
    result = runner("degrade")(envi, tmp_path / "back.tif", GAUSSIAN=0)
    assert not list(tmp_path.glob("*.aux.xml"))
    assert gdal.Open(str(envi)).GetMetadataItem("wavelength_units") == "Nanometers"
    dataset = gdal.Open(str(result))
    for index, nanometres in enumerate(np.roll(wavelengths(30), 3)):
        band = dataset.GetRasterBand(index + 1)
        keys = band.GetMetadata()
        assert (band.GetDescription(), band.DataType) == (NAMES[index], gdal.GDT_Int16)
        assert (band.GetScale(), band.GetOffset(), band.GetNoDataValue()) == (1e-4, -0.1, -32768)
        assert (float(keys["wavelength"]), keys["wavelength_units"]) == (nanometres, "Nanometers")
        assert (keys["fwhm"], keys["bbl"]) == ("6.5", str(int(index != 7)))
        assert float(band.GetMetadataItem("CENTRAL_WAVELENGTH_UM", "IMAGERY")) == pytest.approx(nanometres / 1000)
    np.testing.assert_allclose(corners(result), corners(source))
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert rmse(restore.coarse(read(result)), read(source)) < 0.03
    assert np.nanmin(read(result)) < 0  # negative reflectance is data


def test_a_result_is_tiled_compressed_and_records_how_it_was_made(restore, tmp_path):
    dataset = gdal.Open(str(restore(described_scene(tmp_path), DATA_TYPE=1)))
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert dataset.GetRasterBand(1).GetBlockSize() in ([64, 64], [96, 96])
    assert dataset.GetRasterBand(1).DataType == gdal.GDT_Float32
    assert dataset.GetMetadataItem("HYPERRESTORE_ALGORITHM") == restore.name
    assert dataset.GetMetadataItem("HYPERRESTORE_VERSION") == core.version.VERSION
    assert json.loads(dataset.GetMetadataItem("HYPERRESTORE_SETTINGS"))


def test_envi_gain_offset_and_reflectance_factor_keep_physical_values(restore, tmp_path):
    cube = noisy_cube()
    gains, offsets = (", ".join([value] * 30) for value in ("2", "-1000"))
    lines = (
        f"data gain values = {{{gains}}}",
        f"data offset values = {{{offsets}}}",
        "reflectance scale factor = 10000",
    )
    source = write_envi(tmp_path / "scene.bsq", np.rint((cube * 10_000 + 1000) / 2).astype(np.int16), *lines)
    for name in ("result.img", "result.tif"):
        raster = core.open_raster(restore(source, tmp_path / name))
        assert rmse(restore.coarse(np.moveaxis(raster.read(raster.extent, range(30)), 0, 2)), cube) < 0.03


@pytest.mark.parametrize("name", ["result.tif", "result.bsq"])
@pytest.mark.parametrize(
    "transform", [(5e5, 24, 18, 4e6, 18, -24), (5e5, 30, 0, 4e6, 0, 30)], ids=["rotated", "south up"]
)
def test_rotated_and_south_up_grids_keep_their_corners(restore, tmp_path, transform, name):
    source = write(tmp_path / "scene.tif", noisy_cube(), transform=transform, epsg=None)
    np.testing.assert_allclose(corners(restore(source, tmp_path / name)), corners(source), atol=1e-6)


def test_no_georeferencing_is_not_made_up(restore, tmp_path):
    dataset = gdal.Open(str(restore(write(tmp_path / "scene.tif", noisy_cube(), transform=None, epsg=None))))
    assert dataset.GetGeoTransform(can_return_null=True) is None
    assert not dataset.GetProjection()


RPC = {
    **{
        "LINE_OFF": "24",
        "SAMP_OFF": "20",
        "LINE_SCALE": "24",
        "SAMP_SCALE": "20",
        "HEIGHT_OFF": "0",
        "HEIGHT_SCALE": "100",
    },
    **{"LAT_OFF": "52", "LONG_OFF": "13", "LAT_SCALE": "0.01", "LONG_SCALE": "0.01"},
    **{"LINE_NUM_COEFF": "0 0.1 -1" + " 0" * 17, "SAMP_NUM_COEFF": "0 1 0.1" + " 0" * 17},
    **{"LINE_DEN_COEFF": "1" + " 0" * 19, "SAMP_DEN_COEFF": "1" + " 0" * 19},
}
POINTS = [gdal.GCP(13 + x / 1e3, 52 - y / 1e3, 0, x, y) for x, y in ((0, 0), (40, 0), (0, 48), (40, 48))]


@pytest.mark.parametrize("name", ["result.tif", "result.bsq"])
@pytest.mark.parametrize(
    ("method", "edit"),
    [
        ("RPC", lambda dataset: dataset.SetMetadata(RPC, "RPC")),
        ("GCP_POLYNOMIAL", lambda dataset: dataset.SetGCPs(POINTS, wkt(4326))),
    ],
    ids=["RPCs", "control points"],
)
def test_control_points_and_rpcs_follow_the_grid(runner, tmp_path, method, edit, name):
    source = write(tmp_path / "scene.tif", noisy_cube(), transform=None, epsg=None, edit=edit)
    datasets = [gdal.Open(str(path)) for path in (source, runner("apocsbm")(source, tmp_path / name, SCALE=3))]
    before, after = (
        gdal.Transformer(dataset, None, [f"METHOD={method}"]).TransformPoint(1, 13.004, 51.997)[1]
        for dataset in datasets
    )
    np.testing.assert_allclose(after[:2], 3 * np.array(before[:2]), atol=1e-3)


@pytest.mark.parametrize(("extension", "prefix"), [(".csv", "'"), (".xlsx", ""), (".gpkg", "")])
def test_band_names_stay_text_in_tables(runner, tmp_path, extension, prefix):
    rows = rows_of(runner("blurmetric")(described_scene(tmp_path), tmp_path / f"table{extension}"))
    assert [row["name"] for row in rows[:4]] == [prefix + "=1+1", *NAMES[1:4]]
    assert [row["wavelength_nm"] for row in rows] == np.roll(wavelengths(30), 3).tolist()
    assert [row["band"] for row in rows if row["blur_metric"] is None] == [8]


@needs_data
def test_an_enmap_scene_keeps_its_place_type_wavelengths_and_empty_bands(restore):
    source = DATA / "real" / "enmap_potsdam.tif"
    result = restore(source)
    before, after = gdal.Open(str(source)), gdal.Open(str(result))
    assert corners(result) == corners(source)
    assert after.GetSpatialRef().IsSame(before.GetSpatialRef())
    assert stored(result).dtype == np.int16
    for number in range(1, 225):
        assert float(after.GetRasterBand(number).GetMetadataItem("wavelength")) == float(
            before.GetRasterBand(number).GetMetadataItem("wavelength")
        )
    np.testing.assert_array_equal(np.isnan(restore.coarse(read(result))), np.isnan(read(source)))
    assert any("bands 130–135" in message for message in restore.log.messages)
