import json

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from hyperrestore import core
from make_metric_fixture import FIXTURE, SHAPES, image_pair
from support import clean_cube, with_noise


@pytest.mark.parametrize("tile_size", [None, 17])
@pytest.mark.parametrize(
    ("peak", "scale_of"), [(core.Peak.MAXIMUM, np.max), (core.Peak.RANGE, np.ptp), (core.Peak.VALUE, lambda _: 2.0)]
)
def test_psnr_and_ssim_match_scikit_image(peak, scale_of, tile_size):
    image, reference = image_pair(SHAPES[0])
    table = core.score(image, reference, peak=peak, peak_value=2.0, run=core.Run(tile_size=tile_size))
    for band in range(3):
        pair, full = (reference[..., band], image[..., band]), scale_of(reference[..., band])
        ssim = structural_similarity(*pair, data_range=full, gaussian_weights=True, use_sample_covariance=False)
        assert table.columns["psnr_db"][band] == pytest.approx(
            peak_signal_noise_ratio(*pair, data_range=full), abs=1e-4
        )
        assert table.columns["ssim"][band] == pytest.approx(ssim, abs=1e-4)


@pytest.mark.parametrize(("shape", "expected"), list(zip(SHAPES, json.loads(FIXTURE.read_text()))))
def test_fsim_sam_and_ergas_match_piq_and_torchmetrics(shape, expected):
    table = core.score(*image_pair(shape), peak=core.Peak.VALUE, peak_value=1, ratio=4)
    assert table.columns["fsim"] == pytest.approx(expected["fsim"], abs=2e-4)
    assert np.radians(table.summary["SAM"]) == pytest.approx(expected["sam_radians"], rel=1e-4)
    assert table.summary["ERGAS"] == pytest.approx(expected["ergas_at_ratio_4"], rel=1e-4)


def test_multiband_psnr_by_a_worked_example():
    reference = np.dstack([[[1.0, 2.0]], [[3.0, 6.0]]])
    summary = core.score(reference + np.array([0.1, -0.7]), reference).summary
    assert summary["RMSE"] == pytest.approx(0.5)
    assert summary["MULTIBAND_PSNR"] == pytest.approx(20 * np.log10(4 / 0.5))


@pytest.mark.parametrize("copies", [1, 3])
def test_vector_ssim_of_one_band_is_plain_ssim(copies):
    image, reference = (cube[..., :1].repeat(copies, 2) for cube in image_pair(SHAPES[0]))
    summary = core.score(image, reference).summary
    assert summary["VECTOR_SSIM"] == pytest.approx(summary["MSSIM"], abs=1e-6)


def test_what_either_raster_masks_is_skipped():
    reference = clean_cube(60, 40, 5)
    image = with_noise(reference)
    expected = core.score(image[:40], reference[:40]).summary
    image[40:50], reference[40:50], image[50:], reference[50:] = np.nan, 99, 99, np.nan
    summary = core.score(image, reference).summary
    for name in ("MPSNR", "MSSIM", "SAM", "ERGAS", "RMSE", "VECTOR_SSIM"):
        assert summary[name] == pytest.approx(expected[name], rel=1e-4)


def test_zero_spectra_and_exact_bands_do_not_spoil_the_means():
    reference = np.dstack([[[1.0, 0.0]], [[1.0, 0.0]]])
    summary = core.score(np.dstack([[[1.0, 0.0]], [[0.0, 0.0]]]), reference).summary
    assert summary["SAM"] == pytest.approx(45)
    assert summary["MPSNR"] == pytest.approx(10 * np.log10(2))
    assert core.score(reference, reference).summary["MPSNR"] == np.inf


@pytest.mark.parametrize("factor", [1e-12, 6e4])
def test_the_unit_does_not_matter(factor):
    image, reference = image_pair(SHAPES[1])
    plain, scaled = core.score(image, reference).summary, core.score(factor * image, factor * reference).summary
    assert scaled == pytest.approx({**plain, "RMSE": factor * plain["RMSE"]}, rel=1e-4)
