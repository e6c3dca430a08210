"""What it takes to write a profile as ENVI."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import OutputError
from . import envi_header
from .creating import create_dataset, writable
from .envi_grid import grid_of
from .envi_metadata import describe
from .envi_naming import header_for_output
from .gdal_calls import memory_folder, read_small_file
from .grid import Grid
from .profile import Band, Profile


class Envi:
    """Band-sequential, with all metadata in the header."""

    # The file is not compressed, so the disk must have its whole raw size free.
    free_space_share = 1.0

    def __init__(self, destination: Path, creation_options: Mapping[str, str]) -> None:
        self._creation_options = dict(creation_options)
        if destination.suffix.lower() == ".hdr":
            destination = destination.with_suffix("")
        keeps_extension = self._creation_options.pop("SUFFIX", "").upper() == "ADD"
        header = header_for_output(destination, keeps_extension=keeps_extension)
        self.files = {"partial.img": destination, "partial.hdr": header}

    def fit(self, profile: Profile) -> Profile:
        """Return the nearest profile that ENVI can hold."""
        self._require_expressible(profile.grid)
        if profile.dtype.name in ("int64", "uint64"):
            raise OutputError(
                f"{self.files['partial.img'].name}: 64-bit integers are not written as ENVI. "
                "Write a GeoTIFF, or choose Float32 as the output data type."
            )
        profile = writable(profile)
        if profile.nodata is None and (profile.has_mask or any(band.is_alpha for band in profile.bands)):
            # ENVI has no mask band, so the type's least likely value stands in.
            kind, dtype = profile.dtype.kind, profile.dtype
            profile = profile.with_nodata(math.nan if kind == "f" else np.iinfo(dtype).min if kind == "i" else 0)
        return replace(profile, has_mask=False)

    def _require_expressible(self, grid: Grid) -> None:
        if not grid.transform:
            return
        with memory_folder() as folder:
            create_dataset(
                "ENVI", f"{folder}/grid.img", Profile(replace(grid, rows=1, columns=1), (Band(),), np.dtype("u2")), []
            )
            header = envi_header.parse(read_small_file(f"{folder}/grid.hdr"), "grid.hdr")
        kept = grid_of(header, grid.rows, grid.columns)[0]
        if np.abs(replace(kept, crs="").locate_on(grid, grid.corners()) - grid.corners()).max() > 0.01:
            raise OutputError("An ENVI header cannot describe this sheared or mirrored grid. Write a GeoTIFF.")

    def takes_compressed_blocks(self, profile: Profile) -> bool:
        """Return False, since ENVI files are not compressed."""
        return False

    def create(self, folder: Path, profile: Profile, block: int, threads: int) -> Any:
        """Create the dataset in `folder`, with the interleave that the output's extension names."""
        interleave = self.files["partial.img"].suffix.upper()[1:]
        own_options = {"INTERLEAVE": interleave} if interleave in ("BIL", "BIP") else {}
        options = [f"{key}={value}" for key, value in {**own_options, **self._creation_options}.items()]
        return create_dataset("ENVI", str(folder / "partial.img"), profile, options)

    def finish(self, folder: Path, profile: Profile, is_cancelled: Callable[[], bool]) -> None:
        """Complete the header that GDAL wrote for the closed dataset."""
        path = folder / "partial.hdr"
        written = envi_header.parse_verbatim(path.read_bytes(), path.name)
        written.pop("description", None)  # GDAL puts the temporary path there
        written.pop("band names", None)  # GDAL's own only number the bands
        path.write_bytes(envi_header.compose(written | describe(profile)))
        grid = profile.grid
        needs_aux_xml = grid.control_points or grid.rpc or grid.geolocation
        if not needs_aux_xml:
            (folder / "partial.img.aux.xml").unlink(missing_ok=True)
