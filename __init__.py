"""HyperRestore: denoising and super-resolution of hyperspectral rasters, as a QGIS plugin."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. It imports lazily, so that `hyperrestore.core` works without QGIS."""
    from .plugin.plugin import HyperRestorePlugin

    return HyperRestorePlugin(iface)
