from collections.abc import Iterator

from .. import core
from ..core import labels
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition


class ClassicSr(Algorithm):
    """Enlarges by one of eight published methods, as a baseline to compare against.

    The first three interpolate. The others also undo the sensor's blur, which back-projection does with
    no prior at all. The last two are trained, for scales 2 to 4.
    """

    title = "Enlarge by a classic method"
    toolbox_group = Group.SUPERRESOLUTION
    keywords = "super-resolution,bicubic,interpolation,back-projection,pocs,total variation,baseline"

    def define(self) -> Iterator[Definition]:
        yield parameters.raster()
        yield parameters.choice(
            "METHOD", "Method", labels.CLASSIC_ENLARGERS, "Bicubic is the usual baseline.", default=1
        )
        yield parameters.scale()
        yield from parameters.sensor()
        yield from parameters.noise()
        yield from parameters.restored_output("Enlarged")

    def execute(self, call: Call) -> None:
        call.restore(core.ClassicSr(**call.enlarging(), method=core.Enlarger(call.choice("METHOD"))))
