from itertools import product

import numpy as np
import pytest

from hyperrestore.core.denoising.patchwise import Patchwise
from hyperrestore.core.statistics import Scaling
from hyperrestore.core.tiling.tile import Tile
from hyperrestore.core.window import Window


def centred_squares(patch, valid):
    return valid * (patch - patch.mean()) ** 2


@pytest.mark.parametrize(("size", "step"), [(5, 2), (8, 8), (19, 7)])
def test_the_result_is_the_mean_of_the_scenes_restored_patches(size, step):
    rng = np.random.default_rng(0)
    values = rng.random((3, 37, 45), np.float32)
    valid = rng.random(values.shape) > 0.003
    scaling = Scaling(rng.random(3), 1 + rng.random(3))
    total, counts = np.zeros(values.shape), np.zeros(values.shape)
    for top, left in product(*([*range(0, length - size, step), length - size] for length in (37, 45))):
        patch = np.s_[:, top : top + size, left : left + size]
        total[patch] += centred_squares(scaling.apply(values[patch]), valid[patch])
        counts[patch] += 1

    extent, target = Window(0, 0, 37, 45), Window(9, 11, 20, 23)
    window = target.grown(size - 1) & extent
    tile = Tile(window.cut(values), window.cut(valid), window, target)
    result = Patchwise(centred_squares, scaling, extent, size, step).restore(tile)
    np.testing.assert_allclose(result, target.cut(scaling.undo(total / counts)), atol=1e-5)
