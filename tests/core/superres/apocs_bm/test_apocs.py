import numpy as np
import pytest
from scipy import ndimage
from skimage.filters import gabor

from hyperrestore import core
from hyperrestore.core.raster.raster import Raster
from hyperrestore.core.sensor import blur_metric
from hyperrestore.core.sensor.model import Optics
from hyperrestore.core.statistics import Scaling
from hyperrestore.core.superres.apocs_bm.adaptive_bound import AdaptiveBound
from hyperrestore.core.superres.frame_sequence import FrameReader
from hyperrestore.core.superres.frames import Frame
from hyperrestore.core.tiling.scene import Scene
from hyperrestore.core.tiling.tile import Tile
from hyperrestore.core.window import Window
from support import TRANSFORM, TRUE_MTF, clean_cube, enlarged, gain_db, shrunk, write


def test_one_frame_beats_bicubic():
    truth = clean_cube(96, 96, 4)
    coarse = shrunk(truth, 2)
    assert gain_db(truth, core.restore(coarse, core.ApocsBm()), enlarged(coarse, 2)) > 1.5


def moved(cube, shift, optics=None):
    """What a sensor sees whose grid lies `shift` coarse pixels further on."""
    return shrunk(ndimage.shift(cube, (-2 * shift[0], -2 * shift[1], 0), mode="nearest"), 2, optics)


@pytest.mark.parametrize("tile_size", [None, 40])
def test_four_shifted_frames_beat_one(tile_size):
    truth, optics = clean_cube(128, 128, 4), Optics(core.Blur.AVERAGE)
    frames = tuple(Raster.of_array(moved(truth, shift, optics)) for shift in ((0, 0.5), (0.5, 0), (0.5, 0.5)))
    one, four = (
        core.restore(
            shrunk(truth, 2, optics), core.ApocsBm(blur=optics.blur, frames=given), run=core.Run(tile_size=tile_size)
        )
        for given in ((), frames)
    )
    assert gain_db(truth, four, one) > 2


@pytest.mark.parametrize("shift", [(0.3, -0.45), (-3.25, 5.6)])
def test_motion_is_recovered_to_a_tenth_of_a_pixel(tmp_path, shift):
    truth = clean_cube(160, 160, 6)
    base = core.open_raster(write(tmp_path / "base.tif", shrunk(truth, 2)))
    cut = (TRANSFORM[0] + 7 * 30, 30, 0, TRANSFORM[3] - 4 * 30, 0, -30)
    other = core.open_raster(write(tmp_path / "frame.tif", 1.1 * moved(truth, shift)[4:, 7:], transform=cut))
    scene = Scene.open(base, core.Run())
    frame = Frame.by_georeferencing(other, base).registered(scene, Scaling.robust(scene.spectra))
    points = np.array([[0, 0, 1], [75, 0, 1], [0, 72, 1], [75, 72, 1]]).T
    np.testing.assert_allclose((frame.affine @ points - points[:2]).T, np.tile(np.add(shift, (4, 7)), (4, 1)), atol=0.1)


def test_frames_that_do_not_match_are_refused_or_left_out(tmp_path):
    cube, warnings = clean_cube(40, 40, 3), []
    base = write(tmp_path / "base.tif", cube)
    for cause, path in (
        ("2 bands", write(tmp_path / "fewer.tif", cube[..., :2])),
        ("does not overlap", write(tmp_path / "far.tif", cube, transform=(0, 30, 0, 0, 0, -30))),
    ):
        with pytest.raises(core.InputError, match=cause):
            core.restore(base, core.ApocsBm(frames=(core.open_raster(path),)))
    noise = Raster.of_array(np.random.default_rng(0).random(cube.shape))
    result = core.restore(base, core.ApocsBm(frames=(noise,)), run=core.Run(core.Progress(warn=warnings.append)))
    assert "could not be registered" in warnings[0]
    np.testing.assert_array_equal(result, core.restore(base, core.ApocsBm()))


@pytest.mark.parametrize("shape", [(11, 14), (1, 3)])
def test_a_made_frame_is_the_input_under_a_5_by_5_gaussian(shape):
    values, window = np.random.default_rng(0).random((1, *shape), np.float32), Window(0, 0, *shape)
    reader = FrameReader(Scaling(np.zeros(1), np.ones(1)), extra_blur=0.5)
    expected = ndimage.gaussian_filter(values[0], 0.5, mode="nearest", truncate=4)
    np.testing.assert_allclose(reader.grey_image(Tile(values, values >= 0, window, window), 0), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(40, 50), (16, 16), (13, 17)])
def test_the_gabor_feature_matches_scikit_image(shape):
    image = np.random.default_rng(0).normal(0, 30, shape).astype(np.float32)
    options = {"sigma_x": blur_metric.ENVELOPE, "sigma_y": blur_metric.ENVELOPE, "n_stds": 5}
    expected = sum(np.abs(gabor(image, blur_metric.FREQUENCY, turn * np.pi / 4, **options)[0]) for turn in range(4))
    np.testing.assert_allclose(blur_metric.gabor_feature(image), expected, atol=0.1)


def test_high_frequency_pixels_exceed_the_local_mean_plus_deviation():
    image = np.random.default_rng(0).uniform(0, 255, (30, 30)).astype(np.float32)
    feature = blur_metric.gabor_feature(image)
    threshold = ndimage.generic_filter(feature, lambda near: near.mean() + np.abs(near - near.mean()).mean(), 5)
    assert np.mean(blur_metric.high_frequency(image) != (feature > threshold)) < 0.005


@pytest.mark.parametrize("shape", [(24, 32), (21, 13)])
def test_a_patchs_metric_is_the_ratio_of_its_mirrored_sums(shape):
    image = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    low, high = ndimage.uniform_filter(blur_metric.class_differences(image), (1, 8, 8))
    np.testing.assert_allclose(blur_metric.patch_metric(image), low / high, rtol=1e-4)


def test_the_metric_falls_and_the_effect_rises_with_blur():
    cube = ndimage.gaussian_filter(np.random.default_rng(0).random((96, 96, 3)), (0.6, 0.6, 0))
    summaries = [core.measure_blur(ndimage.gaussian_filter(cube, (sigma, sigma, 0))).summary for sigma in (0, 1, 2)]
    assert (np.diff([summary["BLUR_METRIC"] for summary in summaries]) < 0).all()
    assert (np.diff([summary["BLUR_EFFECT"] for summary in summaries]) > 0).all()


def test_the_metric_ignores_gain_offset_and_tiling():
    cube = clean_cube(70, 70, 3)
    plain = core.measure_blur(cube).columns["blur_metric"]
    np.testing.assert_allclose(
        core.measure_blur(1000 * cube + 500, run=core.Run(tile_size=30)).columns["blur_metric"], plain, rtol=5e-3
    )


def test_the_bound_is_the_papers_equations_13_and_14():
    image = ndimage.gaussian_filter(np.random.default_rng(0).uniform(0, 255, (32, 32)), 0.7).astype(np.float32)
    is_high = blur_metric.high_frequency(image)

    def differences(masked):
        padded = np.pad(masked, 1, "edge")
        return np.abs(padded[2:, 1:-1] - padded[:-2, 1:-1]) + np.abs(padded[1:-1, 2:] - padded[1:-1, :-2])

    low, high = differences(image * ~is_high), differences(image * is_high)
    np.testing.assert_allclose(blur_metric.class_differences(image), [low, high], atol=1e-4)
    frame_metric = low.sum() / high.sum()
    bounds = AdaptiveBound(gain=0.8 * 2, offset=1.5, frame_metrics=[np.array([frame_metric])])(image, 0, 0)
    for row, column in ((8, 8), (12, 21), (23, 15)):
        patch = np.s_[row - 4 : row + 4, column - 4 : column + 4]
        expected = 0.8 * (low[patch].sum() / high[patch].sum() / frame_metric) * 2 + 1.5
        assert bounds[row, column] == pytest.approx(expected, rel=1e-3)


def test_each_pixels_misfit_follows_its_own_bound():
    coarse = shrunk(clean_cube(128, 128, 1), 2)
    coarse = Scaling.robust(coarse.reshape(1, -1)).apply(coarse[None])[0] * 255
    # A twin as the only further frame leaves the made frames out, so that each pixel has one constraint.
    settings = {"mtf": TRUE_MTF, "noise_aware": False, "frames": (coarse,), "iterations": 6}
    adaptive, fixed = (
        np.abs(shrunk(core.restore(coarse, core.ApocsBm(alpha=alpha, beta=beta, **settings)), 2) - coarse)[..., 0]
        for alpha, beta in ((3, 0), (0, 3))
    )
    metrics = blur_metric.patch_metric(coarse[..., 0].astype(np.float32))
    is_at_bound = (fixed > 2.7) & np.isfinite(metrics)
    assert np.corrcoef(fixed[is_at_bound], metrics[is_at_bound])[0, 1] < 0.2
    assert np.corrcoef(adaptive[is_at_bound], metrics[is_at_bound])[0, 1] > 0.5
