"""Unpacking a raster once, where every tile would otherwise decompress the same strips again."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..errors import OutputError
from ..raster.envi import RawStorage
from ..raster.gdal_calls import checked
from ..raster.raster import Packing, Raster
from ..window import Window
from .run import Run

WORTH_BYTES = 2**26  # a smaller raster makes too few tiles to matter
_PIECE_BYTES = 2**25


def _pieces(raster: Raster) -> list[tuple[Window, Sequence[int]]]:
    """Reads in the order in which the file holds its pixels."""
    extent, bands = raster.extent, range(len(raster.profile.bands))
    groups = [bands] if raster.packing == Packing.BY_ROWS else [range(band, band + 1) for band in bands]
    rows = max(1, _PIECE_BYTES // (len(groups[0]) * extent.columns * raster.profile.dtype.itemsize))
    return [(window, group) for group in groups for window in extent.split(rows, extent.columns)]


@contextmanager
def unpacked(raster: Raster, run: Run, beside: Path | None = None) -> Iterator[Raster]:
    """`raster`, behind a temporary uncompressed copy if that pays and there is room.

    The copy goes into the folder `beside`, or else the system's temporary folder, which no cluster shares.
    """
    profile, folder = raster.profile, beside or tempfile.gettempdir()
    is_worth_it = raster.packing != Packing.OPEN and profile.size > WORTH_BYTES and not profile.has_mask
    if not is_worth_it or run.scheduler or shutil.disk_usage(folder).free < 3 * profile.size:
        yield raster
        return
    run.progress.log(f"Unpacking {raster.name} to a temporary file, which is quicker to read by tiles.")
    rows, columns = raster.extent.shape
    with tempfile.TemporaryDirectory(prefix="hyperrestore-", dir=folder) as temporary:
        (path := Path(temporary, "unpacked")).touch()

        def copy(piece: tuple[Window, Sequence[int]]) -> None:
            window, bands = piece
            with raster.reading():
                stored = raster.storage.read(window, bands)[0]
            with checked("A temporary file cannot be written", OutputError), path.open("r+b") as file:
                for band, image in zip(bands, stored):
                    file.seek((band * rows + window.row) * columns * image.itemsize)
                    file.write(image.data)

        for _ in run.map(copy, _pieces(raster), 1 if raster.packing == Packing.STREAM else run.workers):
            pass
        storage = RawStorage(str(path), (len(profile.bands), rows, columns), profile.dtype)
        yield replace(raster, storage=storage, packing=Packing.OPEN, in_strips=True)
