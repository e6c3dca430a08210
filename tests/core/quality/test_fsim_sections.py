"""FSIM in sections along a long image, against FSIM of the whole."""

import numpy as np
import pytest

from hyperrestore import core
from hyperrestore.core.quality import fsim
from support import clean_cube, with_noise


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2)], ids=["tall", "wide"])
def test_sections_score_as_the_whole_image_does(monkeypatch, axes):
    reference = clean_cube(700, 48, 2)
    image = with_noise(reference, np.linspace(0.005, 0.02, 700)[:, None, None])
    image[:260] = np.nan
    pair = image.transpose(axes), reference.transpose(axes)
    whole = core.score(*pair).columns["fsim"]
    monkeypatch.setattr(fsim, "_MAX_SECTION_PIXELS", 48 * 300)
    in_sections = core.score(*pair).columns["fsim"]
    assert in_sections != whole
    np.testing.assert_allclose(in_sections, whole, atol=0.01)
