"""Unpacking a raster once, where every tile would otherwise decompress the same blocks again."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..errors import OutputError
from ..raster.gdal_calls import checked
from ..raster.raster import Packing, Raster
from ..raster.raw import RawStorage
from ..raster.staging import temporary_folder
from ..window import Window
from .plan import BYTES_PER_MB
from .run import Run

# The size from which a raster is unpacked. Lower also copies rasters that make too few tiles to gain from it.
MIN_BYTES_TO_UNPACK = 2**26
# The size of one read while unpacking. Higher makes fewer reads, and takes more memory for each thread.
_PIECE_BYTES = 2**25
# A read may be larger where it then ends with the file's blocks, but takes at most this share of its thread's memory.
_MAX_PIECE_SHARE = 0.5
# The free disk space needed, as a multiple of the copy's size. Lower risks leaving no room for the outputs.
_FREE_SPACE_FACTOR = 3
# Unpacking is shown as this share of the progress bar of a run that restores or measures a scene.
UNPACKING_SHARE = 0.03

# A piece is a window and the indices of the bands that are read in it.
_Piece = tuple[Window, Sequence[int]]


def _strips(raster: Raster, row_bytes: int, run: Run) -> list[Window]:
    """Divide a raster into strips that end where its blocks do, since a block is decompressed for each read of it."""
    extent = raster.extent
    rows = raster.block_rows * max(1, _PIECE_BYTES // (raster.block_rows * row_bytes))
    max_bytes = max(_PIECE_BYTES, _MAX_PIECE_SHARE * run.memory_mb * BYTES_PER_MB / run.workers)
    part_count = math.ceil(rows * row_bytes / max_bytes)
    strips = extent.split(rows, extent.columns)
    return [part for strip in strips for part in strip.split(math.ceil(rows / part_count), extent.columns)]


def _pieces(raster: Raster, run: Run) -> list[_Piece]:
    """Divide a raster into reads, in the order in which its file holds the pixels."""
    bands = range(len(raster.profile.bands))
    band_groups = [bands] if raster.packing == Packing.BY_ROWS else [range(band, band + 1) for band in bands]
    row_bytes = len(band_groups[0]) * raster.extent.columns * raster.profile.dtype.itemsize
    strips = _strips(raster, row_bytes, run)
    return [(strip, group) for group in band_groups for strip in strips]


def _should_unpack(raster: Raster, run: Run, folder: Path | str) -> bool:
    """Tell whether a copy in `folder` would be quicker to read, would lose nothing, and has room."""
    if raster.packing == Packing.RANDOM_ACCESS or raster.profile.size_bytes <= MIN_BYTES_TO_UNPACK:
        return False
    # A raw copy has no mask band, and a cluster's workers may not see it.
    if raster.profile.has_mask or run.scheduler:
        return False
    return shutil.disk_usage(folder).free >= _FREE_SPACE_FACTOR * raster.profile.size_bytes


def _write_raw_copy(raster: Raster, path: Path, run: Run) -> RawStorage:
    """Write the stored values to an uncompressed, band-sequential file, and return the storage that reads it."""
    rows, columns = raster.extent.shape

    def copy_piece(piece: _Piece) -> None:
        window, bands = piece
        with raster.reading():
            stored, _ = raster.storage.read(window, bands)
        with checked("A temporary file cannot be written", OutputError), path.open("r+b") as file:
            for band, image in zip(bands, stored):
                file.seek((band * rows + window.row) * columns * image.itemsize)
                file.write(image.data)

    path.touch()
    workers = 1 if raster.packing == Packing.STREAM else run.workers
    for _ in run.map(copy_piece, _pieces(raster, run), workers):
        pass
    return RawStorage(str(path), (len(raster.profile.bands), rows, columns), raster.profile.dtype)


@contextmanager
def unpacked(raster: Raster, run: Run, beside: Path | None = None) -> Iterator[Raster]:
    """Yield `raster`, read from a temporary uncompressed copy if that pays and there is room.

    The copy goes into the folder `beside`, or else into the system's temporary folder.
    """
    if not _should_unpack(raster, run, beside or tempfile.gettempdir()):
        yield raster
        return
    run.progress.log(f"Unpacking {raster.name} to a temporary file, which is quicker to read by tiles.")
    with temporary_folder(beside, "A temporary folder cannot be made") as temporary:
        storage = _write_raw_copy(raster, temporary / "unpacked", run)
        yield replace(raster, storage=storage, packing=Packing.RANDOM_ACCESS, in_strips=True)
