from collections.abc import Iterator

from .. import core
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition


class BlurMetric(Algorithm):
    """Measures each band's blur, with no reference.

    The metric of Hu et al. (2017) falls as blur grows. The blur effect of Crété-Roffet et al. (2007)
    rises from 0 to 1. Both depend on the scene's content, so compare versions of one scene only.
    """

    title = "Measure blur"
    toolbox_group = Group.QUALITY
    keywords = "sharpness,blur,gabor,no-reference"
    figures = {"BLUR_METRIC": "Mean blur metric", "BLUR_EFFECT": "Mean blur effect"}

    def define(self) -> Iterator[Definition]:
        yield parameters.raster()
        yield from parameters.nodata()
        yield parameters.table_output(
            "OUTPUT", "Blur by band", "A row for each band, with its wavelength and both measures."
        )

    def execute(self, call: Call) -> None:
        call.report(core.measure_blur(call.raster(), run=call.run))
