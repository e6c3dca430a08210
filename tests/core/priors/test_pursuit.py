import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp

from hyperrestore.core.priors.pursuit import pursue, synthesise
from hyperrestore.core.superres.sparse.ksvd import unit_rows


@pytest.mark.parametrize("sparsity", [1, 4, 10])
def test_pursuit_matches_scikit_learn(sparsity):
    rng = np.random.default_rng(0)
    atoms, signals = unit_rows(rng.normal(size=(256, 64))), rng.normal(size=(100, 64)).astype(np.float32)
    code, dense = pursue(signals, atoms, sparsity), np.zeros((100, 256))
    np.put_along_axis(dense, code.atoms, code.weights, axis=1)
    expected = orthogonal_mp(atoms.T.astype(float), signals.T.astype(float), n_nonzero_coefs=sparsity).T
    # Two atoms may tie within rounding.
    assert np.isclose(dense, expected, atol=1e-4).all(axis=1).sum() >= 98


def test_pursuit_stops_at_the_threshold():
    rng = np.random.default_rng(0)
    atoms, signals = unit_rows(rng.normal(size=(100, 64))), rng.normal(size=(50, 64)).astype(np.float32)
    code = pursue(signals, atoms, 40, threshold=1.5)
    assert np.abs((signals - synthesise(atoms, code.atoms, code.weights)) @ atoms.T).max() <= 1.501
    assert np.count_nonzero(code.weights, axis=1).max() < 20


@pytest.mark.parametrize("length", [5, 64, 81])
def test_synthesis_is_the_weighted_sum_of_the_atoms(length):
    rng = np.random.default_rng(0)
    dictionary, weights = rng.random((20, length), np.float32), rng.random((7, 3), np.float32)
    atoms = rng.integers(0, 20, weights.shape, np.int32)
    expected = np.einsum("st,stv->sv", weights, dictionary[atoms])
    np.testing.assert_allclose(synthesise(dictionary, atoms, weights), expected, atol=1e-5)
