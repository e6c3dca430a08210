"""Outputs that appear under their name only when they are whole, and never over an input."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from ..errors import OutputError
from .gdal_calls import checked
from .leftovers import TEMPORARY_PREFIX, in_use
from .replacing import NotReplacedError, is_virtual, random_word, replace_together

# A folder with these rights is its owner's alone.
_PRIVATE_RIGHTS = 0o700
# With these, a folder gets what the umask allows, and on Windows it inherits its parent's access list.
_USUAL_RIGHTS = 0o777


class OnDisk(Protocol):
    """An input, by the files that it is made of."""

    @property
    def files(self) -> tuple[str, ...]:
        """The paths of all its files."""


def is_same_file(first: str | Path, second: str | Path) -> bool:
    """Tell whether two paths lead to one file, through links and other spellings too."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return _plain_spelling(first) == _plain_spelling(second)


def _plain_spelling(path: str | Path) -> str:
    """Return one spelling for all the paths that this system's usual file system takes for the same."""
    resolved = os.path.normcase(os.path.realpath(path))
    if sys.platform == "darwin":
        # macOS ignores letter case and how an accent is encoded, but `normcase` changes nothing there.
        return unicodedata.normalize("NFC", resolved).casefold()
    return resolved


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


def absolute(path: str | os.PathLike[str]) -> Path:
    """Return a path that does not depend on the working folder."""
    return Path(path) if is_virtual(Path(path)) else Path(path).absolute()


@contextmanager
def temporary_folder(parent: Path | None, failure: str) -> Iterator[Path]:
    """Yield a new folder in `parent`, or a private one in the system's temporary folder, and delete it afterwards.

    `tempfile` does not serve here. On Windows it tries name after name for hours in a folder that denies writing,
    and what is made in its folders keeps owner-only rights when it is moved out.

    Parameters
    ----------
    parent
        Where the folder goes. It is made if it is missing.
    failure
        How the message begins if the folder cannot be made.
    """
    with checked(failure, OutputError):
        folder = Path(parent or tempfile.gettempdir(), TEMPORARY_PREFIX + random_word())
        folder.parent.mkdir(parents=True, exist_ok=True)
        folder.mkdir(_USUAL_RIGHTS if parent else _PRIVATE_RIGHTS)
    holds_finished_work = False
    try:
        with in_use(folder):
            yield folder
    except NotReplacedError as error:
        holds_finished_work = any(path.parent == folder for path in error.kept)
        raise
    finally:
        if not holds_finished_work:
            # A file that a virus scanner still holds must not turn a finished run into a failed one.
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def staging_folder(destination: Path) -> Iterator[Path]:
    """Yield a hidden folder beside `destination`, from which a finished file moves in one step."""
    if os.path.isdir(destination):
        raise OutputError(f"The output {destination} is a folder.")
    parent = None if is_virtual(destination) else destination.parent
    with temporary_folder(parent, f"{destination} cannot be written") as folder:
        yield folder


def move_into_place(finished: Path, destination: Path) -> None:
    """Give a finished file its name in place of any earlier file, or else keep it where the error says."""
    replace_together({finished: destination})


def write_whole(destination: str | os.PathLike[str], content: bytes) -> None:
    """Write a small file so that it is either whole or as it was."""
    path = absolute(destination)
    with staging_folder(path) as folder, checked(f"{path.name} cannot be written", OutputError):
        (folder / "partial").write_bytes(content)
        move_into_place(folder / "partial", path)
