"""A raster and the reference that it is scored against."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..raster.raster import Raster
from ..window import Window
from .degrade import TRIMMED


@dataclass(frozen=True)
class Pair:
    """Two rasters on one grid, with the indices of the bands that both have as good."""

    image: Raster
    reference: Raster
    image_bands: tuple[int, ...]
    reference_bands: tuple[int, ...]

    @classmethod
    def of(cls, image: Raster, reference: Raster) -> Pair:
        """Refuse two rasters that do not show the same pixels in the same bands."""
        if problem := _mismatch(image, reference):
            raise InputError(f"{image.name} and {reference.name} do not match: {problem}.")
        both = [
            (own, other)
            for own, other in zip(image.data_bands, reference.data_bands)
            if image.profile.bands[own].good and reference.profile.bands[other].good
        ]
        if not both:
            raise InputError(f"Every band is flagged bad in {image.name} or {reference.name}.")
        return cls(image, reference, tuple(own for own, _ in both), tuple(other for _, other in both))

    def read(self, window: Window, which: slice = slice(None)) -> tuple[Array, Array]:
        """The image and the reference in physical units, each with NaN where either is masked."""
        image = self.image.read(window, self.image_bands[which])
        reference = self.reference.read(window, self.reference_bands[which])
        if (hidden := np.isnan(image) | np.isnan(reference)).any():
            image[hidden] = reference[hidden] = np.nan
        return image, reference


def _mismatch(image: Raster, reference: Raster) -> str | None:
    (rows, columns), (reference_rows, reference_columns) = image.extent.shape, reference.extent.shape
    trimmed = {key.upper(): value for key, value in image.profile.metadata.items()}.get(TRIMMED)
    # Shrinking drops the last pixels that fill no coarse one, so a restored scene may be that much smaller.
    if image.extent != reference.extent and trimmed != f"{reference_rows} {reference_columns} {rows} {columns}":
        return f"their sizes are {columns} × {rows} and {reference_columns} × {reference_rows} pixels"
    if len(image.data_bands) != len(reference.data_bands):
        return f"they have {len(image.data_bands)} and {len(reference.data_bands)} bands"
    if image.grid.transform and reference.grid.transform:
        if not image.grid.shares_crs_with(reference.grid):
            return "their coordinate systems differ"
        corners = image.grid.corners()
        if (apart := np.abs(image.grid.locate_on(reference.grid, corners) - corners).max()) > 0.1:
            return f"their grids lie up to {apart:.3g} pixels apart"
    return None


def wavelength_warnings(pair: Pair) -> list[str]:
    """A warning if bands of the same number lie at clearly different wavelengths."""
    own = np.array([pair.image.profile.bands[index].nanometres for index in pair.image_bands])
    other = np.array([pair.reference.profile.bands[index].nanometres for index in pair.reference_bands])
    apart = np.fmax.reduce(np.abs(own - other))
    return (
        [f"The two rasters' wavelengths differ by up to {apart:.0f} nm. Bands are paired by number."]
        if apart > 5
        else []
    )
