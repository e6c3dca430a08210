"""From Processing's raster parameters to sources that GDAL can open."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)

from .parameters import Definition

_RASTER_PARAMETERS = (QgsProcessingParameterRasterLayer, QgsProcessingParameterMultipleLayers)


@dataclass(frozen=True)
class Input:
    """A raster parameter's value. All but `source` comes from its layer, if it has one."""

    source: str
    name: str
    provider: str = "gdal"
    nodata: float | None = None
    style: str | None = None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, (list, tuple)) else [value] if value else []


def plain(value: Any) -> Any:
    """A destination's path, which dialogs and models wrap in a definition."""
    return value.sink.staticValue() if hasattr(value, "sink") else value


def names_files(definition: Definition, value: Any) -> bool:
    """Whether a raster parameter is given as text, which opening the raster will judge."""
    return (
        isinstance(definition, _RASTER_PARAMETERS)
        and bool(value)
        and all(isinstance(item, (str, os.PathLike)) for item in _listed(value))
    )


def _user_nodata(layer: QgsRasterLayer) -> float | None:
    """The additional nodata value of the layer's Transparency tab."""
    ranges = layer.dataProvider().userNoDataValues(1) if layer.dataProvider() else []
    return next((span.min() for span in ranges if span.min() == span.max()), None)


def _note(value: Any, algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext) -> Input:
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    value = plain(value)
    # A file is not loaded as a layer: QGIS would write its statistics beside it, or refuse it.
    layer = (
        value if hasattr(value, "providerType") else QgsProcessingUtils.mapLayerFromString(str(value), context, False)
    )
    if isinstance(layer, QgsRasterLayer):
        return Input(
            layer.source(),
            layer.name(),
            layer.providerType(),
            _user_nodata(layer),
            algorithm.provider().style_of(layer),
        )
    source = layer.source() if layer else str(value)
    return Input(
        source, os.path.splitext(os.path.basename(source))[0], "wms" if "url=" in source and "://" in source else "gdal"
    )


def note_all(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, list[Input]]:
    """The values of all raster parameters, by name."""
    return {
        definition.name(): [_note(value, algorithm, context) for value in _listed(parameters.get(definition.name()))]
        for definition in algorithm.parameterDefinitions()
        if isinstance(definition, _RASTER_PARAMETERS)
    }
