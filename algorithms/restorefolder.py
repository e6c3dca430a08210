"""The algorithm `restorefolder`: one method on every scene in a folder."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from .. import core
from ..core import defaults, limits
from . import parameters
from . import shared_parameters as shared
from .base import Algorithm, Group
from .call import Call
from .outputs import creation_options
from .parameters import Definition

# Saved models hold positions in this table, so a new method may only be added at the end.
_METHODS: dict[str, Callable[[Call], core.Method]] = {
    "Denoise": lambda call: core.Denoise(strength=call.number("STRENGTH")),
    "Enlarge": lambda call: core.SuperResolve(**call.superresolution_settings()),
    "Sharpen with the product's panchromatic band": lambda call: core.Sharpen(
        mtf=call.optional_number("MTF"), noise_aware=call.is_noise_aware()
    ),
    "Denoise by LLS-RPCA": lambda _call: core.LlsRpca(),
    "Enlarge by sparse coding": lambda call: core.SparseSr(**call.superresolution_settings()),
    "Enlarge by APOCS-BM": lambda call: core.ApocsBm(**call.superresolution_settings()),
}


class RestoreFolder(Algorithm):
    """Denoises, enlarges or sharpens every scene in a folder, and skips those that are finished.

    After an interruption, run it again to do the rest. A scene is restored anew if it or the settings have
    changed. A scene that fails does not stop the others, and the run then ends with an error that names it.
    """

    title = "Restore a folder"
    toolbox_group = Group.PRODUCTS
    keywords = "batch,folder,directory,resume,many scenes,denoise,super-resolution"
    number_outputs = {"RESTORED": "Scenes restored", "SKIPPED": "Scenes that were finished already"}

    def define(self) -> Iterator[Definition]:
        """Yield the folder, the method with its main settings, what counts as a scene, and the output folder."""
        yield parameters.folder(
            "INPUT", "Folder of scenes", help="Its rasters, and its products as files, archives or folders."
        )
        yield parameters.text("PATTERN", "Only names like", help="Such as *.bsq or ENMAP*. Empty: all scenes.")
        yield parameters.choice(
            "METHOD",
            "Method",
            options=list(_METHODS),
            help="The settings that are not offered here keep their defaults.",
        )
        yield parameters.number(
            "STRENGTH",
            "Strength of Denoise",
            default=defaults.DENOISE_STRENGTH,
            bounds=limits.DENOISE_STRENGTH,
            help="1 suits the measured noise. Less keeps some grain; more is smoother.",
        )
        yield shared.scale()
        yield shared.map_grid()
        yield shared.bands()
        yield from parameters.advanced(
            shared.drop_bad_bands(),
            parameters.integer(
                "MIN_BANDS",
                "Fewest bands of a scene",
                default=defaults.FOLDER_MIN_BANDS,
                bounds=(1, limits.MAX_BANDS),
                help="Rasters with fewer, such as masks and quicklooks, are left out.",
            ),
        )
        yield from shared.sensor()
        yield from shared.noise()
        yield from shared.cube_storage()
        yield parameters.folder_output(
            "OUTPUT",
            "Output folder",
            help="It gets a GeoTIFF for each scene, such as scene_denoise.tif. A temporary one cannot be resumed.",
        )

    def execute(self, call: Call) -> None:
        """Restore the scenes with `core.restore_folder`, and fail at the end if any of them did."""
        make_method = list(_METHODS.values())[call.choice("METHOD")]
        outcome = core.restore_folder(
            call.file("INPUT"),
            call.output_folder(),
            make_method(call),
            pattern=call.text("PATTERN"),
            min_bands=call.integer("MIN_BANDS"),
            bands=call.text("BANDS"),
            drop_bad_bands=call.is_on("DROP_BAD_BANDS"),
            nodata=call.optional_number("NODATA"),
            float32=call.wants_float32(),
            map_grid=call.is_on("MAP_GRID"),
            creation_options=creation_options(None, call.creation_options_text()),
            run=call.run,
        )
        call.record_numbers({"RESTORED": len(outcome.restored), "SKIPPED": len(outcome.skipped)})
        outcome.require_success()
