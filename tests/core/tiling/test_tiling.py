import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperrestore import core
from hyperrestore.core.raster.raster import Raster
from hyperrestore.core.superres.enlarging import Enlarging
from hyperrestore.core.tiling.plan import Footprint, plan_tiles
from hyperrestore.core.tiling.progress import checkpoint
from hyperrestore.core.tiling.scene import Scene
from hyperrestore.core.tiling.tile import read_tile
from hyperrestore.core.window import Placement, Window
from support import noisy_cube, rmse, stored, write

DELIVERED_NOISE = replace(
    core.Degrade.of(core.Preset.ORTHORECTIFIED),
    impulses=0.05,
    stripes=0.3,
    dead_lines=0.2,
    roll=2,
    fading_stripes=0.02,
    pickup=0.01,
    ceiling_clipping=0.01,
    mosaic_noise=2,
)

METHODS = [
    core.Denoise(),
    core.LlsRpca(),
    core.ApocsBm(),
    *(core.ClassicDenoise(method) for method in core.Denoiser),
    *(core.ClassicSr(method=method) for method in core.Enlarger),
    core.SuperResolve(),
    core.SuperResolve(5),
    core.SparseSr(iterations=4),
    core.ApocsBm(scale=3, blur=core.Blur.BICUBIC),
    core.Degrade(scale=2, gaussian=0.1, impulses=0.1, stripes=0.5, dead_lines=0.2),
    DELIVERED_NOISE,
    replace(DELIVERED_NOISE, scale=3, stripe_angle=-70),
]


def label(method):
    return f"{method.name} {getattr(method, 'scale', '')} {getattr(getattr(method, 'method', ''), 'name', '')}"


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_tile_size_and_threads_do_not_change_a_result(method):
    cube = noisy_cube(100, 90, 12)
    cube[40:50, 20:70] = np.nan
    side = 1 + 36 * (method.scale if isinstance(method, Enlarging) else 1)
    whole, tiled = (
        core.restore(cube, method, run=core.Run(threads=threads, tile_size=size))
        for threads, size in ((1, 1000), (3, side))
    )
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(tiled))
    assert np.nanmax(np.abs(whole - tiled)) < (2e-2 if method.name == "sparsesr" else 5e-3) * np.nanmax(cube)
    assert rmse(np.nan_to_num(whole), np.nan_to_num(tiled)) < (1e-3 if "DCT" in label(method) else 5e-4) * np.nanmax(
        cube
    )
    np.testing.assert_array_equal(core.restore(cube, method, run=core.Run(threads=1, tile_size=side)), tiled)


def test_simulated_noise_is_exactly_the_same_in_any_tiles():
    cube = noisy_cube(150, 140, 12)
    cube[30:50, 20:70, ::2] = np.nan
    method = replace(DELIVERED_NOISE, interpolated_bands=0.5)
    whole = core.restore(cube, method, run=core.Run(threads=1, tile_size=1000))
    np.testing.assert_array_equal(core.restore(cube, method, run=core.Run(threads=3, tile_size=37)), whole)


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_what_a_method_learns_can_be_sent_to_another_process(method, tmp_path):
    raster = core.open_raster(write(tmp_path / "scene.tif", noisy_cube()))
    layout = method.layout(raster)
    restorer = method.learn(scene := Scene.open(layout.source, core.Run()), layout)
    tile = read_tile(
        pickle.loads(pickle.dumps(layout.source)), scene.band_indices, layout.source.extent, layout.placement.extent
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(restorer)).restore(tile)[:], restorer.restore(tile)[:])


@pytest.mark.parametrize("name", ["result.tif", "result.bsq", "result.bip"])
@pytest.mark.parametrize(
    "options",
    [["INTERLEAVE=PIXEL"], ["INTERLEAVE=BAND", "COMPRESS=LZW"], ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=32"]],
)
def test_windows_of_any_layout_are_read_and_written_in_place(tmp_path, options, name):
    cube = np.random.default_rng(0).integers(0, 60_000, (150, 140, 3)).astype(np.uint16)
    core.restore_file(
        write(tmp_path / "scene.tif", cube, options=options),
        tmp_path / name,
        core.Degrade(),
        run=core.Run(tile_size=50),
    )
    np.testing.assert_array_equal(stored(tmp_path / name), cube)


@given(
    st.integers(1, 3000),
    st.integers(1, 3000),
    st.integers(1, 500),
    st.integers(1, 4),
    st.integers(0, 30),
    st.integers(1, 8),
    st.integers(64, 2000),
)
def test_tiles_cover_the_output_once_within_the_budget(rows, columns, bands, scale, margin, threads, memory):
    placement = Placement.enlarged(Window(0, 0, rows, columns), scale)
    plan = plan_tiles(core.Run(threads=threads, memory_mb=memory), placement, Footprint(margin), bands)
    assert sum(window.area for window in plan.windows) == placement.extent.area
    assert all(window & placement.extent == window for window in plan.windows)
    assert len({(window.row, window.column) for window in plan.windows}) == len(plan.windows)
    held = placement.under(plan.windows[0]).grown(margin) & Window(0, 0, rows, columns)
    assert plan.workers * 4 * bands * (2 * held.area + plan.windows[0].area) <= memory * 2**20


@pytest.mark.parametrize(("rows", "columns"), [(400, 1200), (1200, 1200), (2000, 600)])
@pytest.mark.parametrize("footprint", [Footprint(), Footprint(5, 3, 0), Footprint(8, 4), Footprint(23, 0.5)])
def test_ten_times_the_rows_take_no_larger_tiles(rows, columns, footprint):
    short, long = (
        plan_tiles(core.Run(threads=2), Placement(length, columns), footprint, 224, in_strips=True)
        for length in (rows, 10 * rows)
    )
    assert long.windows[0].area <= short.windows[0].area


@pytest.mark.parametrize(("rows", "columns"), [(128, 128), (145, 145), (200, 300), (256, 256)])
def test_two_threads_tiles_cut_no_block_of_a_small_output(rows, columns):
    placement = Placement.enlarged(Window(0, 0, rows, columns), 1)
    plan = plan_tiles(core.Run(threads=2), placement, Footprint(4), 200)
    assert len(plan.windows) > 1
    assert all(window.row % plan.block_side == window.column % plan.block_side == 0 for window in plan.windows)


def test_a_band_with_a_signal_in_one_corner_only_takes_part():
    cube = np.random.default_rng(0).random((900, 900, 3), np.float32)
    cube[..., 1], cube[..., 2] = np.nan, 7
    cube[-3:, :3, 1] = np.arange(3)
    scene = Scene.open(Raster.of_array(cube), core.Run())
    assert scene.band_indices == (0, 1)
    assert scene.spectra.shape[1] < cube[..., 0].size / 2
    assert np.isfinite(scene.spectra[1]).sum() == 9


def test_a_cancel_reaches_running_jobs():
    started = threading.Event()

    def endless(_item):
        started.set()
        for _ in range(2000):
            checkpoint()
            threading.Event().wait(0.005)
        finished.append(True)

    finished = []
    with pytest.raises(core.Cancelled):
        list(core.Run(core.Progress(is_cancelled=started.is_set)).map(endless, range(5)))
    assert not finished


def test_a_masked_array_and_a_single_image_go_through_the_array_api():
    image = np.ma.masked_less(noisy_cube()[..., 10], 0.1)
    result = core.restore(image, core.ApocsBm())
    np.testing.assert_array_equal(np.isnan(result[::2, ::2]), image.mask)
