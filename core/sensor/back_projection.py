"""Enlarging a cube by back-projection, with further detail that the sensor cannot see."""

from __future__ import annotations

from ..arrays import Array
from ..mixing import Mixer
from ..tiling.method import BandsOnDemand
from ..window import Window
from .model import Sensor
from .warped import WarpedSensor


def with_unseen_detail(
    coarse: Array, detail: Array, loadings: Array, sensor: Sensor | WarpedSensor, target: Window
) -> BandsOnDemand:
    """Return the window `target` of the back-projected `coarse` bands, plus what the sensor cannot see of `detail`.

    So the result shrinks back to `coarse`. The detail is a few images on the sensor's whole fine grid, which
    `loadings` (bands × images) mix into the many bands only at the end.
    """
    back_project = sensor.back_project_onto(target)
    unseen_detail = Mixer(target.cut(detail) - back_project(sensor.shrink(detail)))

    def enlarged_batch(bands: slice) -> Array:
        result = back_project(coarse[bands])
        unseen_detail.add_to(result, loadings[bands])
        return result

    return BandsOnDemand(enlarged_batch, len(coarse))
