"""Telling the temporary folders of killed runs from those of running ones, and removing the former.

A run holds a file in each of its temporary folders, which the system lets go of however the run ends.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

try:
    import fcntl
except ImportError:
    # Windows needs no lock, because it refuses to delete a file that is open.
    fcntl = None  # type: ignore[assignment]

TEMPORARY_PREFIX = ".hyperrestore-"
_MARKER = "in-use"


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """Mark a temporary folder as this run's. One that cannot be marked, or outlasts the block, is never removed."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(_held(folder / _MARKER))
        yield


@contextmanager
def _held(marker: Path) -> Iterator[None]:
    """Create a file and hold it. It gets its name only once it is locked, so that nobody finds it free."""
    unlocked = marker.with_suffix(".new") if fcntl else marker
    try:
        with unlocked.open("wb") as file:
            if fcntl:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os.replace(unlocked, marker)
            try:
                yield
            finally:
                # This fails on Windows, where the file must be closed first.
                with suppress(OSError):
                    marker.unlink()
    finally:
        with suppress(OSError):
            unlocked.unlink()


def remove_abandoned(parent: Path) -> int:
    """Remove the temporary folders that killed runs left in `parent`, and return how many there were."""
    abandoned = [folder for folder in parent.glob(f"{TEMPORARY_PREFIX}*") if _is_abandoned(folder)]
    for folder in abandoned:
        shutil.rmtree(folder, ignore_errors=True)
    return len(abandoned)


def _is_abandoned(folder: Path) -> bool:
    """Tell whether a folder has a marker that no process holds."""
    marker = folder / _MARKER
    try:
        if folder.is_symlink():
            return False
        if not fcntl:
            marker.unlink()
            return True
        with marker.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # A run that ends in good order removes the marker before it lets go.
            return marker.exists()
    except OSError:
        return False
