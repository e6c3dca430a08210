from collections.abc import Iterator

from .. import core
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition, number


class ApocsBm(Algorithm):
    """Enlarges a scene by the adaptive projection method of Hu et al. (2017).

    From one raster, it undoes the sensor's blur. Given repeat passes of the same scene as further
    frames, it registers them to a fraction of a pixel and adds the detail that they measure.
    """

    title = "Enlarge by APOCS-BM"
    toolbox_group = Group.SUPERRESOLUTION
    keywords = "super-resolution,upscale,pocs,multi-frame,deblur"

    def define(self) -> Iterator[Definition]:
        yield parameters.raster()
        yield parameters.scale()
        yield parameters.rasters(
            "FRAMES", "Further frames", "Repeat passes with the same bands and units as the input.", optional=True
        )
        yield from parameters.sensor()
        yield from parameters.noise()
        yield from parameters.advanced(
            number("ITERATIONS", "Iterations", 2, (1, 100), "How often every frame is visited."),
            number(
                "ALPHA",
                "Adaptive part of the bound (α)",
                0.8,
                (0.0, 255.0),
                "The blur metric's weight. 0 fixes the bound.",
            ),
            number(
                "BETA",
                "Fixed part of the bound (β)",
                1.0,
                (0.0, 255.0),
                "The error always allowed, in 255ths of a band's range.",
            ),
            number(
                "THRESHOLD",
                "Threshold (t₀)",
                1.0,
                (0.0, 255.0),
                "Multiplies the adaptive part, in 255ths of a band's range.",
            ),
        )
        yield from parameters.restored_output("Enlarged")

    def execute(self, call: Call) -> None:
        call.restore(
            core.ApocsBm(
                **call.enlarging(),
                frames=call.rasters("FRAMES"),
                iterations=call.whole("ITERATIONS"),
                alpha=call.number("ALPHA"),
                beta=call.number("BETA"),
                threshold=call.number("THRESHOLD"),
            )
        )
