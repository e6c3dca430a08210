import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.priors.patches import map_patches
from hyperrestore.core.superres.sparse.coding import Pursuit, Shrinkage
from hyperrestore.core.superres.sparse.dictionary import shipped_dictionary
from hyperrestore.core.superres.sparse.patch_lattice import code_patches
from support import TRUE_MTF, clean_cube, enlarged, gain_db, rmse, shrunk


@pytest.mark.parametrize("phase", [(0, 0), (1, -3)])
@pytest.mark.parametrize("step", [1, 2, 4])
def test_unchanged_patches_give_the_image_back(step, phase):
    image = np.random.default_rng(0).random((13, 5), np.float32)
    np.testing.assert_allclose(map_patches(image, 8, step, phase, lambda patches: patches), image, rtol=1e-5)


@pytest.mark.parametrize("coder_type", [Pursuit, Shrinkage])
def test_skipping_flat_patches_gives_the_same_as_coding_all(coder_type):
    coder, threshold = coder_type(shipped_dictionary().atoms), 2.0
    image = (np.random.default_rng(0).normal(size=(75, 90)) * np.linspace(0, 1, 90) + 3).astype(np.float32)

    def approximate(patches):
        means = patches.mean(axis=1, keepdims=True)
        return coder.approximate(patches - means, threshold) + means

    expected = map_patches(image, 8, 2, (1, -2), approximate)
    code_patches(image, coder, threshold, [(1, -2), (3, 0), (1, 0), (3, -2)])
    # Two atoms may tie within rounding.
    assert np.mean(np.abs(image - expected) < 1e-4) > 0.98


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_it_beats_back_projection_and_shrinks_back(scale):
    truth = clean_cube(72, 72, 20)
    coarse = shrunk(truth, scale)
    result = core.restore(coarse, core.SparseSr(scale, mtf=TRUE_MTF))
    assert gain_db(truth, result, enlarged(coarse, scale, "back_project")) > 0.3
    assert rmse(shrunk(result, scale), coarse) < 1e-3


@pytest.mark.parametrize(("solver", "least_gain"), list(zip(core.SparseSolver, (0.5, 0.3))))
def test_the_spectral_term_pulls_spectra_into_the_simplex(solver, least_gain):
    share = (np.indices((48, 48)).sum(axis=0) % 24 < 12)[..., None]
    truth = np.where(share, np.linspace(0.1, 0.5, 12), np.linspace(0.4, 0.2, 12))
    without, with_term = (
        core.restore(shrunk(truth, 2), core.SparseSr(mtf=TRUE_MTF, spectral_weight=gamma, endmembers=2, solver=solver))
        for gamma in (0, 1)
    )
    assert gain_db(truth, with_term, without) > least_gain


def test_shrinkage_meets_the_conditions_for_the_minimum_of_the_lasso():
    atoms = shipped_dictionary().atoms
    patches = np.random.default_rng(0).normal(size=(6, 64)).astype(np.float32)
    codes = Shrinkage(atoms, step_count=3000).codes(patches, threshold=0.7)
    correlations = (patches - codes @ atoms) @ atoms.T
    assert 0.01 < np.mean(codes != 0) < 0.25
    assert np.abs(correlations).max() < 0.7 + 5e-3
    np.testing.assert_allclose(correlations[codes != 0], 0.7 * np.sign(codes[codes != 0]), atol=5e-3)


def test_shrinkage_gains_from_its_sparse_term_and_is_not_the_pursuit():
    truth = clean_cube(48, 48, 4)
    coarse = shrunk(truth, 2)
    without, with_term = (
        core.restore(coarse, core.SparseSr(mtf=TRUE_MTF, sparse_weight=weight, solver=core.SparseSolver.SHRINKAGE))
        for weight in (0, 1)
    )
    assert gain_db(truth, with_term, without) > 0.3
    assert rmse(shrunk(with_term, 2), coarse) < 1e-3
    assert rmse(with_term, core.restore(coarse, core.SparseSr(mtf=TRUE_MTF))) > 1e-4
