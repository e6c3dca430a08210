import gzip

import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.tiling import unpacking
from support import stored, write, write_envi

CUBE = np.random.default_rng(0).integers(-5, 9000, (70, 90, 4)).astype(np.int16)
TILES = ["TILED=YES", "BLOCKXSIZE=32", "BLOCKYSIZE=32"]


@pytest.mark.parametrize("layout", ["PIXEL", "BAND", "PIXEL TILES", "BAND TILES", "bsq", "bil"])
def test_a_packed_raster_is_unpacked_once_and_the_copy_removed(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(unpacking, "MIN_BYTES_TO_UNPACK", 0)
    monkeypatch.setattr(unpacking, "_PIECE_BYTES", 5000)
    if layout.isupper():
        interleave, _, tiles = layout.partition(" ")
        options = ["COMPRESS=LZW", f"INTERLEAVE={interleave}", *(TILES if tiles else [])]
        source = write(tmp_path / "scene.tif", CUBE, options=options)
    else:
        source = write_envi(tmp_path / "scene.img", CUBE.astype(">i2"), "file compression = 1", interleave=layout)
        source.write_bytes(gzip.compress(source.read_bytes()))
    messages, result = [], tmp_path / "out" / "result.tif"
    core.restore_file(source, result, core.Degrade(), run=core.Run(core.Progress(log=messages.append), tile_size=32))
    assert "Unpacking scene" in messages[0]
    np.testing.assert_array_equal(stored(result), CUBE)
    assert list(result.parent.iterdir()) == [result]


@pytest.mark.parametrize(("memory_mb", "heights"), [(64, [32, 32, 6]), (16, [16, 16, 16, 16, 6])])
def test_reads_end_with_the_blocks_and_are_divided_only_to_fit_the_memory(tmp_path, monkeypatch, memory_mb, heights):
    monkeypatch.setattr(unpacking, "_PIECE_BYTES", 5000)
    monkeypatch.setattr(unpacking, "_MAX_PIECE_SHARE", 0.001)
    source = write(tmp_path / "scene.tif", CUBE, options=["COMPRESS=LZW", "INTERLEAVE=PIXEL", *TILES])
    pieces = unpacking._pieces(core.open_raster(source), core.Run(threads=1, memory_mb=memory_mb))
    assert [window.rows for window, _ in pieces] == heights
