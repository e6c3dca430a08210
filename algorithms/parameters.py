"""Defining a Processing parameter of each kind, with translated label and help, and checking its value."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Definition
from qgis.PyQt.QtCore import QCoreApplication

# These are the bounds of a number parameter that takes any value.
UNBOUNDED = (-sys.float_info.max, sys.float_info.max)

# QGIS holds integer parameters and integer fields in 32 bits.
MAX_INT32 = 2**31 - 1

# This key in a file parameter's metadata says that its value is opened like a raster layer.
_HOLDS_RASTER = "holds_raster"


def tr(text: str) -> str:
    """Translate a text for the user. One with other than ASCII characters, such as σ, is returned as it is."""
    if not text.isascii():
        return text
    return str(QCoreApplication.translate("HyperRestore", text))


def with_help(definition: Definition, help: str) -> Definition:
    """Set a parameter's help, and return the parameter."""
    definition.setHelp(tr(help))
    return definition


def advanced(*definitions: Definition) -> Iterator[Definition]:
    """Yield the parameters, each flagged for the dialog's advanced section."""
    for definition in definitions:
        definition.setFlags(definition.flags() | Definition.Flag.FlagAdvanced)
        yield definition


def raster(name: str, label: str, *, help: str, optional: bool = False) -> Definition:
    """Define an input raster layer."""
    return with_help(QgsProcessingParameterRasterLayer(name, tr(label), optional=optional), help)


def rasters(name: str, label: str, *, help: str, optional: bool = False) -> Definition:
    """Define a list of input raster layers."""
    layer_type = QgsProcessing.SourceType.TypeRaster
    return with_help(QgsProcessingParameterMultipleLayers(name, tr(label), layer_type, optional=optional), help)


def raster_file(name: str, label: str, *, file_filter: str, help: str) -> Definition:
    """Define an input raster that is picked as a file, because QGIS cannot load it as a layer."""
    definition = QgsProcessingParameterFile(name, tr(label), fileFilter=tr(file_filter))
    definition.setMetadata({_HOLDS_RASTER: True})
    return with_help(definition, help)


def is_raster_file(definition: Definition) -> bool:
    """Return whether a parameter was defined by `raster_file`."""
    return _HOLDS_RASTER in definition.metadata()


def optional_file(name: str, label: str, *, extension: str, help: str) -> Definition:
    """Define an input file that may be left empty."""
    return with_help(QgsProcessingParameterFile(name, tr(label), extension=extension, optional=True), help)


def folder(name: str, label: str, *, help: str) -> Definition:
    """Define an input folder."""
    return with_help(QgsProcessingParameterFile(name, tr(label), QgsProcessingParameterFile.Behavior.Folder), help)


def text(name: str, label: str, *, help: str) -> Definition:
    """Define a line of text that may be left empty."""
    return with_help(QgsProcessingParameterString(name, tr(label), optional=True), help)


def choice(name: str, label: str, *, options: Sequence[str], help: str, default: int = 0) -> Definition:
    """Define a choice of one option, by default the first. Its value is the option's index."""
    translated = [tr(option) for option in options]
    return with_help(QgsProcessingParameterEnum(name, tr(label), translated, defaultValue=default), help)


def choices(name: str, label: str, *, options: Sequence[str], help: str) -> Definition:
    """Define a choice of any number of options, by default all."""
    translated = [tr(option) for option in options]
    all_indices = list(range(len(options)))
    definition = QgsProcessingParameterEnum(name, tr(label), translated, allowMultiple=True, defaultValue=all_indices)
    return with_help(definition, help)


def check_box(name: str, label: str, *, help: str, starts_on_in_dialog: bool = False) -> Definition:
    """Define a check box that is off by default in scripts."""
    definition = QgsProcessingParameterBoolean(name, tr(label), defaultValue=False)
    if starts_on_in_dialog:
        definition.setGuiDefaultValueOverride(True)
    return with_help(definition, help)


def number(
    name: str, label: str, *, bounds: tuple[float, float], help: str, default: float | None = None
) -> Definition:
    """Define a real number within inclusive `bounds`. It is optional if it has no default."""
    minimum, maximum = bounds
    definition = QgsProcessingParameterNumber(
        name,
        tr(label),
        QgsProcessingParameterNumber.Type.Double,
        defaultValue=default,
        optional=default is None,
        minValue=minimum,
        maxValue=maximum,
    )
    return with_help(definition, help)


def integer(name: str, label: str, *, bounds: tuple[int, int], help: str, default: int | None = None) -> Definition:
    """Define a whole number within inclusive `bounds`. It is optional if it has no default."""
    definition = number(name, label, bounds=bounds, help=help, default=default)
    definition.setDataType(QgsProcessingParameterNumber.Type.Integer)
    return definition


def raster_output(name: str, label: str, *, help: str, optional: bool = False) -> Definition:
    """Define an output raster. An optional one is skipped by default."""
    definition = QgsProcessingParameterRasterDestination(
        name, tr(label), optional=optional, createByDefault=not optional
    )
    return with_help(definition, help)


def table_output(name: str, label: str, *, help: str, optional: bool = False) -> Definition:
    """Define an output table, which is a feature sink with no geometry."""
    layer_type = QgsProcessing.SourceType.TypeVector
    return with_help(QgsProcessingParameterFeatureSink(name, tr(label), layer_type, optional=optional), help)


def file_output(name: str, label: str, *, file_filter: str, help: str, optional: bool = False) -> Definition:
    """Define an output file that is no layer. An optional one is skipped by default."""
    definition = QgsProcessingParameterFileDestination(
        name, tr(label), tr(file_filter), optional=optional, createByDefault=not optional
    )
    return with_help(definition, help)


def folder_output(name: str, label: str, *, help: str) -> Definition:
    """Define an output folder."""
    return with_help(QgsProcessingParameterFolderDestination(name, tr(label)), help)


def validation_error(definition: Definition, value: Any, context: QgsProcessingContext) -> str | None:
    """Return a message that says why a parameter cannot take a value, or None if it can."""
    if definition.checkValueIsAcceptable(value, context):
        return None
    label = f"'{definition.description()}' ({definition.name()})"
    if value is None or value == "":
        return f"{label} needs a value."
    if isinstance(definition, QgsProcessingParameterNumber):
        if (definition.minimum(), definition.maximum()) == UNBOUNDED:
            return f"{label} must be a number, not {value}."
        return f"{label} must be a number between {definition.minimum():g} and {definition.maximum():g}, not {value}."
    if isinstance(definition, QgsProcessingParameterEnum):
        options = ", ".join(f"{index} ({option})" for index, option in enumerate(definition.options()))
        return f"{label} must be one of {options}, not {value}."
    return f"{label} cannot take the value {value}."
