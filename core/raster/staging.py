"""Outputs that appear under their name only when they are whole, and never over an input."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from ..errors import OutputError
from .gdal_calls import checked


class OnDisk(Protocol):
    """An input, by the files that it is made of."""

    @property
    def files(self) -> tuple[str, ...]: ...


def is_same_file(first: str | Path, second: str | Path) -> bool:
    """Whether two paths lead to one file, through links and other spellings too."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def require_distinct(outputs: Iterable[str | Path], inputs: Iterable[str | Path]) -> None:
    """Refuse an output that is also an input, or another output."""
    taken = [(path, "an input") for path in inputs]
    for output in outputs:
        for path, role in taken:
            if is_same_file(output, path):
                raise OutputError(f"The output {os.path.basename(output)} is also {role}. Choose another name.")
        taken.append((output, "another output"))


def require_room(folder: Path, size: float, what: str) -> None:
    """Refuse to start on a file that the disk cannot hold."""
    free = shutil.disk_usage(folder).free
    if size > free:
        raise OutputError(f"{what} needs about {size / 1e6:,.0f} MB, and the disk has only {free / 1e6:,.0f} MB free.")


@contextmanager
def workshop(destination: Path) -> Iterator[Path]:
    """A hidden folder beside `destination`, from which a finished file moves in one step."""
    if destination.is_dir():
        raise OutputError(f"The output {destination} is a folder.")
    with checked(f"{destination} cannot be written", OutputError):
        destination.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".hyperrestore-", dir=destination.parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_whole(destination: str | os.PathLike[str], content: bytes) -> None:
    """Write a small file so that it is either whole or as it was."""
    path = Path(destination)
    with workshop(path) as folder, checked(f"{path.name} cannot be written", OutputError):
        (folder / "partial").write_bytes(content)
        (folder / "partial").replace(path)
