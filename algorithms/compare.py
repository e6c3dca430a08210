from collections.abc import Iterator
from dataclasses import replace

from .. import core
from ..core import labels
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition, number


class Compare(Algorithm):
    """Finds which method is best on your own scene.

    It degrades a window of the scene, restores that with each method, and scores the results against the
    original. The report has the ranking, pictures side by side, error maps and spectra.
    """

    title = "Compare methods"
    toolbox_group = Group.QUALITY
    keywords = "benchmark,comparison,report,ranking,evaluate"
    figures = {"BEST_MPSNR": "Best mean PSNR in dB"}

    def define(self) -> Iterator[Definition]:
        yield parameters.raster(help="As clean a scene as you have: it serves as the truth.")
        tasks = [
            "Denoising: band-varying noise, impulses and stripes",
            "Enlarging",
            "Denoising: Gaussian noise and stripes (Liu et al. 2021)",
            "Denoising: band-varying noise and impulses (Liu et al. 2021)",
            "Denoising: light Gaussian noise",
        ]
        yield parameters.choice("TASK", "Task", tasks, "How the scene is degraded, and so which methods compete.")
        yield parameters.choices(
            "DENOISERS", "Denoising methods", labels.DENOISERS, "The noisy input is always a row too."
        )
        yield parameters.choices(
            "ENLARGERS", "Enlarging methods", labels.ENLARGERS, "Bicubic and back-projection are always rows."
        )
        yield parameters.scale()
        yield parameters.points()
        yield from parameters.sensor()
        yield from parameters.advanced(
            number(
                "WINDOW", "Largest window, in pixels a side", 128, (16, 512), "A larger scene is compared on a window."
            )
        )
        yield from parameters.seed()
        yield from parameters.nodata()
        yield parameters.table_output(
            "OUTPUT", "Ranking", "A row for each method, with its scores and seconds or why it failed."
        )
        yield parameters.report(by_default=True)

    def execute(self, call: Call) -> None:
        degradation = [
            core.Comparison().degradation,
            core.Degrade(**call.sensor()),
            core.Degrade.of(core.Preset.LIU_STRIPES),
            core.Degrade.of(core.Preset.LIU_IMPULSES),
            core.Degrade(gaussian=0.03),
        ][call.choice("TASK")]
        name, options = ("DENOISERS", labels.DENOISERS) if degradation.scale == 1 else ("ENLARGERS", labels.ENLARGERS)
        methods = [options[index] for index in call.choices(name)]
        comparison = core.Comparison(
            replace(degradation, seed=call.whole("SEED")), methods, call.whole("WINDOW"), call.points()
        )
        call.report(core.compare(call.raster(), comparison, report=call.destination("REPORT"), run=call.run))
