"""One run of an algorithm: opening its rasters, and writing its outputs.

Parts of `core` that need NumPy or GDAL are imported inside the functions, so that QGIS starts without them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
)

from .. import core
from ..core.errors import InputError, SettingError
from .host import Host
from .inputs import Input
from .loading import Loading
from .outputs import creation_options, unwrap_destination
from .parameters import is_raster_file
from .values import ParameterValues

if TYPE_CHECKING:
    from ..core.raster.raster import Raster
    from ..core.raster.writing import Destination
    from ..core.table import Table
    from ..core.tiling.method import Method
    from ..core.tiling.selection import Selection

# This many features of `POINTS` are read. Higher finds points further down a large layer, and takes longer.
_MAX_POINT_FEATURES = 1000


class Call(ParameterValues):
    """One run's parameter values, input rasters and outputs.

    Creating it opens the inputs and refuses an output that would overwrite one, before any work starts.

    Attributes
    ----------
    run
        The progress reporting and the computing resources, to pass to `core`.
    selection
        The part of `INPUT` that the user chose, if the algorithm offers that choice. `raster` returns that part.
    results
        The outputs so far, by name, as Processing expects them.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        inputs: dict[str, list[Input]],
        host: Host,
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self._inputs = inputs
        self._loading = Loading(context, host, inputs["INPUT"][0] if inputs.get("INPUT") else Input("", ""))
        self.results: dict[str, Any] = {}
        progress = core.Progress(
            on_fraction=lambda fraction: feedback.setProgress(100 * fraction),
            log=feedback.pushInfo,
            warn=feedback.pushWarning,
            is_cancelled=feedback.isCanceled,
        )
        self.run = core.Run(progress, **host.run_options())
        self._rasters: dict[str, list[Raster]] = {}
        for name, items in inputs.items():
            self._rasters[name] = [self._open(name, item) for item in items]
        self._require_distinct_files()
        self.selection = self._select() if algorithm.parameterDefinition("EXTENT") else None

    def _open(self, name: str, item: Input) -> Raster:
        """Open one raster of the parameter `name`, with the CRS and the nodata values that the user has set."""
        from ..core.raster import overrides
        from ..core.raster.profile import can_hold
        from ..core.raster.user_mask import open_mask

        if item.provider != "gdal":
            raise InputError(f"{item.name} is a web or virtual layer ({item.provider}). Export it as a GeoTIFF first.")
        is_picked_as_file = is_raster_file(self.algorithm.parameterDefinition(name))
        is_stacking = bool(self._inputs.get("MORE_BANDS"))
        if name == "MASK":
            raster = open_mask(item.source)
        else:
            raster = core.open_raster(item.source, whole_product=is_picked_as_file and not is_stacking)
        raster = item.naming(raster)
        if item.crs:
            raster = overrides.with_crs(raster, item.crs)
        # A product's nodata value also stands for its flagged values, so it is not the layer's to turn off.
        if not item.uses_own_nodata and not raster.product:
            raster = overrides.without_own_nodata(raster)
        raster = overrides.with_nodata_ranges(raster, item.nodata_ranges)

        extra_nodata = None if name == "MASK" else self.optional_number("NODATA")
        # A guide or a reference may be of a data type in which the input's nodata value cannot occur.
        if name != "INPUT" and extra_nodata is not None and not can_hold(raster.profile.dtype, extra_nodata):
            extra_nodata = None
        return raster.declaring(extra_nodata)

    def _select(self) -> Selection:
        """Cut `INPUT` down to the chosen part, and any guide or repeat passes to what matches it."""
        from ..core.tiling.selection import Selection

        extent, crs = self.extent("EXTENT")
        selection = Selection.of(
            self.raster(),
            extent=extent,
            crs=crs,
            bands=self.text("BANDS"),
            mask=self.optional_raster("MASK"),
            drop_bad_bands=self.is_on("DROP_BAD_BANDS"),
            run=self.run,
        )
        self._rasters["INPUT"] = [selection.raster]
        self._rasters["GUIDE"] = [selection.matching_guide(guide) for guide in self._rasters.get("GUIDE", ())]
        self._rasters["FRAMES"] = [selection.matching_frame(frame) for frame in self._rasters.get("FRAMES", ())]
        return selection

    def _require_distinct_files(self) -> None:
        """Refuse an output file that is also an input or another output."""
        from ..core.raster.staging import require_distinct

        input_files: list[str] = []
        for rasters in self._rasters.values():
            for raster in rasters:
                input_files.extend(raster.files)

        output_files = []
        for definition in self.algorithm.destinationParameterDefinitions():
            if not self.is_set(definition.name()):
                continue
            path = str(unwrap_destination(self.parameters[definition.name()]))
            if path != "TEMPORARY_OUTPUT" and not path.startswith("memory:"):
                output_files.append(path)
        require_distinct(output_files, input_files)

    def rasters(self, name: str) -> tuple[Raster, ...]:
        """Return all the rasters of a parameter, of which there may be none."""
        return tuple(self._rasters[name])

    def raster(self, name: str = "INPUT") -> Raster:
        """Return the raster of a parameter that must have one."""
        if not self._rasters[name]:
            raise InputError(f"The parameter {name} needs a raster.")
        return self._rasters[name][0]

    def optional_raster(self, name: str) -> Raster | None:
        """Return the raster of a parameter, or None if it is empty."""
        return self.raster(name) if self._rasters[name] else None

    def points(self) -> list[tuple[float, float]]:
        """Return the row and the column in `INPUT` of each point of `POINTS`."""
        if self.algorithm.parameterDefinition("POINTS") is None:
            return []
        source = self.algorithm.parameterAsSource(self.parameters, "POINTS", self.context)
        if source is None:
            return []
        grid = self.raster().grid
        if grid.is_placed and not grid.transform:
            self.run.progress.warn(f"{self.raster().name} lies on no map grid, so the points are left out.")
            return []
        request = QgsFeatureRequest().setLimit(_MAX_POINT_FEATURES)
        if grid.crs:
            request.setDestinationCrs(QgsCoordinateReferenceSystem.fromWkt(grid.crs), self.context.transformContext())
        return [
            grid.pixel_at(point.x(), point.y())
            for feature in source.getFeatures(request)
            for point in feature.geometry().vertices()
        ]

    def output(self) -> Destination:
        """Record `OUTPUT` among the results, and return where to write it."""
        destination = self.destination("OUTPUT")
        if destination is None:
            raise SettingError("The parameter OUTPUT needs a path.")
        return destination

    def output_folder(self) -> str:
        """Record the folder `OUTPUT` among the results, and return its path."""
        if not self.is_set("OUTPUT"):
            raise SettingError("The parameter OUTPUT needs a path.")
        self.results["OUTPUT"] = str(self.algorithm.parameterAsFileOutput(self.parameters, "OUTPUT", self.context))
        return str(self.results["OUTPUT"])

    def destination(self, name: str) -> Destination | None:
        """Record a raster or file output among the results and return where to write it, or None if it is skipped."""
        from ..core.raster.writing import Destination

        definition = self.algorithm.parameterDefinition(name)
        if definition is None or not self.is_set(name):
            return None
        if definition.type() == "fileDestination":
            path = str(self.algorithm.parameterAsFileOutput(self.parameters, name, self.context))
        else:
            path = str(self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context))
        self._record_output(name, path)
        return Destination(path, creation_options(self.parameters[name], self.creation_options_text()))

    def restore(self, method: Method, *, map_grid: bool = False) -> None:
        """Apply a method to `INPUT`, and write `OUTPUT` and any `RESIDUAL` and `REPORT`."""
        summary = core.restore_file(
            self.raster(),
            self.output(),
            method,
            residual=self.destination("RESIDUAL"),
            float32=self.wants_float32(),
            run=self.run,
            map_grid=map_grid,
            report=self.destination("REPORT"),
            points=self.points(),
        )
        self.record_numbers(summary)
        self.style_output(like_input=True)

    def style_output(self, *, like_input: bool = False) -> None:
        """Have `OUTPUT` load in true colour, or with the style of `INPUT` if `like_input` and that suits it."""
        path = self.results["OUTPUT"]
        if like_input:
            self._loading.style_like_input(path, self.raster(), self.selection)
        else:
            self._loading.style_in_true_colour(path)

    def output_table(self, table: Table, name: str = "OUTPUT") -> None:
        """Write a table unless its output is skipped, and give its summary as number outputs."""
        from .tables import write_table

        if self.is_set(name):
            destination = write_table(self.algorithm, self.parameters, name, self.context, table)
            self._record_output(name, destination)
        self.record_numbers(table.summary)

    def _record_output(self, name: str, destination: str) -> None:
        """Add an output to the results, and name the layer that it may load as."""
        self.results[name] = destination
        self._loading.name(destination, self.algorithm.parameterDefinition(name))

    def record_numbers(self, numbers: Mapping[str, float]) -> None:
        """Add number outputs to the results, with None for NaN, and log each under its label."""
        for name, value in numbers.items():
            self.results[name] = None if math.isnan(value) else value
            label = self.algorithm.outputDefinition(name).description()
            self.run.progress.log(f"{label}: {value:.6g}")
