"""The settings under Options → Processing → Providers → HyperRestore."""

from __future__ import annotations

import os
import sys
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingProvider, QgsSettings

# Each is: the field of `Run`, its label and its default.
_SETTINGS: dict[str, tuple[str, str, int | str]] = {
    "HYPERRESTORE_MEMORY_MB": ("memory_mb", "Memory for tiles, in MB", 1024),
    "HYPERRESTORE_SCHEDULER": ("scheduler", "Dask scheduler's address (empty: this computer)", ""),
    "HYPERRESTORE_THREADS": ("threads", "Threads (0: one for each core)", 0),
}


def resources() -> dict[str, Any]:
    """The arguments of `Run`. An environment variable of a setting's name overrides it, for `qgis_process`."""
    found = {}
    for key, (field, label, default) in _SETTINGS.items():
        value = os.environ.get(key) or QgsSettings().value(f"Processing/Configuration/{key}", default) or default
        try:
            found[field] = type(default)(value)
        except ValueError:
            raise QgsProcessingException(
                f"The setting '{label}' ({key}) must be a whole number, not '{value}'."
            ) from None
    return found


def _configuration() -> Any:
    """Processing's settings module, if Processing is loaded."""
    return sys.modules.get("processing.core.ProcessingConfig")


def show_in_options(provider: QgsProcessingProvider) -> None:
    if module := _configuration():
        module.ProcessingConfig.settingIcons[provider.name()] = provider.icon()
        for key, (_, label, default) in _SETTINGS.items():
            kind = module.Setting.INT if isinstance(default, int) else module.Setting.STRING
            module.ProcessingConfig.addSetting(module.Setting(provider.name(), key, label, default, valuetype=kind))
        module.ProcessingConfig.readSettings()


def remove_from_options() -> None:
    if module := _configuration():
        for key in _SETTINGS:
            module.ProcessingConfig.settings.pop(key, None)
