import numpy as np
import pytest

from hyperrestore import core
from support import clean_cube, shrunk

TRUTH = clean_cube(120, 100, 20)
LOW, SPAN = TRUTH.min((0, 1)), np.ptp(TRUTH, (0, 1))


def error(**settings):
    return (core.restore(TRUTH, core.Degrade(**settings)) - TRUTH) / SPAN


def test_gaussian_noise_is_relative_to_each_band():
    np.testing.assert_allclose(error(gaussian=0.1).std((0, 1)), 0.1, rtol=0.03)
    sigma = error(band_varying=0.2).std((0, 1))
    assert 0 < sigma.min() < 0.05 < 0.15 < sigma.max() < 0.205


def test_signal_dependent_variance_grows_with_the_signal():
    assert np.polyfit(((TRUTH - LOW) / SPAN).ravel(), error(signal_dependent=0.1).ravel() ** 2, 1) == pytest.approx(
        [0.01, 0], abs=3e-4
    )


def test_impulses_are_black_or_white():
    noise = error(impulses=0.2)
    unit = (noise + (TRUTH - LOW) / SPAN)[noise != 0]
    np.testing.assert_allclose(unit, unit.round(), atol=1e-5)
    assert unit.mean() == pytest.approx(0.5, abs=0.03)
    assert (noise != 0).mean() == pytest.approx(0.1, abs=0.03)


def test_stripes_and_dead_lines_run_along_whole_columns():
    stripes = error(stripes=0.25)
    assert np.ptp(stripes, 0).max() < 1e-5
    assert (stripes != 0).any((0, 1)).sum() == 5
    assert (core.restore(TRUTH, core.Degrade(dead_lines=0.5)) == LOW).all(0).any(0).sum() == 10


def test_shrinking_applies_the_sensor_model():
    np.testing.assert_allclose(core.restore(TRUTH, core.Degrade.of(core.Preset.HU)), shrunk(TRUTH, 2), atol=1e-6)
    np.testing.assert_array_equal(core.restore(TRUTH, core.Degrade.of(core.Preset.ZHAO)), TRUTH[1::3, 1:99:3])


def test_the_seed_decides():
    assert (error(gaussian=0.1, seed=1) == error(gaussian=0.1, seed=1)).all()
    assert abs(np.corrcoef(error(gaussian=0.1, seed=1).ravel(), error(gaussian=0.1, seed=2).ravel())[0, 1]) < 0.01
