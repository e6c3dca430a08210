"""A program that runs the methods on a small scene, so that numba compiles their kernels into its cache.

Its one argument is the name under which QGIS has imported the plugin, since the cache holds that name.
"""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

_PLUGIN_FOLDER = Path(os.path.abspath(__file__)).parent.parent
_SAMPLE_SCENE = _PLUGIN_FOLDER / "resources" / "synthetic_scene.tif"

# How far the process yields to others, from 0 to 19. Higher disturbs the user less, and ends later on a busy computer.
_NICENESS = 10
# This is Windows' BELOW_NORMAL_PRIORITY_CLASS.
_WINDOWS_PRIORITY = 0x4000
# The side of the piece that the slower methods get, in pixels. Higher takes longer, and compiles no more.
_PIECE_SIDE = 32
# Reflectance is stored in integers as this multiple of itself.
_REFLECTANCE_SCALE = 10_000
# A kernel is compiled only if a scene calls for it, so the scene gets each fault that has kernels of its own.
_FAULTS = {"gaussian": 0.02, "impulses": 0.02, "detector_offsets": 0.02, "stripe_angle": 10.0, "floor_clipping": 0.02}


def _lower_priority() -> None:
    """Let QGIS and all other programs go first."""
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _WINDOWS_PRIORITY)
    else:
        os.nice(_NICENESS)


def _import_core(package_name: str) -> Any:
    """Import the plugin under `package_name`, whatever its folder is called, and return its `core`."""
    spec = importlib.util.spec_from_file_location(package_name, _PLUGIN_FOLDER / "__init__.py")
    if spec is None or spec.loader is None:
        raise ImportError(f"{_PLUGIN_FOLDER} holds no package.")
    sys.modules[package_name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[package_name])
    return importlib.import_module(f"{package_name}.core")


def _write_files(core: Any, values: Any, run: Any) -> None:
    """Store and compress a result in the usual data types, which an array never needs."""
    with tempfile.TemporaryDirectory() as folder:
        for dtype in ("int16", "uint16"):
            cube = (values.clip(0, 1) * _REFLECTANCE_SCALE).astype(dtype)
            core.restore_file(cube, Path(folder, f"{dtype}.tif"), core.ClassicSr(), run=run)


def run_methods(core: Any) -> None:
    """Run each method that has kernels, starting with those that a new user tries first."""
    run = core.Run(threads=1)
    clean = core.read_cube(_SAMPLE_SCENE, run=run).values
    noisy = core.restore(clean, core.Degrade(**_FAULTS), run=run)
    core.restore(noisy, core.Denoise(), run=run)

    piece = noisy[:_PIECE_SIDE, :_PIECE_SIDE].copy()
    _write_files(core, piece, run)
    with_gap = piece.copy()
    with_gap[0, 0, 0] = float("nan")
    core.restore(with_gap, core.Denoise(), run=run)
    core.restore(piece, core.SuperResolve(), run=run)
    core.unmix(piece, run=run)
    core.measure_blur(piece, run=run)
    for method in (core.LlsRpca(), core.ApocsBm(), core.SparseSr()):
        core.restore(piece, method, run=run)


if __name__ == "__main__":
    # Python puts this file's folder first on the path, where its modules could hide others of the same name.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parent]
    _lower_priority()
    run_methods(_import_core(sys.argv[1]))
