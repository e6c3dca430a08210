"""The rules of `docs/architecture.md` on who may import whom, checked on the source's syntax trees."""

import ast
import configparser
import subprocess
import sys
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import pytest

from checkout import ROOT
from hyperrestore.core.version import VERSION

FORBIDDEN = {"core": {"algorithms", "plugin", "qgis", "processing"}, "algorithms": {"plugin"}, "plugin": set()}

# Each folder in a family is one method, and the files directly in it are shared by those methods.
FAMILIES = ("denoising", "superres")
METHODS = (*FAMILIES, "sharpening", "unmixing", "quality", "importing")

# The folders and modules of `core`, from the bottom up. Each may import from its own row and earlier ones.
LAYERS = (
    ("arrays", "defaults", "errors", "labels", "version"),
    ("cache", "compiled", "lanes", "limits", "loops", "npz", "operators", "statistics", "table", "window"),
    ("convolution", "interleaving", "mixing", "spectra_products", "weighted_sums", "winograd"),
    ("raster",),
    ("tiling",),
    ("sensor", "noise"),
    ("priors",),
    METHODS,
    ("reports",),
    ("comparing", "folders"),
    ("cube",),
    ("api", "cube_io"),
)
LAYER_OF = {part: height for height, parts in enumerate(LAYERS) for part in parts}


class Import(NamedTuple):
    """One module's import of another. Both are dotted names from the repository's root."""

    importer: str
    imported: str
    is_for_types_only: bool

    def __repr__(self):
        return f"{self.importer} imports {self.imported}"


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for layer in FORBIDDEN for path in sorted((ROOT / layer).rglob("*.py"))}


@cache
def syntax_tree(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def relative_imports(path, tree):
    """Resolve the relative imports in the file `path`, including those inside functions."""
    for_types_only = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
            for statement in node.body:
                for_types_only.update(ast.walk(statement))

    for node in ast.walk(tree):
        if not isinstance(node, ast.ImportFrom) or not node.level:
            continue
        base = list(path.parents[node.level - 1].relative_to(ROOT).parts)
        if node.module:
            base.append(node.module)
        for alias in node.names:
            submodule = ".".join([*base, alias.name])
            imported = submodule if submodule in MODULES else ".".join(base)
            yield Import(module_name(path), imported, node in for_types_only)


@cache
def all_imports():
    return sorted({found for path in MODULES.values() for found in relative_imports(path, syntax_tree(path))})


def imports_within_core():
    """The imports of the modules of `core`, without those by which `core` itself offers its API."""
    return [found for found in all_imports() if found.importer.startswith("core.")]


def part_of(module):
    """The folder or module directly in `core` that holds `module`."""
    return module.split(".")[1]


def method_of(module):
    """The folder of the one method that `module` belongs to, or None for a file that a family shares."""
    folders = MODULES[module].relative_to(ROOT / "core").parts[:-1]
    if part_of(module) not in FAMILIES:
        return part_of(module)
    return "/".join(folders[:2]) if len(folders) > 1 else None


def imported_names(path):
    for node in ast.walk(syntax_tree(path)):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            dotted = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            yield from (part for name in dotted for part in name.split("."))


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_are_relative_and_point_one_way(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        forbidden = FORBIDDEN[layer] | {"hyperrestore", "multiprocessing", "pickle"}
        if ROOT / "core" / "raster" not in path.parents:
            forbidden.add("osgeo")
        assert not set(imported_names(path)) & forbidden, path


def test_relative_imports_are_resolved():
    code = """
from ... import defaults, Denoise
from ...tiling.run import Run
if TYPE_CHECKING:
    from ..classic import method
def later():
    from ...sensor import model
"""
    found = relative_imports(ROOT / "core" / "denoising" / "default" / "method.py", ast.parse(code))
    assert {item.imported: item.is_for_types_only for item in found} == {
        "core": False,
        "core.defaults": False,
        "core.tiling.run": False,
        "core.denoising.classic.method": True,
        "core.sensor.model": False,
    }
    assert [item for item in all_imports() if item.imported not in MODULES] == []


def test_every_part_of_core_has_a_layer():
    assert {part_of(module) for module in MODULES if module.startswith("core.")} == set(LAYER_OF), "update LAYERS"


def test_no_part_of_core_imports_from_a_higher_layer():
    """Among other things, `sensor` and `noise` import no priors and no method, and `reports` no `comparing`."""
    assert [found for found in imports_within_core() if found.imported == "core"] == []
    assert [
        found
        for found in imports_within_core()
        if LAYER_OF[part_of(found.imported)] > LAYER_OF[part_of(found.importer)]
    ] == []


def test_sensor_and_noise_do_not_import_each_other():
    assert [
        found
        for found in imports_within_core()
        if {part_of(found.importer), part_of(found.imported)} == {"sensor", "noise"}
    ] == []


def test_no_method_imports_from_another_methods_folder():
    trespasses = []
    for found in imports_within_core():
        if part_of(found.importer) not in METHODS or part_of(found.imported) not in METHODS:
            continue
        is_same_family = part_of(found.importer) == part_of(found.imported)
        is_shared_or_own = method_of(found.imported) in (None, method_of(found.importer))
        if not (is_same_family and is_shared_or_own):
            trespasses.append(found)
    assert trespasses == []


def test_no_modules_import_each_other_in_a_cycle():
    graph = TopologicalSorter()
    for found in all_imports():
        is_within_tiling = found.importer.startswith("core.tiling") and found.imported.startswith("core.tiling")
        if is_within_tiling or not found.is_for_types_only:
            graph.add(found.imported, found.importer)
    try:
        graph.prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(error.args[1]), pytrace=False)


def test_algorithms_never_call_up_to_their_provider():
    calls = []
    for path in sorted((ROOT / "algorithms").rglob("*.py")):
        for node in ast.walk(syntax_tree(path)):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "provider":
                calls.append(f"{path.name}:{node.lineno}")
    assert calls == []


def test_folders_of_tests_mirror_the_source():
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in tested if not (ROOT / folder / "__init__.py").exists()] == []

    methods = {method_of(module) for module in MODULES if module.startswith("core.") and part_of(module) in METHODS}
    method_folders = [ROOT / "core" / method for method in methods if method and (ROOT / "core" / method).is_dir()]
    assert method_folders
    assert [folder for folder in method_folders if folder.relative_to(ROOT) not in tested] == []


def run_python(code):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT / "scripts", capture_output=True, text=True, check=True
    ).stdout


def test_the_python_api_loads_without_qgis():
    code = "import checkout, sys; from hyperrestore.core import *; print('qgis' in sys.modules, callable(restore))"
    assert run_python(code).split() == ["False", "True"]


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, headless; host = headless.qgis(); print(*sys.modules); host.leave()"
    loaded = set(run_python(code).split())
    assert "hyperrestore.plugin.provider" in loaded
    assert not loaded & {"numba", "scipy", "skimage", "matplotlib", "hyperrestore.core.api"}


def test_the_plugin_states_the_same_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == VERSION
