"""Rasters whose bands are picked from one or more others, as they are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import InputError
from ..limits import require_within_limits
from ..window import Window
from .raster import Packing, Raster

_SAME_GRID_TOLERANCE_PIXELS = 0.01


@dataclass(frozen=True)
class _Stacked:
    """Each of `picks` is the position of a raster among `sources`, and the index of one of its bands."""

    sources: tuple[Raster, ...]
    picks: tuple[tuple[int, int], ...]
    dtype: np.dtype[Any]
    has_mask: bool

    def read(self, window: Window, bands: Sequence[int]) -> tuple[Array, Mask | None]:
        stored_parts = []
        valid_parts = []
        for position, picks in groupby((self.picks[band] for band in bands), key=lambda pick: pick[0]):
            source = self.sources[position]
            source_bands = [band for _, band in picks]
            if self.has_mask:
                stored, valid = source.read_stored(window, source_bands)
                valid_parts.append(valid)
            else:
                with source.reading():
                    stored = source.storage.read(window, source_bands)[0]
            stored_parts.append(stored.astype(self.dtype, copy=False))
        stored = stored_parts[0] if len(stored_parts) == 1 else np.concatenate(stored_parts)
        return stored, np.concatenate(valid_parts) if self.has_mask else None


def _of_picks(sources: Sequence[Raster], picks: Sequence[tuple[int, int]]) -> Raster:
    first = sources[0]
    dtype = np.result_type(*{source.profile.dtype for source in sources})
    has_alpha = any(band.is_alpha for source in sources for band in source.profile.bands)
    has_mask = has_alpha or any(source.profile.has_mask for source in sources)
    bands = tuple(sources[position].profile.bands[band] for position, band in picks)
    masks_differ = has_mask and (len(sources) > 1 or first.profile.masks_differ)
    return replace(
        first,
        profile=replace(first.profile, bands=bands, dtype=dtype, has_mask=has_mask, masks_differ=masks_differ),
        storage=_Stacked(tuple(sources), tuple(picks), dtype, has_mask),
        files=tuple(dict.fromkeys(path for source in sources for path in source.files)),
        warnings=tuple(dict.fromkeys(warning for source in sources for warning in source.warnings)),
        notes=tuple(dict.fromkeys(note for source in sources for note in source.notes)),
        block_rows=max(source.block_rows for source in sources),
        packing=next(
            (source.packing for source in sources if source.packing != Packing.RANDOM_ACCESS), Packing.RANDOM_ACCESS
        ),
    )


def selected(raster: Raster, bands: Sequence[int]) -> Raster:
    """Return a raster of the bands with these indices, in this order."""
    if list(bands) == list(range(len(raster.profile.bands))):
        return raster
    return _of_picks([raster], [(0, band) for band in bands])


def stacked(rasters: Sequence[Raster]) -> Raster:
    """Return the bands of rasters on one grid as one raster."""
    first = rasters[0]
    for other in rasters[1:]:
        require_same_grid(other, first)
    picks = [(position, band) for position, raster in enumerate(rasters) for band in raster.data_bands]
    require_within_limits("The stack", first.grid.rows, first.grid.columns, len(picks))
    return _of_picks(rasters, picks)


def require_same_grid(raster: Raster, reference: Raster) -> None:
    """Refuse a raster whose pixels are not those of `reference`."""
    grid = raster.grid
    if grid.extent != reference.extent:
        raise InputError(
            f"{raster.name} has {grid.columns} × {grid.rows} pixels, "
            f"and {reference.name} has {reference.grid.columns} × {reference.grid.rows}."
        )
    if grid.transform and reference.grid.transform:
        distance = np.abs(grid.locate_on(reference.grid, grid.corners()) - grid.corners()).max()
        if not distance <= _SAME_GRID_TOLERANCE_PIXELS:
            raise InputError(f"{raster.name} does not lie on the grid of {reference.name}.")
