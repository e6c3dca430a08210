"""Finding which Python packages are missing, without importing any, and how to get them."""

from __future__ import annotations

import importlib.util
import os
import sys

# Module: its names on PyPI and in Debian.
_PACKAGES = {
    "numpy": ("numpy", "python3-numpy"),
    "scipy": ("scipy", "python3-scipy"),
    "numba": ("numba", "python3-numba"),
    "skimage": ("scikit-image", "python3-skimage"),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
}


def _is_installed(module: str) -> bool:
    try:
        return importlib.util.find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def _pinned_numpy() -> str:
    """QGIS and GDAL are built against their NumPy, so pip must not replace it."""
    from importlib import metadata

    try:
        return f' "numpy=={metadata.version("numpy")}"'
    except metadata.PackageNotFoundError:
        return ""


def install_command(modules: list[str], platform: str = sys.platform) -> str:
    """Where and what to type on `platform`."""
    on_pypi = " ".join([*(_PACKAGES[module][0] for module in modules), "threadpoolctl"])
    if os.path.isdir(os.path.join(sys.prefix, "conda-meta")):
        return f"In a terminal, run: conda install -c conda-forge {on_pypi}"
    if platform == "win32":
        return f"In the OSGeo4W Shell, run: python -m pip install --user {on_pypi}{_pinned_numpy()}"
    if platform == "darwin":
        folder = os.path.dirname(sys.executable)
        python = os.path.join(folder, "bin/python3" if os.path.isdir(os.path.join(folder, "bin")) else "python")
        return f'In Terminal, run: "{python}" -m pip install --user {on_pypi}{_pinned_numpy()}'
    if os.path.exists("/etc/debian_version"):
        in_debian = " ".join(_PACKAGES[module][1] for module in modules)
        return f"In a terminal, run: sudo apt install {in_debian} python3-threadpoolctl"
    return f"In a terminal, run: python3 -m pip install --user {on_pypi}{_pinned_numpy()}"


def advice() -> str | None:
    """What to tell the user if a package is missing."""
    missing = [module for module in _PACKAGES if not _is_installed(module)]
    if not missing:
        return None
    names = ", ".join(_PACKAGES[module][0] for module in missing)
    return f"HyperRestore needs Python packages that are missing: {names}. {install_command(missing)} and restart QGIS."
