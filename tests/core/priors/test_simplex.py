import numpy as np
import pytest

from hyperrestore.core.priors.abundances import abundances
from hyperrestore.core.priors.simplex import Simplex


@pytest.mark.parametrize("has_twins", [False, True])
@pytest.mark.parametrize(("band_count", "count"), [(10, 2), (10, 7), (10, 11), (10, 12), (10, 13), (2, 6), (1, 3)])
def test_spectra_move_towards_the_mixture_that_the_general_solver_finds(band_count, count, has_twins):
    rng = np.random.default_rng(0)
    endmembers = (rng.normal(size=(band_count, count)) * np.geomspace(1, 0.02, band_count)[:, None]).astype(np.float32)
    if has_twins:
        endmembers[:, 1] = endmembers[:, 0]
    inside = endmembers @ rng.dirichlet(np.ones(count), 4500).T
    spectra = (inside + rng.normal(size=inside.shape) * rng.choice([0, 0.02, 1], 4500)).astype(np.float32)
    expected = spectra + 0.75 * (endmembers @ abundances(endmembers, spectra) - spectra)
    Simplex.of(endmembers).attract(spectra, 0.75)
    np.testing.assert_allclose(spectra, expected, atol=1e-3)
