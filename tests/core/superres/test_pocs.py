import numpy as np
import pytest
from scipy import ndimage

from hyperrestore.core.sensor.model import Axis, Optics
from hyperrestore.core.superres import pocs
from hyperrestore.core.superres.band_lanes import as_bands, copy_into_lanes, empty_image, enlarge_linearly
from hyperrestore.core.window import Window


@pytest.mark.parametrize(
    "affine", [[[2, 0, 0.5], [0, 2, 0.5]], [[2, 0.1, 0.3], [-0.1, 2, 1.2]]], ids=["aligned", "rotated"]
)
def test_the_kernel_is_the_plain_sequence_of_projections(affine):
    rng, affine, optics = np.random.default_rng(0), np.array(affine, float), Optics()
    fine, values, bounds = (rng.random((*shape, 8), np.float32) for shape in ((20, 23), (9, 11), (9, 11)))
    values, expected = 5 * values, fine.astype(float)
    values[4, 4, ::2] = np.nan
    for row, column in np.ndindex(9, 11):
        centre = affine @ [row, column, 1]
        weights = np.outer(*(optics.sampling(Axis(1, size, 2, at - 0.5))[0] for size, at in zip(fine.shape, centre)))
        for band, (value, bound) in enumerate(zip(values[row, column], bounds[row, column])):
            residual = value - np.sum(weights * expected[..., band])
            if abs(residual) > bound:
                expected[..., band] += (residual - np.sign(residual) * bound) * weights / np.sum(weights**2)
    pocs.reconstruct(fine, [pocs.Observation(values, bounds, affine, pocs.tabulate_psf(optics, 2))], iterations=1)
    np.testing.assert_allclose(fine, expected, atol=0.03)


@pytest.mark.parametrize(("shape", "scale"), [((8, 9, 13), 2), ((3, 5, 4), 3), ((1, 1, 2), 4)])
def test_bands_are_enlarged_in_lanes_as_scipy_enlarges_them(shape, scale):
    rng = np.random.default_rng(0)
    bands, lows, spans = rng.random(shape, np.float32), rng.random(shape[0]), rng.random(shape[0])
    expected = ndimage.zoom(bands, (1, scale, scale), order=1, mode="nearest", grid_mode=True)
    coarse, fine = empty_image(shape[1:]), empty_image(expected.shape[1:])
    copy_into_lanes(np.resize(bands, (8, *shape[1:])), coarse)
    enlarge_linearly(coarse, fine)
    result = as_bands(fine, Window(1, 2, fine.shape[0] - 1, fine.shape[1] - 3), lows, spans)
    np.testing.assert_allclose(result, expected[:, 1:, 2:-1] * spans[:, None, None] + lows[:, None, None], atol=1e-6)
