"""A scene of very many bands is modelled in groups of bands, or by its leading components."""

import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.raster.opening import as_raster
from hyperrestore.core.statistics import leading_axes
from hyperrestore.core.tiling import sampling
from hyperrestore.core.tiling.band_groups import band_groups
from hyperrestore.core.tiling.scene import Scene
from support import clean_cube, gain_db, with_noise

BAND_COUNT = 530
TRUTH = clean_cube(14, 14, BAND_COUNT)
SIGMA = np.linspace(0.01, 0.03, BAND_COUNT)
NOISY = with_noise(TRUTH, SIGMA)


@pytest.mark.parametrize("method", [core.Denoise(), core.LlsRpca()], ids=lambda method: method.name)
def test_every_group_is_denoised(method):
    messages = []
    result = core.restore(NOISY, method, run=core.Run(core.Progress(log=messages.append)))
    for bands in np.split(np.arange(BAND_COUNT), 10):
        assert gain_db(TRUTH[..., bands], result[..., bands], NOISY[..., bands]) > 8
    assert any(message.startswith("In bands 107–212: ") for message in messages)


def test_the_noise_table_joins_the_groups_in_order():
    sigma = np.array(core.estimate_noise(NOISY).columns["sigma"])
    np.testing.assert_allclose((sigma / SIGMA).reshape(10, -1).mean(axis=1), 1, atol=0.1)


def test_a_group_of_a_large_scene_gets_a_larger_sample(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_TILE_SIDE", 4)
    monkeypatch.setattr(sampling, "_SAMPLE_VALUES", 50 * BAND_COUNT)
    scene = Scene.open(as_raster(NOISY), core.Run())
    assert not scene.is_sampled_whole
    spectra = np.vstack([group.spectra for group in band_groups(scene)])
    np.testing.assert_array_equal(spectra, NOISY.reshape(-1, BAND_COUNT).T)


def test_the_leading_axes_are_those_of_a_full_decomposition():
    covariance = np.cov(NOISY.reshape(-1, BAND_COUNT).T)
    variances, axes = leading_axes(covariance)
    all_variances, all_axes = np.linalg.eigh(covariance)
    assert len(variances) < BAND_COUNT
    np.testing.assert_allclose(variances[:3], all_variances[:-4:-1], rtol=1e-3)
    # The third component barely stands above the noise, and converges most slowly.
    np.testing.assert_allclose(np.abs(axes[:, :3].T @ all_axes[:, :-4:-1]), np.eye(3), atol=0.02)


def test_unmixing_finds_planted_materials():
    rng = np.random.default_rng(0)
    materials = 0.4 + 0.2 * np.sin(np.outer([3, 7, 12], np.linspace(0, 1, BAND_COUNT)))
    fractions = rng.dirichlet([0.2] * 3, (14, 14))
    endmembers = core.unmix(with_noise(fractions @ materials)).endmembers
    assert endmembers.summary["ENDMEMBER_COUNT"] == 3
    found = np.array([endmembers.columns[f"endmember_{number}"] for number in (1, 2, 3)])
    # A single pixel would be off by its noise of 0.01.
    assert (found[:, None] - materials).std(axis=2).min(axis=0).max() < 0.007
