import numpy as np
import pytest

from hyperrestore.core.raster.encoding import store
from hyperrestore.core.raster.profile import Band


@pytest.mark.parametrize(
    ("dtype", "nodata", "values", "expected"),
    [
        ("u1", None, [-3, 0.6, 254.4, 300], [0, 1, 254, 255]),
        ("u1", 0, [-3, 0.2, 7], [1, 1, 7]),
        ("u1", 255, [300, 254.7], [254, 254]),
        ("i2", -99, [-99.2, -98.8, 1e9], [-100, -98, 32767]),
        ("i4", None, [3e9, -3e9], [2**31 - 1, -(2**31)]),
        ("i8", None, [1e30], [2**63 - 1024]),
    ],
)
def test_integers_are_rounded_clipped_and_kept_off_nodata(dtype, nodata, values, expected):
    out = np.empty(len(values), dtype)
    store(np.array(values, np.float32), Band(nodata=nodata), out)
    assert out.tolist() == expected


def test_floats_are_kept_off_nodata():
    out = np.empty(2, np.float32)
    store(np.array([0, 1], np.float32), Band(nodata=0), out)
    assert 0 < out[0] < 1e-30
    assert out[1] == 1
