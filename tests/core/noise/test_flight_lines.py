"""What grows with a scene's length is judged in segments or kept in a file, and gives the same result."""

import pickle
import tempfile

import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.noise import line_pass, line_statistics
from hyperrestore.core.noise.learning import learn_noise
from hyperrestore.core.noise.patterns.store import ArrayStore
from hyperrestore.core.raster.opening import as_raster
from hyperrestore.core.tiling.scene import Scene
from support import clean_cube, with_noise

# This is 12 MB, and so more than a store keeps in memory.
LARGE_ARRAY = np.arange(3_000_000, dtype=np.float32).reshape(1000, -1)


@pytest.mark.parametrize("is_transposed", [False, True])
def test_faulty_lines_are_found_on_both_sides_of_a_segments_end(monkeypatch, is_transposed):
    monkeypatch.setattr(line_pass, "_MAX_SEGMENT_LINES", 70)
    monkeypatch.setattr(line_statistics, "_MAX_WINDOW_ROWS", 16)
    monkeypatch.setattr(line_statistics, "_MAX_WINDOW_COLUMNS", 16)
    cube = with_noise(clean_cube(210, 40, 30))
    striped_lines = [3, 69, 140, 205]
    dead_lines = [70, 139]
    cube[striped_lines, :, 12] += 0.05
    cube[dead_lines] = 0.123
    with Scene.analysed(as_raster(cube.swapaxes(0, 1) if is_transposed else cube), core.Run()) as scene:
        model = learn_noise(scene).model
    faults = model.faults.columns if is_transposed else model.faults.rows
    assert np.flatnonzero(faults.dead.all(axis=1)).tolist() == dead_lines
    assert np.flatnonzero(faults.striped[:, 12]).tolist() == striped_lines
    offsets = faults.corrections(slice(None))[striped_lines, 12] * model.faults.scaling.span[12]
    np.testing.assert_allclose(offsets, 0.05, atol=0.01)


def test_arrays_come_back_from_the_file_and_in_another_process():
    store = ArrayStore()
    arrays = [np.arange(6, dtype=np.int16).reshape(2, 3).T, LARGE_ARRAY, np.ones((2, 2), np.float16)]
    stored = [store.put(array) for array in arrays]
    for array, here, sent in zip(arrays, stored, pickle.loads(pickle.dumps(stored))):
        np.testing.assert_array_equal(here.load(), array)
        np.testing.assert_array_equal(sent.load(), array)


def test_an_unusable_temporary_folder_is_named_as_the_cause(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(core.OutputError, match="temporary folder"):
        ArrayStore().put(LARGE_ARRAY)
