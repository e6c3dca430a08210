"""ZIP and TAR archives, which are read in place through GDAL's virtual file systems."""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from osgeo import gdal

from ..errors import InputError
from .gdal_calls import LOCAL_COPIES, checked, opened, read_small_file, size_of
from .staging import temporary_folder

# A smaller member decompresses in a moment, however often it is read.
WORTH_EXTRACTING_BYTES = 2**22
_CHUNK_BYTES = 2**23
_ZIP_SIGNATURE = b"PK\x03\x04"
_TAR_ENDINGS = (".tar", ".tar.gz", ".tgz")
_PREFIXES = ("/vsizip/", "/vsitar/")

_lock = threading.Lock()
_readers: Counter[str] = Counter()  # how many runs read each local copy
_removals: dict[str, ExitStack] = {}  # what removes each local copy


def is_member(path: str) -> bool:
    """Tell whether a path leads into an archive."""
    return path.startswith(_PREFIXES)


def has_archive_ending(path: str) -> bool:
    """Tell whether a file is named as an archive."""
    return path.lower().endswith((".zip", *_TAR_ENDINGS))


def root_of(path: str) -> str | None:
    """Return the virtual folder of an archive's members, or None if the file is no archive."""
    if path.lower().endswith(_TAR_ENDINGS):
        return f"/vsitar/{{{path}}}"
    if path.lower().endswith(".zip") or read_small_file(path, 4) == _ZIP_SIGNATURE:
        return f"/vsizip/{{{path}}}"
    return None


def members(root: str, name: str) -> list[str]:
    """Return the paths of the files in the archive `name`, but for those whose names lead out of it."""
    listed: list[str] = []
    with suppress(InputError), checked(name):
        listed = gdal.ReadDirRecursive(root) or []
    if not listed:
        raise InputError(f"{name} is truncated or damaged: its list of contents is missing. Download it again.")
    inside = (entry for entry in listed if not {"", ".."} & set(entry.replace("\\", "/").split("/")))
    # macOS adds a hidden twin of each file to the archives that it makes.
    return [f"{root}/{entry}" for entry in inside if not os.path.basename(entry).startswith("._")]


def containing_file(path: str) -> str:
    """Return the archive on disk that a member's path leads into, or else the path itself."""
    if not is_member(path):
        return path
    inner = path[len("/vsizip/") :]
    if inner.startswith("{"):
        return containing_file(inner[1 : inner.rindex("}")])
    while size_of(inner) is None and os.path.dirname(inner) != inner:
        inner = os.path.dirname(inner)
    return inner


@contextmanager
def extracted(files: Iterable[str], log: Callable[[str], object], checkpoint: Callable[[], None]) -> Iterator[None]:
    """Read the large archive members among `files` from temporary copies, inside the block.

    A compressed member can only be read from its start, so each tile would decompress it anew.
    """
    with ExitStack() as stack:
        for member in dict.fromkeys(filter(is_member, files)):
            size = size_of(member) or 0
            has_room = size < shutil.disk_usage(tempfile.gettempdir()).free / 3
            if size >= WORTH_EXTRACTING_BYTES and has_room:
                log(f"Extracting {os.path.basename(member)} to a temporary file.")
                stack.enter_context(_local_copy(member, size, checkpoint))
        yield


@contextmanager
def _local_copy(member: str, size: int, checkpoint: Callable[[], None]) -> Iterator[None]:
    """Keep a temporary copy of a member. Runs that overlap share it, and the last one removes it."""
    with _lock:
        _readers[member] += 1
    try:
        with _lock:
            if member not in LOCAL_COPIES:
                LOCAL_COPIES[member], _removals[member] = _extract(member, size, checkpoint)
        yield
    finally:
        with _lock:
            _readers[member] -= 1
            if not _readers[member] and member in LOCAL_COPIES:
                del LOCAL_COPIES[member]
                _removals.pop(member).close()


def _extract(member: str, size: int, checkpoint: Callable[[], None]) -> tuple[str, ExitStack]:
    """Copy no more than the `size` that the archive states, and return the copy's path and what removes it."""
    name = os.path.basename(member)
    with ExitStack() as removal:
        folder = removal.enter_context(temporary_folder(None, "A temporary folder cannot be made"))
        path = os.path.join(folder, "member" + os.path.splitext(name)[1])
        with checked(f"{name} cannot be extracted"), opened(member) as source, open(path, "wb") as copy:
            while copy.tell() < size:
                checkpoint()
                chunk = gdal.VSIFReadL(1, min(_CHUNK_BYTES, size - copy.tell()), source)
                if not chunk:
                    raise RuntimeError("the archive is truncated or damaged")
                copy.write(chunk)
        return path, removal.pop_all()
