"""How a result looks when it loads: like its input, or else in true colour."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qgis.core import (
    QgsContrastEnhancement,
    QgsMapLayer,
    QgsMapLayerStyle,
    QgsMultiBandColorRenderer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
)

_SAMPLE = 250_000  # pixels that the stretch is taken from


def style_of(layer: QgsRasterLayer) -> str | None:
    """The layer's style as XML, unless it is QGIS's default of the first three of many bands."""
    renderer = layer.renderer()
    if renderer is None or (layer.bandCount() > 4 and list(renderer.usesBands()) == [1, 2, 3]):
        return None
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    return str(style.xmlData())


def _composite(layer: QgsRasterLayer, bands: Sequence[int]) -> QgsMultiBandColorRenderer:
    provider = layer.dataProvider()
    renderer = QgsMultiBandColorRenderer(provider, *bands)
    setters = (
        renderer.setRedContrastEnhancement,
        renderer.setGreenContrastEnhancement,
        renderer.setBlueContrastEnhancement,
    )
    for band, set_stretch in zip(bands, setters):
        low, high = provider.cumulativeCut(band, 0.02, 0.98, layer.extent(), _SAMPLE)
        if math.isfinite(low) and math.isfinite(high):
            stretch = QgsContrastEnhancement(provider.dataType(band))
            stretch.setContrastEnhancementAlgorithm(
                QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
            )
            stretch.setMinimumValue(low)
            stretch.setMaximumValue(high)
            set_stretch(stretch)
    return renderer


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: str | None, composite: Sequence[int]) -> None:
        super().__init__()
        self._style, self._composite = style, composite

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self._style:
            QgsMapLayerStyle(self._style).writeToLayer(layer)
        elif self._composite:
            layer.setRenderer(_composite(layer, self._composite))
        layer.triggerRepaint()


# QGIS calls a post-processor after the algorithm has gone, so Python must keep it alive until then.
_stylers: list[_Styler] = []


def style_on_loading(context: QgsProcessingContext, path: str, style: str | None, composite: Sequence[int]) -> None:
    """Give the result at `path` the input's `style`, or else show the bands numbered in `composite`."""
    _stylers.append(styler := _Styler(style, composite))
    context.layerToLoadOnCompletionDetails(path).setPostProcessor(styler)
