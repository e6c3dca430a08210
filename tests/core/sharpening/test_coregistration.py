"""Cubes that do not lie where they say, each made with a known displacement."""

import pickle

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from hyperrestore import core
from hyperrestore.core.sensor.model import Optics
from hyperrestore.core.tiling.scene import Scene
from hyperrestore.core.tiling.tile import read_tile
from support import TRANSFORM, clean_cube, corners, enlarged, gain_db, read, rmse, shrunk, write

RATIO = 2
SIDE = 48
TRUTH = clean_cube(SIDE * RATIO, SIDE * RATIO, 8)
GUIDE = TRUTH[..., [0, 1, 2]]
INTERIOR = np.s_[16:-16, 16:-16]
X, Y = TRANSFORM[0], TRANSFORM[3]
FINE = (X, 30 / RATIO, 0, Y, 0, -30 / RATIO)


def misplaced(rows, columns):
    """The geotransform of a cube that must move down by `rows` and right by `columns` to lie on the guide."""
    return (X - 30 * columns, 30, 0, Y + 30 * rows, 0, -30)


def distorted_cube(degrees=0, scale=1, wave=0):
    """The cube of a sensor whose pixels were turned clockwise, spread out and bent about the scene's centre."""
    rows, columns = np.indices((SIDE, SIDE)) + 0.5 - SIDE / 2
    cosine, sine = scale * np.cos(np.radians(degrees)), scale * np.sin(np.radians(degrees))
    ground_rows = cosine * rows + sine * columns + wave * np.cos(2 * np.pi * columns / SIDE)
    ground_columns = cosine * columns - sine * rows
    indices = (np.array([ground_rows, ground_columns]) + SIDE / 2) * RATIO - 0.5
    blurred = ndimage.gaussian_filter(TRUTH, (RATIO * Optics().sigma, RATIO * Optics().sigma, 0))
    return np.dstack([ndimage.map_coordinates(band, indices, mode="reflect") for band in np.moveaxis(blurred, 2, 0)])


def sharpened(folder, cube, guide=GUIDE, *, transform=TRANSFORM, run=core.Run(), **settings):
    source = cube if hasattr(cube, "suffix") else write(folder / "cube.tif", cube, transform=transform)
    method = core.Sharpen(write(folder / "guide.tif", guide, transform=FINE), **settings)
    figures = core.restore_file(source, folder / "result.tif", method, run=run)
    return read(folder / "result.tif"), figures


def gain_over_aligned_bicubic(result):
    """In dB, away from the edges. A pair that was never displaced gains about 27."""
    return gain_db(TRUTH[INTERIOR], result[INTERIOR], enlarged(shrunk(TRUTH, RATIO), RATIO)[INTERIOR])


def random_fields(seed):
    """A guide of fields with sharp edges, which has nothing to do with the cube."""
    rng = np.random.default_rng(seed)
    is_not_a_centre = rng.random(GUIDE.shape[:2]) > 0.01
    rows, columns = ndimage.distance_transform_edt(is_not_a_centre, return_distances=False, return_indices=True)
    return rng.random(GUIDE.shape, np.float32)[rows, columns]


def clouded(guide):
    rng = np.random.default_rng(0)
    cloudy = guide.copy()
    cloudy[:40, 30:] = 0.8 + ndimage.gaussian_filter(rng.normal(size=(40, 66, 1)), (2, 2, 0))
    return cloudy


@pytest.fixture(scope="module")
def aligned(tmp_path_factory):
    return sharpened(tmp_path_factory.mktemp("aligned"), shrunk(TRUTH, RATIO))


def test_an_aligned_pair_is_neither_turned_nor_bent(tmp_path, aligned):
    result, figures = aligned
    assert figures["MATCH_FOUND"] == 1
    assert (figures["USED_ROTATION"], figures["USED_SCALE"], figures["USED_WARP"]) == (0, 1, 0)
    assert figures["MAX_DISPLACEMENT"] < 0.02
    as_told, _ = sharpened(tmp_path, shrunk(TRUTH, RATIO), shift=(0, 0))
    assert gain_db(TRUTH, result, as_told) > -0.05


@pytest.mark.parametrize("shift", [(0, -7), (-19.5, 13.25)])
def test_a_misplaced_cube_comes_back_whole_onto_the_guides_ground(tmp_path, aligned, shift):
    result, figures = sharpened(tmp_path, shrunk(TRUTH, RATIO), transform=misplaced(*shift))
    assert (figures["USED_SHIFT_Y"], figures["USED_SHIFT_X"]) == pytest.approx(np.multiply(shift, RATIO), abs=0.03)
    assert corners(tmp_path / "result.tif") == corners(tmp_path / "guide.tif")
    assert gain_db(TRUTH, result, aligned[0]) > -0.1


def test_masks_move_with_the_cube_and_ground_that_it_does_not_cover_is_masked(tmp_path):
    cube = np.rint(1e4 * shrunk(TRUTH, RATIO)[:, :36]).astype(np.int16)
    cube[20:24, 10:14] = -9999
    source = write(tmp_path / "holed.tif", cube, transform=misplaced(0, -8), nodata=-9999)
    result, _ = sharpened(tmp_path, source)
    expected = np.zeros((96, 88), bool)
    expected[40:48, 20:28] = True
    # The cube ends at column 72, and two of its pixels beyond that are filled from its edge.
    expected[:, 76:] = True
    np.testing.assert_array_equal(np.isnan(result[..., 0]), expected)


def test_an_integer_cube_with_no_nodata_gets_a_mask_for_that_ground(tmp_path):
    cube = np.rint(1e4 * shrunk(TRUTH, RATIO)[:36]).astype(np.uint16)
    result, _ = sharpened(tmp_path, cube, transform=misplaced(-8, 0))
    assert np.isnan(result[76:]).all()
    assert rmse(result[:70] / 1e4, TRUTH[:70]) < 0.01


@pytest.mark.parametrize(("degrees", "scale"), [(0.5, 1), (-8, 1.04)])
def test_a_rotation_and_a_scale_are_found(tmp_path, degrees, scale):
    result, figures = sharpened(tmp_path, distorted_cube(degrees, scale), transform=misplaced(4, -3))
    assert figures["USED_ROTATION"] == pytest.approx(degrees, abs=0.02)
    assert figures["USED_SCALE"] == pytest.approx(scale, abs=5e-4)
    assert figures["USED_WARP"] == 0
    assert gain_over_aligned_bicubic(result) > 24


def test_a_local_warp_is_followed_in_any_tiles(tmp_path):
    cube, messages = distorted_cube(wave=0.8), []
    whole, figures = sharpened(tmp_path, cube, run=core.Run(core.Progress(log=messages.append), tile_size=999))
    assert figures["USED_WARP"] == pytest.approx(0.8 * RATIO / np.sqrt(2), rel=0.1)
    assert any("local warp" in message for message in messages)
    assert gain_over_aligned_bicubic(whole) > 22
    tiled, _ = sharpened(tmp_path, cube, run=core.Run(threads=2, tile_size=40))
    np.testing.assert_allclose(tiled, whole, atol=5e-3 * TRUTH.max())


def test_a_cloud_does_not_mislead_the_match(tmp_path):
    _, figures = sharpened(tmp_path, distorted_cube(degrees=3), clouded(GUIDE), transform=misplaced(-9, 11))
    assert (figures["USED_SHIFT_Y"], figures["USED_SHIFT_X"]) == pytest.approx((-9 * RATIO, 11 * RATIO), abs=0.15)
    assert figures["USED_ROTATION"] == pytest.approx(3, abs=0.1)


def test_nothing_of_a_guide_of_other_ground_is_injected(tmp_path):
    warnings, results = [], []
    for seed in (1, 2):
        run = core.Run(core.Progress(warn=warnings.append))
        result, figures = sharpened(tmp_path, shrunk(TRUTH, RATIO), random_fields(seed), run=run)
        assert (figures["MATCH_FOUND"], figures["MAX_DISPLACEMENT"]) == (0, 0)
        results.append(result)
    assert [warning.startswith("No match was found") for warning in warnings] == [True, True]
    np.testing.assert_allclose(*results, atol=1e-4)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632"])
def test_a_cube_warped_by_nearest_neighbour_beats_plain_resampling(tmp_path, crs):
    source = write(tmp_path / "misplaced.tif", shrunk(TRUTH, RATIO), transform=misplaced(8, 0))
    placed = write(tmp_path / "placed.tif", shrunk(TRUTH, RATIO))
    for path in (source, placed):
        gdal.Warp(f"{path}f", str(path), format="GTiff", dstSRS=crs, resampleAlg="near", dstNodata=np.nan)
    bounds = (X, Y - 30 * SIDE, X + 30 * SIDE, Y)
    options = {"dstSRS": "EPSG:32633", "outputBounds": bounds, "width": 96, "height": 96, "resampleAlg": "cubic"}
    gdal.Warp(str(tmp_path / "plain.tif"), f"{placed}f", **options)
    result, figures = sharpened(tmp_path, tmp_path / "misplaced.tiff")
    assert np.hypot(figures["USED_SHIFT_Y"], figures["USED_SHIFT_X"]) == pytest.approx(8 * RATIO, abs=0.5)
    assert gain_db(TRUTH[INTERIOR], result[INTERIOR], read(tmp_path / "plain.tif")[INTERIOR]) > 5


def test_what_is_learned_of_a_bent_cube_can_be_sent_to_another_process(tmp_path):
    method = core.Sharpen(write(tmp_path / "guide.tif", GUIDE, transform=FINE))
    layout = method.layout(core.open_raster(write(tmp_path / "cube.tif", distorted_cube(wave=0.5))))
    scene = Scene.open(layout.source, core.Run())
    layout = method.adjust_layout(scene, layout)
    restorer = method.learn(scene, layout)
    sent_layout, sent_restorer = pickle.loads(pickle.dumps((layout, restorer)))
    tile = read_tile(sent_layout.source, scene.band_indices, layout.source.extent, sent_layout.placement.extent)
    np.testing.assert_array_equal(sent_restorer.restore(tile)[:], restorer.restore(tile)[:])
