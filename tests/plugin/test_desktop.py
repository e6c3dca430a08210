import shutil

import pytest

from desktop_tour import launch
from hyperrestore.algorithms import ALGORITHMS


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_the_installed_plugin_is_at_home_in_qgis_desktop(tmp_path):
    seen = launch(tmp_path)
    assert "error" not in seen, seen["error"]
    assert seen["heavy modules at start"] == []
    assert len(seen["dialogs"]) == len(ALGORITHMS)
    assert seen["unstyled"] == ["scene (denoised)", [12, 7, 3]]  # 640, 540 and 460 nm
    name, bands, (inputs_stretch, results_stretch) = seen["styled"]
    assert (name, bands, results_stretch) == ("scene (enlarged)", [25, 7, 3], pytest.approx(inputs_stretch))
    assert seen["table"] == "scene (noise by band)"
    assert seen["two at once"] == seen["batch"] == [True, True]
    assert seen["cancelled"] == [[False], False]
    assert len(seen["settings"]) == 3
