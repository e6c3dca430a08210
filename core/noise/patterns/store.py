"""Keeping arrays whose number grows with the scene in a temporary file, so that memory does not grow with it."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import OutputError

# A store stays in memory up to this size. Higher spares more scenes a file, and takes more memory.
_MAX_BYTES_IN_MEMORY = 2**23


class ArrayStore:
    """Bytes that any thread may add to and read. The file has no name, and goes when the store does.

    A store that is sent to another process takes its `content` along.
    """

    def __init__(self, content: bytes = b"") -> None:
        self._file = tempfile.SpooledTemporaryFile(_MAX_BYTES_IN_MEMORY, prefix="hyperrestore-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)
        self._append(content)

    def __reduce__(self) -> tuple[type[ArrayStore], tuple[bytes]]:
        return ArrayStore, (self.read(0, -1),)

    def put(self, array: Array) -> StoredArray:
        """Store a copy of an array."""
        return StoredArray(self, self._append(array.tobytes()), array.shape, array.dtype)

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or all of them if `size` is −1."""
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)

    def _append(self, content: bytes) -> int:
        """Write `content` at the end, and return its offset."""
        with self._lock:
            try:
                self._file.seek(0, os.SEEK_END)
                offset = self._file.tell()
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise OutputError(
                    f"The scene's stripes cannot be kept in the temporary folder: {error}. "
                    "Make room there, or name another folder in the environment variable TMPDIR."
                ) from error
        return offset


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array that begins at `offset` bytes in a `store`."""

    store: ArrayStore
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def load(self) -> Array:
        """Return a copy of the array."""
        content = self.store.read(self.offset, int(np.prod(self.shape)) * self.dtype.itemsize)
        return np.frombuffer(content, self.dtype).reshape(self.shape).copy()
