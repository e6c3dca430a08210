"""The object that QGIS loads."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QTimer

from . import dependencies, settings
from .provider import Provider


class HyperRestorePlugin:
    """Registers the Processing provider. `iface` is None in `qgis_process` and in scripts."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        QTimer.singleShot(0, self._finish_starting)  # Processing itself may load after this plugin

    def _finish_starting(self) -> None:
        if self._provider is None:
            return
        settings.show_in_options(self._provider)
        if self._iface and (advice := dependencies.advice()):
            self._iface.messageBar().pushWarning("HyperRestore", advice)

    def unload(self) -> None:
        if self._provider is not None:
            settings.remove_from_options()
            QgsApplication.processingRegistry().removeProvider("hyperrestore")
            self._provider = None
