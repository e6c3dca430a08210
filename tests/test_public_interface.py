"""Saved models and scripts hold these names. `interface.json` may gain entries, and never loses or reorders one."""

import inspect
import json

from hyperrestore import core
from make_reference import algorithms
from support import FIXTURES


def current_interface():
    interface = {}
    for algorithm in algorithms():
        parameters = algorithm.parameterDefinitions()
        interface[algorithm.name()] = {
            "parameters": sorted(f"{parameter.name()} {parameter.type()}" for parameter in parameters),
            "outputs": sorted(output.name() for output in algorithm.outputDefinitions()),
            **{parameter.name(): parameter.options() for parameter in parameters if parameter.type() == "enum"},
        }
    for name in core.__all__:
        item = getattr(core, name)
        is_error = inspect.isclass(item) and issubclass(item, Exception)
        members = getattr(item, "__members__", None)
        listed = (
            []
            if is_error
            else [f"{key} {int(value)}" for key, value in members.items()]
            if members
            else inspect.signature(item).parameters
        )
        interface[f"core.{name}"] = {"signature": list(listed)}
    return interface


def test_nothing_that_was_released_has_changed():
    released, current = json.loads((FIXTURES / "interface.json").read_text(encoding="utf-8")), current_interface()
    assert set(released) == set(current), "add new algorithms and API names to interface.json"
    for name, parts in released.items():
        for part, entries in parts.items():
            now = current[name][part]
            assert set(entries) <= set(now) if part in ("parameters", "outputs") else entries == now[: len(entries)], (
                name,
                part,
            )
