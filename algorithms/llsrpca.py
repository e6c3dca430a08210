from collections.abc import Iterator

from .. import core
from . import parameters
from .base import Algorithm, Group
from .call import Call
from .parameters import Definition, number


class LlsRpca(Algorithm):
    """Removes noise, stripes and impulses by the low-rank and sparse method of Liu et al. (2021).

    Each patch of the scene is split into a few spectra that explain it, which are kept, and a sparse
    remainder, which is dropped. The defaults follow from the scene's own noise.
    """

    title = "Denoise by LLS-RPCA"
    toolbox_group = Group.DENOISING
    keywords = "noise,stripes,impulse,low rank,robust pca"

    def define(self) -> Iterator[Definition]:
        yield parameters.raster()
        yield parameters.choice(
            "SPARSITY",
            "Corruption comes in",
            ["Automatic", "Whole bands (as published)", "Whole pixels", "Single values"],
            "What the sparse part is made of. Automatic takes single values if there are impulses, else bands.",
        )
        yield from parameters.advanced(
            number("PATCH_SIZE", "Patch size in pixels", 24, (4, 128), "The side of the square patches."),
            number(
                "STEP",
                "Step between patches",
                None,
                (1, 128),
                "Smaller is slower and a little better. Empty: half a patch.",
            ),
            number(
                "WEIGHT",
                "Weight of the sparse part (λ)",
                None,
                (1e-6, 1e3),
                "Higher removes less. Empty: from the noise.",
            ),
            number(
                "PENALTY", "First penalty (ρ)", None, (1e-6, 1e3), "Higher keeps more spectra. Empty: from the noise."
            ),
            number(
                "GROWTH",
                "Growth of the penalty (κ)",
                1.5,
                (1.01, 10.0),
                "The penalty's factor from one iteration to the next.",
            ),
        )
        yield from parameters.restored_output("Denoised")

    def execute(self, call: Call) -> None:
        call.restore(
            core.LlsRpca(
                sparsity=core.Sparsity(call.choice("SPARSITY")),
                patch_size=call.whole("PATCH_SIZE"),
                step=call.optional_whole("STEP"),
                weight=call.optional_number("WEIGHT"),
                penalty=call.optional_number("PENALTY"),
                growth=call.number("GROWTH"),
            )
        )
