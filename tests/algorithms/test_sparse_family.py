import numpy as np
import pytest
from qgis.core import QgsProcessingException

from support import DATA, corners, needs_data, noisy_cube, read, rmse, rows_of, write


def test_a_trained_dictionary_is_the_one_that_enlarges(runner, tmp_path):
    source = write(tmp_path / "scene.tif", noisy_cube())
    own = runner("sparsesr")(source, tmp_path / "own.tif", DICTIONARY=runner("traindictionary")(source))
    assert 1e-4 < rmse(read(own), read(runner("sparsesr")(source))) < 0.02


def test_a_damaged_dictionary_is_refused(runner, tmp_path):
    (tmp_path / "broken.npz").write_text("no archive")
    with pytest.raises(QgsProcessingException, match=r"^broken\.npz is damaged"):
        runner("sparsesr")(write(tmp_path / "scene.tif", noisy_cube()), DICTIONARY=tmp_path / "broken.npz")


@needs_data
def test_unmix_gives_spectra_shares_and_their_misfit(runner, tmp_path):
    source, run = DATA / "real" / "enmap_potsdam.tif", runner("unmix")
    shares = read(output := run(source, COUNT=5, ENDMEMBERS=tmp_path / "spectra.csv", RESIDUAL=tmp_path / "misfit.tif"))
    rows = rows_of(tmp_path / "spectra.csv")
    assert (len(rows), rows[0]["wavelength_nm"], run.results["ENDMEMBER_COUNT"]) == (224, 418.24, 5)
    spectra = np.array([[row[f"endmember_{number}"] for row in rows] for number in range(1, 6)], float)
    misfit = np.sqrt(np.nanmean((read(source) - shares @ spectra) ** 2, axis=2))
    np.testing.assert_allclose(read(tmp_path / "misfit.tif")[..., 0], misfit, atol=1e-5)
    np.testing.assert_allclose(shares.sum(axis=2), 1, atol=1e-5)
    assert shares.min() >= 0
    assert corners(output) == corners(source)
