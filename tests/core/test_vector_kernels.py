"""The kernels that work in vector registers, against NumPy and SciPy, on sizes around their block lengths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

from hyperrestore.core.convolution import convolve
from hyperrestore.core.interleaving import transposed
from hyperrestore.core.mixing import Mixer
from hyperrestore.core.priors.patch_clusters import nearest_centres_around_pixels
from hyperrestore.core.priors.patch_products import SPARE_VALUES, PackedMatrix, Places, add_products
from hyperrestore.core.sensor.separable import Separable, gaussian_blur
from hyperrestore.core.spectra_products import mix_last
from hyperrestore.core.winograd import Convolution3x3

quick = settings(derandomize=True, deadline=None, max_examples=40)
SIDES = st.integers(1, 60)
COUNTS = st.integers(1, 9)


def normal(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).standard_normal(shape).astype(np.float32)


def correlated(feature_map, filters, mode):
    """A layer of a network, by SciPy."""
    channels = feature_map.swapaxes(0, 1).astype(float)
    return np.stack([sum(signal.correlate2d(*pair, mode) for pair in zip(channels, own)) for own in filters], axis=1)


@quick
@given(SIDES, SIDES)
def test_transposing(rows, columns):
    matrix = normal(rows, columns)
    np.testing.assert_array_equal(transposed(matrix), matrix.T)


@quick
@given(COUNTS, COUNTS, SIDES, SIDES)
def test_mixing_spectra_is_a_matrix_product(rows, columns, bands, outputs):
    cube, matrix = normal(rows, columns, bands), normal(bands, outputs)
    np.testing.assert_allclose(mix_last(cube, matrix), cube.astype(float) @ matrix, atol=1e-4)


@quick
@given(SIDES, SIDES, SIDES, SIDES, COUNTS)
def test_a_separable_filter_is_two_matrix_products(rows, columns, output_rows, output_columns, reach):
    def banded(outputs, inputs):
        distances = np.subtract.outer(np.linspace(0, inputs, outputs), np.arange(inputs))
        return normal(outputs, inputs) * (np.abs(distances) < reach)

    vertical, horizontal = banded(output_rows, rows), banded(output_columns, columns)
    images = normal(2, rows, columns)
    np.testing.assert_allclose(Separable(vertical, horizontal)(images), vertical @ images @ horizontal.T, atol=1e-4)


def test_a_separable_filter_refuses_images_of_another_size():
    with pytest.raises(ValueError, match=r"\(4, 5\), and not of \(5, 4\)"):
        Separable(np.eye(4), np.eye(5))(np.zeros((5, 4)))


@quick
@given(SIDES, SIDES, st.sampled_from([0, 0.8, 3]), st.sampled_from(["nearest", "constant"]))
def test_the_gaussian_blur_is_scipys(rows, columns, sigma, mode):
    images = normal(2, rows, columns)
    expected = ndimage.gaussian_filter(images, (0, sigma, sigma), mode=mode, truncate=3)
    np.testing.assert_allclose(gaussian_blur(images, sigma, 3, mode), expected, atol=1e-5)


@quick
@given(SIDES, SIDES, COUNTS, COUNTS)
def test_mixing_is_a_matrix_product(rows, columns, band_count, image_count):
    bands, images = normal(band_count, rows, columns), normal(image_count, rows, columns, seed=1)
    loadings = normal(band_count, image_count)
    expected = bands + np.tensordot(loadings, images, 1)
    Mixer(images).add_to(bands, loadings)
    np.testing.assert_allclose(bands, expected, atol=1e-5)


@quick
@given(COUNTS, SIDES, COUNTS, COUNTS, st.sampled_from([1, 3, 5]))
def test_convolution(rows, columns, inputs, outputs, side):
    padded, filters = normal(rows + side - 1, inputs, columns + side - 1), normal(outputs, inputs, side, side)
    np.testing.assert_allclose(convolve(padded, filters), correlated(padded, filters, "valid"), atol=1e-4)


@quick
@given(COUNTS, SIDES, COUNTS, COUNTS)
def test_winograd_convolution(rows, columns, inputs, outputs):
    features, gate = normal(2, rows, inputs, columns)
    filters, bias, base = normal(outputs, inputs, 3, 3), normal(outputs), normal(rows, outputs, columns)
    np.testing.assert_allclose(Convolution3x3(filters)(features), correlated(features, filters, "same"), atol=1e-4)
    expected = correlated(features * gate, filters, "same") + bias[:, None] + base
    np.testing.assert_allclose(Convolution3x3(filters, bias)(features, gate=gate, base=base), expected, atol=1e-4)


@quick
@given(st.integers(0, 150), st.integers(1, 17), st.sampled_from([3, 5]))
def test_overlapping_patches_are_multiplied_and_added_back(patch_count, components, side):
    image = normal(9, 10, components)
    matrix, bias = normal(*[side * side * components] * 2), normal(side * side * components)
    corners = np.random.default_rng(0).integers(0, (10 - side, 11 - side), (patch_count, 2))
    expected = np.zeros_like(image)
    for row, column in corners:
        place = np.s_[row : row + side, column : column + side]
        expected[place] += (image[place].ravel() @ matrix + bias).reshape(side, side, -1)

    packed = PackedMatrix.of(matrix, bias, side)
    starts = corners @ [image[0].size, components]
    offsets = np.arange(image.size).reshape(image.shape)[:side, :side].ravel()
    total = np.zeros(image.size + SPARE_VALUES, np.float32)
    target = Places(total, starts, packed.offsets(image[0].size))
    add_products(Places(image.ravel(), starts, offsets), packed.panels, target)
    np.testing.assert_allclose(total, np.pad(expected.ravel(), (0, SPARE_VALUES)), rtol=1e-4, atol=1e-2)


@quick
@given(st.integers(2, 9), st.integers(2, 60), COUNTS, COUNTS)
def test_each_pixel_gets_the_centre_nearest_to_its_patch(rows, columns, components, centre_count):
    image, centres = normal(rows, columns, components), normal(centre_count, 9 * components)
    padded = np.pad(image, ((1, 1), (1, 1), (0, 0)), "reflect")
    patches = np.lib.stride_tricks.sliding_window_view(padded, (3, 3, components)).reshape(rows, columns, 1, -1)
    distances = np.linalg.norm(patches - centres, axis=3)
    chosen = np.take_along_axis(distances, nearest_centres_around_pixels(image, 3, centres)[..., None], axis=2)
    np.testing.assert_allclose(chosen[..., 0], distances.min(axis=2), rtol=1e-5)
