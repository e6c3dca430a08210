"""Writes `docs/algorithms.md` from the algorithms themselves. A test keeps it current."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from checkout import ROOT
from headless import qgis

PAGE = ROOT / "docs" / "algorithms.md"
_KINDS = {
    "raster": "raster",
    "multilayer": "rasters",
    "source": "point layer",
    "file": "file",
    "string": "text",
    "extent": "extent",
    "rasterDestination": "raster output",
    "sink": "table output",
    "fileDestination": "file output",
    "folderDestination": "folder output",
}


def algorithms() -> list[Any]:
    """Return an initialised instance of every algorithm, starting QGIS if need be."""
    qgis()
    from hyperrestore.algorithms import ALGORITHMS

    return [kind().create() for kind in ALGORITHMS]


def _values(parameter: Any) -> str:
    """Describe the values that a parameter takes, and its default."""
    default = parameter.defaultValue()
    if parameter.type() == "enum":
        options = "; ".join(f"{index} {option}" for index, option in enumerate(parameter.options()))
        return f"any of: {options}. Default: all" if parameter.allowMultiple() else f"{options}. Default: {default}"
    if parameter.type() == "boolean":
        dialog_note = ", but on in the dialog" if parameter.guiDefaultValueOverride() else ""
        return f"on or off. Default: off{dialog_note}"
    if parameter.type() == "number":
        bounds = f"{parameter.minimum():g} to {parameter.maximum():g}" if parameter.minimum() > -1e30 else "any number"
        return bounds + (", optional" if default is None else f". Default: {default:g}")
    is_folder = parameter.type() == "file" and parameter.behavior() == parameter.Behavior.Folder
    kind = "folder" if is_folder else _KINDS[parameter.type()]
    return f"{kind}, optional" if parameter.flags() & parameter.Flag.FlagOptional else kind


def _section(algorithm: Any) -> Iterator[str]:
    """Yield the lines of one algorithm's section."""
    yield f"\n## `{algorithm.name()}`: {algorithm.displayName()}\n"
    yield from (f"{paragraph}\n" for paragraph in algorithm.help_paragraphs())
    yield "| Parameter | Label | Values | Meaning |\n| --- | --- | --- | --- |"
    for parameter in algorithm.parameterDefinitions():
        label = parameter.description()
        if parameter.flags() & parameter.Flag.FlagAdvanced:
            label += " (advanced)"
        yield f"| `{parameter.name()}` | {label} | {_values(parameter)} | {parameter.help()} |"
    if algorithm.number_outputs:
        yield "\n| Number output | Meaning |\n| --- | --- |"
        yield from (f"| `{name}` | {label} |" for name, label in algorithm.number_outputs.items())


def reference() -> str:
    """Return the whole page as Markdown."""
    head = "# Algorithm reference\n\nEach id takes the prefix `hyperrestore:`."
    head += " `scripts/make_reference.py` writes this page."
    return "\n".join([head, *(line for algorithm in algorithms() for line in _section(algorithm))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
    qgis().leave()
