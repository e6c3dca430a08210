"""Our own compression of a GeoTIFF's blocks, against zlib and GDAL."""

import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from osgeo import gdal

from hyperrestore.core.raster.adler32 import adler32
from hyperrestore.core.raster.deflate import deflate
from hyperrestore.core.raster.encoding import Block
from hyperrestore.core.raster.grid import Grid
from hyperrestore.core.raster.profile import Band, Profile
from hyperrestore.core.raster.tiff_blocks import BlockFile, predictor_for
from hyperrestore.core.raster.writing import FileOutput, publishing
from hyperrestore.core.window import Window
from support import clean_cube


@settings(derandomize=True, deadline=None)
@given(size=st.integers(0, 9000), decay=st.floats(0.3, 1), zero_runs=st.integers(0, 200), seed=st.integers(0, 99))
def test_zlib_decodes_bytes_of_any_distribution(size, decay, zero_runs, seed):
    rng = np.random.default_rng(seed)
    chances = rng.permutation(decay ** np.arange(256))
    data = rng.choice(256, 8 * size, p=chances / chances.sum()).astype(np.uint8)
    for start, length in rng.integers(0, (data.size + 1, 100), (zero_runs, 2)):
        data[start : start + length] = 0
    assert zlib.decompress(*deflate(data[None])) == data.tobytes()


def test_zlib_decodes_bytes_that_were_never_counted():
    # These counts make the deepest tree, and all the other bytes then get the longest codes.
    counted = np.repeat(np.arange(1, 25), np.rint(1.618 ** np.arange(24)).astype(int))
    octets = np.random.default_rng(0).integers(25, 256, (counted.size // 8, 7, 8)).astype(np.uint8)
    octets[:, 1] = counted[: len(octets) * 8].reshape(-1, 8)
    assert zlib.decompress(*deflate(octets.reshape(1, -1))) == octets.tobytes()


def test_the_checksum_is_zlibs_for_the_greatest_bytes_too():
    data = np.full(70_001, 255, np.uint8)
    assert adler32(data) == zlib.adler32(data)


def write_in_windows(path, values, *, announces_windows):
    bands, rows, columns = values.shape
    output = FileOutput(path, Profile(Grid(rows, columns), (Band("a band"),) * bands, values.dtype))
    windows = Window(0, 0, rows, columns).split(128, 192)
    with publishing([output], ()):
        output.start(64, 1, windows if announces_windows else ())
        assert (output.compressor.side is not None) == announces_windows
        for window in reversed(windows):
            output.write(window, Block(window.cut(values).copy()))
    return path


@pytest.mark.parametrize("shape", [(3, 150, 261), (1, 5, 7), (2, 64, 64)])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"])
def test_gdal_reads_every_bit_of_every_type(tmp_path, dtype, shape):
    values = np.frombuffer(np.random.default_rng(0).bytes(np.prod(shape) * int(dtype[1])), dtype).reshape(shape)
    dataset = gdal.Open(str(write_in_windows(tmp_path / "ours.tif", values, announces_windows=True)))
    assert dataset.ReadAsArray().tobytes() == values.tobytes()
    assert dataset.GetRasterBand(1).GetDescription() == "a band"


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_a_partly_empty_scene_is_about_as_small_as_gdal_makes_it(tmp_path, dtype):
    values = np.moveaxis(clean_cube(256, 256, 4), 2, 0) * 5000 + np.random.default_rng(0).normal(0, 20, (4, 256, 256))
    values[:, np.tri(256, dtype=bool)] = -9999
    ours, gdals = (
        write_in_windows(tmp_path / f"{is_ours}.tif", values.astype(dtype), announces_windows=is_ours).stat().st_size
        for is_ours in (True, False)
    )
    # The edge of the data cuts two in five of the blocks that hold any, and those suit our encoder least.
    assert ours < 1.2 * gdals


def test_a_bigtiff_takes_blocks_too(tmp_path):
    values = np.random.default_rng(0).integers(0, 50, (2, 100, 70), np.int16)
    options = "BIGTIFF=YES TILED=YES BLOCKXSIZE=64 BLOCKYSIZE=64 INTERLEAVE=BAND SPARSE_OK=YES COMPRESS=DEFLATE"
    path = tmp_path / "big.tif"
    gdal.GetDriverByName("GTiff").Create(
        str(path), 70, 100, 2, gdal.GDT_Int16, [*options.split(), f"PREDICTOR={predictor_for(values.dtype)}"]
    )
    file = BlockFile(path, Window(0, 0, 100, 70), 64)
    file.write(Window(0, 0, 100, 70), Block(values))
    file.close()
    np.testing.assert_array_equal(gdal.Open(str(path)).ReadAsArray(), values)
