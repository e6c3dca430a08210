"""numba, set up to live inside QGIS: guarded against its LLVM, and cached where the user can write."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from .version import VERSION

Function = TypeVar("Function", bound=Callable[..., Any])


def _bind_llvmlite_to_its_own_llvm() -> None:
    """QGIS desktop loads the system's LLVM, and a wheel's llvmlite that binds to it crashes."""
    package = importlib.util.find_spec("llvmlite")
    if package is None or package.origin is None or not hasattr(os, "RTLD_DEEPBIND"):
        return
    library = Path(package.origin).parent / "binding" / "libllvmlite.so"
    if library.exists():
        ctypes.CDLL(str(library), os.RTLD_NOW | os.RTLD_DEEPBIND)


def cache_folder() -> Path:
    """One folder for each package name, since numba's cache breaks when a file is imported under two."""
    if sys.platform == "win32":
        home = Path(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local"))
    elif sys.platform == "darwin":
        home = Path(os.path.expanduser("~/Library/Caches"))
    else:
        home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home) / "hyperrestore" / f"{__package__}-{VERSION}"


_bind_llvmlite_to_its_own_llvm()

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # of older llvmlite, which QGIS would show
    import numba
    from numba.core import event

# No "nnan" or "ninf": NaN marks masked values.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It stays serial and frees the GIL, so tiles can share the cores."""
    hosts_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = hosts_folder


class _FirstCompilation(event.Listener):
    def __init__(self, log: Callable[[str], object]) -> None:
        self._logs = [log]

    def on_start(self, compilation: Any) -> None:
        if str(compilation.data["dispatcher"].py_func.__module__).startswith(f"{__package__}."):
            with suppress(IndexError):  # said already
                self._logs.pop()("Compiling for this computer, which only a first run does. It can take half a minute.")

    def on_end(self, compilation: Any) -> None:
        """numba requires this."""


@contextmanager
def announcing_compilation(log: Callable[[str], object]) -> Iterator[None]:
    """Tell `log`, once, if a kernel has to be compiled inside the block."""
    with event.install_listener("numba:compile", _FirstCompilation(log)):
        yield
