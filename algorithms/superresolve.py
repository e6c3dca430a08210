from collections.abc import Iterator

from .. import core
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition


class SuperResolve(Algorithm):
    """Enlarges a scene, undoing the sensor's blur and adding the detail that a small network predicts.

    The result shrinks back to the input, down to its noise. Detail from one image is inferred, not
    measured: if you have a sharper image of the same ground, use 'Sharpen with a guide'.
    """

    title = "Enlarge"
    toolbox_group = Group.SUPERRESOLUTION
    keywords = "super-resolution,upscale,deblur,resolution,neural network"

    def define(self) -> Iterator[Definition]:
        yield parameters.raster()
        yield parameters.scale()
        yield from parameters.sensor()
        yield from parameters.noise()
        yield from parameters.restored_output("Enlarged")

    def execute(self, call: Call) -> None:
        call.restore(core.SuperResolve(**call.enlarging()))
