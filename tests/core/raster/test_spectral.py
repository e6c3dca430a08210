import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.raster import spectral
from support import DATA, needs_data, write, write_envi


def nanometres(path):
    return [band.nanometres for band in core.open_raster(path).profile.bands]


@needs_data
@pytest.mark.parametrize(
    ("name", "expected", "fwhm", "good"),
    [
        ("enmapbox_envidomain_bandlevel.tif", [400, 500], None, False),
        ("enmapbox_envidomain_dslevel.tif", [400, 500], None, False),
        ("envi_wl_fwhm.bsq", [400, 500], 10, False),
        ("envi_wl_implicit_nm.bsq", [400, 500], None, True),
        ("envi_wl_implicit_um.bsq", [400, 500], None, True),
        ("gdal_wl_fwhm.tif", [400, 500], 0.01, True),
        ("gdal_wl_only.tif", [400, 500], None, True),
        ("staclike.tif", [4000, 5000], 0.1, True),
        ("gdal_no_info.tif", [np.nan, np.nan], None, True),
    ],
)
def test_every_form_of_wavelengths_is_read(name, expected, fwhm, good):
    path = DATA / "formats" / "wavelengths" / name
    np.testing.assert_allclose(nanometres(path), expected)
    first = core.open_raster(path).profile.bands[0]
    assert (first.fwhm, first.good) == (fwhm, good)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["376.44 Nanometers", "381 nanometer"], [376.44, 381]),
        (["B1 (0.45 µm)", "B2_550nm"], [450, 550]),
        (["450.5", "460"], [450.5, 460]),
        (["1", "2"], [np.nan, np.nan]),
        (["Band 1", "10 umbrellas"], [np.nan, np.nan]),
    ],
)
def test_wavelengths_in_band_names(tmp_path, names, expected):
    path = write_envi(tmp_path / "scene.bsq", np.ones((2, 2, 2), np.uint8), f"band names = {{{', '.join(names)}}}")
    np.testing.assert_allclose(nanometres(path), expected)


@pytest.mark.parametrize(
    ("stated", "value", "units"),
    [
        ("", 0.4, "Micrometers"),
        ("Unknown", 400, "Nanometers"),
        ("Nanometers", 2.1, "Micrometers"),
        ("Micrometer", 400, "Nanometers"),
        ("m", 5e-7, "Meters"),
    ],
)
def test_missing_or_implausible_units_follow_the_values(stated, value, units):
    assert spectral.units_of(stated, value) == units


def test_a_list_of_the_wrong_length_is_not_dealt_out(tmp_path):
    raster = core.open_raster(
        write_envi(tmp_path / "scene.bsq", np.ones((2, 2, 3), np.uint8), "wavelength = {400, 500}")
    )
    assert raster.profile.bands[0].wavelength is None
    assert "'wavelength' list" in raster.warnings[0]


def test_a_tiff_takes_the_wavelengths_of_its_envi_header(tmp_path):
    path = write(tmp_path / "scene.tif", np.ones((2, 2, 2), np.uint8))
    (tmp_path / "scene.hdr").write_text("ENVI\nfile type = TIFF\nwavelength = {400, 500}\n")
    assert nanometres(path) == nanometres(tmp_path / "scene.hdr") == [400, 500]
