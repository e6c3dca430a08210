"""The Processing provider, which also serves its algorithms with what belongs to the host."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import ALGORITHMS
from ..algorithms.base import icon
from . import dependencies, settings, styling

_FORMATS = [("GTiff", "tif"), ("GTiff", "tiff"), *(("ENVI", ending) for ending in ("bsq", "bil", "bip", "img", "dat"))]


class Provider(QgsProcessingProvider):
    missing_packages = staticmethod(dependencies.advice)
    resources = staticmethod(settings.resources)
    style_of = staticmethod(styling.style_of)
    style_on_loading = staticmethod(styling.style_on_loading)

    def id(self) -> str:
        return "hyperrestore"

    def name(self) -> str:
        return "HyperRestore"

    def icon(self) -> QIcon:
        return icon("hyperrestore")

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [ending for _, ending in _FORMATS]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[Any]:
        """QGIS 4 asks this way."""
        return _FORMATS
