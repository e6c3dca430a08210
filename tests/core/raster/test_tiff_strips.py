"""An uncompressed GeoTIFF's strips are read directly, and give what GDAL reads."""

import numpy as np
import pytest
from osgeo import gdal

from hyperrestore.core.errors import InputError
from hyperrestore.core.raster.files import open_file
from hyperrestore.core.raster.raw import RawStorage
from hyperrestore.core.window import Window
from support import write

NODATA = 7


def scene(dtype):
    """A cube with an empty band and empty rows, whose strips GDAL writes after all others."""
    cube = np.random.default_rng(0).uniform(8, 120, (23, 17, 4)).astype(dtype)
    cube[..., 1] = NODATA
    cube[4:13] = NODATA
    return cube


def assert_read_as_gdal_does(path):
    raster = open_file(str(path))
    expected = gdal.Open(str(path)).ReadAsArray()
    for window in (raster.extent, Window(3, 2, 11, 9), Window(22, 16, 1, 1), Window(4, 0, 4, 17)):
        values, _ = raster.storage.read(window, [3, 0, 1])
        assert values.dtype == expected.dtype
        np.testing.assert_array_equal(values, window.cut(expected)[[3, 0, 1]])
    return raster


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "float32", "float64"])
@pytest.mark.parametrize("interleave", ["BAND", "PIXEL"])
@pytest.mark.parametrize("option", ["BLOCKYSIZE=4", "BLOCKYSIZE=23", "ENDIANNESS=BIG", "BIGTIFF=YES"])
def test_plain_strips_are_read_directly(tmp_path, dtype, interleave, option):
    path = write(tmp_path / "scene.tif", scene(dtype), nodata=NODATA, options=[f"INTERLEAVE={interleave}", option])
    assert isinstance(assert_read_as_gdal_does(path).storage, RawStorage)


def test_strips_out_of_order_are_read_directly(tmp_path):
    path = write(tmp_path / "scene.tif", scene("int16"), nodata=NODATA, options=["INTERLEAVE=BAND", "BLOCKYSIZE=4"])
    assert len(assert_read_as_gdal_does(path).storage.stretches) > 2


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("int16", ["COMPRESS=LZW"]),
        ("int16", ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"]),
        ("int16", ["SPARSE_OK=YES", "BLOCKYSIZE=4"]),
        ("uint16", ["NBITS=12"]),
        ("float32", ["NBITS=16"]),
    ],
)
def test_other_layouts_are_left_to_gdal(tmp_path, dtype, options):
    path = write(tmp_path / "scene.tif", scene(dtype), nodata=NODATA, options=options)
    assert not isinstance(assert_read_as_gdal_does(path).storage, RawStorage)


def test_colours_that_gdal_converts_are_left_to_it(tmp_path):
    source = write(tmp_path / "inks.tif", scene("uint8"))
    gdal.Translate(str(tmp_path / "scene.tif"), str(source), creationOptions=["PHOTOMETRIC=CMYK"])
    assert not isinstance(assert_read_as_gdal_does(tmp_path / "scene.tif").storage, RawStorage)


def test_a_file_that_is_cut_short_after_opening_is_named(tmp_path):
    path = write(tmp_path / "scene.tif", scene("int16"))
    raster = open_file(str(path))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"scene\.tif cannot be read"):
        raster.read(raster.extent, [0])
