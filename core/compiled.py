"""Compiling kernels with numba inside QGIS: safe from the host's LLVM, and cached where the user can write."""

from __future__ import annotations

import ctypes
import importlib.util
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from .cache import writable_cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def _bind_llvmlite_to_its_own_llvm() -> None:
    """Load llvmlite's library so that it prefers its own symbols to those already in the process.

    QGIS desktop loads the system's LLVM. An llvmlite from a wheel that binds to it crashes at the first compilation.
    """
    package = importlib.util.find_spec("llvmlite")
    if package is None or package.origin is None or not hasattr(os, "RTLD_DEEPBIND"):
        return
    library = Path(package.origin).parent / "binding" / "libllvmlite.so"
    if library.exists():
        ctypes.CDLL(str(library), os.RTLD_NOW | os.RTLD_DEEPBIND)


_bind_llvmlite_to_its_own_llvm()

with warnings.catch_warnings():
    # Older versions of llvmlite warn when they are imported, and QGIS would show that to the user.
    warnings.simplefilter("ignore", DeprecationWarning)
    import numba
    from llvmlite import ir
    from numba import extending, types
    from numba.core import caching, cgutils, event, sigutils

# Other modules take numba's parts from here, so that it is never imported before its library is bound.
__all__ = ["announcing_compilation", "cgutils", "extending", "ir", "kernel", "types"]

# The fast-math flags leave out "nnan" and "ninf", because NaN marks masked values.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# No kernel is called from C, and leaving out the wrapper for that shortens the compilation.
_NUMBA_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "no_cfunc_wrapper": True}

_COMPILATION_NOTICE = "Compiling for this computer, which only a first run does. It can take half a minute."


class _ForgivingCache(caching.FunctionCache):
    """numba's disk cache of one kernel, in which a fault costs a compilation and never the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as it was compiled for `signature`, or None if it must be compiled."""
        try:
            compiled = super().load_overload(signature, context)
        except Exception:
            # A power cut can leave a file empty or cut short, and reading it can then raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can give one file name to the code for two signatures.
        argument_types, _ = sigutils.normalize_signature(signature)
        is_for_signature = compiled is not None and tuple(compiled.signature.args) == tuple(argument_types)
        return compiled if is_for_signature else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep the compiled kernel for later processes, unless the disk is full or the index stays damaged."""
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It stays serial and releases the GIL, so tiles can share the cores."""
    dispatcher = numba.njit(**_NUMBA_OPTIONS)(function)
    folder = writable_cache_folder()
    if folder is None:
        return cast(Function, dispatcher)
    # The cache folder is a global setting, which other plugins may rely on, so it is put back afterwards.
    previous_cache_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        # numba raises this if it finds no place for the cache. The kernel is then compiled anew in each process.
        with suppress(RuntimeError):
            # This is what `cache=True` does, which offers no choice of the class.
            dispatcher._cache = _ForgivingCache(function)
    finally:
        numba.config.CACHE_DIR = previous_cache_folder
    return cast(Function, dispatcher)


class _CompilationListener(event.Listener):
    """Logs a notice the first time that numba compiles one of this package's kernels."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._has_logged = False

    def on_start(self, compilation: Any) -> None:
        """Log the notice if it is due. numba compiles under a global lock, so threads cannot race here."""
        module = str(compilation.data["dispatcher"].py_func.__module__)
        if module.startswith(f"{__package__}.") and not self._has_logged:
            self._has_logged = True
            self._log(_COMPILATION_NOTICE)

    def on_end(self, compilation: Any) -> None:
        """Do nothing. numba requires every listener to have this method."""


@contextmanager
def announcing_compilation(log: Callable[[str], object]) -> Iterator[None]:
    """Tell `log`, once, if a kernel has to be compiled inside the block."""
    with event.install_listener("numba:compile", _CompilationListener(log)):
        yield
