"""A first look at a raster: which bands and values are measurements, and a bounded sample to learn from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..raster import views
from ..raster.fill import FillSpectrum
from ..raster.raster import Raster
from ..window import Window
from .class_bands import find_class_bands
from .fill_spectra import find_fill_spectra, valid_values_by_band
from .fill_warnings import flag_warning, spectrum_warning, uniform_warning
from .flag_values import find_flags
from .sampling import Sample, sample_signal
from .spectrum_hashes import read_border_tiles
from .tile import Tile, make_tile


@dataclass(frozen=True)
class Survey:
    """What a first look found.

    Attributes
    ----------
    bands
        The indices of the bands that take part.
    sample_tiles
        Tiles of those bands, from all over the scene.
    raster
        The surveyed raster, with its undeclared fills and flags masked.
    class_bands
        The indices of the bands that hold classes or flags.
    warnings
        One for each fill and flag that was seen.
    """

    bands: tuple[int, ...]
    sample_tiles: list[Tile]
    raster: Raster
    class_bands: tuple[int, ...]
    warnings: tuple[str, ...]


def survey(raster: Raster) -> Survey:
    """Find the bands and the values of a raster that are measurements, and sample them.

    Bands that are flagged bad, empty, constant or classes take no part, and nor do undeclared fills and flags.
    """
    source = views.blended_source(raster)
    if source:
        return _survey_view(raster, source)
    good_bands = [index for index in raster.data_bands if raster.profile.bands[index].good]
    sample, class_bands = _sample_measurements(raster, good_bands)
    if not sample.bands:
        warnings = [] if class_bands else _warnings_if_uniform(raster, good_bands)
        return Survey((), [], raster, class_bands, tuple(warnings))
    signal_bands = sorted(sample.bands + class_bands)
    raster, warnings = _mask_undeclared(raster, sample)
    if warnings:
        # A fill takes up room in the sample, makes constant bands vary, and makes faint ones look like classes.
        del sample
        sample, class_bands = _sample_measurements(raster, signal_bands)
    return Survey(sample.bands, _take_physical_tiles(raster, sample), raster, class_bands, tuple(warnings))


def _survey_view(view: Raster, source: Raster) -> Survey:
    """Survey a view by its `source`, since classes and fills cannot be recognised once pixels are blended."""
    found = survey(source)
    view = views.with_blended_source(view, found.raster)
    view_band_of = {index: position for position, index in enumerate(source.data_bands)}
    sample = sample_signal(view, [view_band_of[index] for index in found.bands])
    class_bands = tuple(view_band_of[index] for index in found.class_bands)
    return Survey(sample.bands, _take_physical_tiles(view, sample), view, class_bands, found.warnings)


def _sample_measurements(raster: Raster, bands: Sequence[int]) -> tuple[Sample, tuple[int, ...]]:
    """Sample the stored values of the measurements among `bands`, and also return the indices of the class bands."""
    sample = sample_signal(views.unscaled(raster), bands)
    if not sample.tiles:
        return Sample((), {}), ()
    sampled_bands = [raster.profile.bands[index] for index in sample.bands]
    positions = find_class_bands(list(sample.tiles.values()), sampled_bands)
    class_bands = tuple(sample.bands[position] for position in positions)
    return sample.without(class_bands), class_bands


def _mask_undeclared(raster: Raster, sample: Sample) -> tuple[Raster, list[str]]:
    """Return the raster with its fills and flags masked, and a warning for each that was seen.

    The pixels of any fill are set to NaN in `sample`.
    """
    tiles = sample.tiles
    if raster.extent not in tiles:
        tiles = read_border_tiles(views.unscaled(raster), sample.bands) | tiles
    spectra = find_fill_spectra(tiles, sample.bands, raster.extent)
    flags = find_flags(list(tiles.values()), sample.bands)
    warnings = [spectrum_warning(raster.name, spectrum) for spectrum in spectra]
    warnings += [flag_warning(raster.name, flag) for flag in flags if flag.is_seen]
    return replace(raster, fill_spectra=raster.fill_spectra + spectra, flags=raster.flags + flags), warnings


def _warnings_if_uniform(raster: Raster, bands: Sequence[int]) -> list[str]:
    """Return the warning for a raster in whose `bands` nothing varies, unless they are masked."""
    if not bands or raster.extent.area == 1:
        return []
    corner = views.unscaled(raster).read(Window(0, 0, 1, 1), bands).ravel()
    values = valid_values_by_band(corner, bands)
    return [uniform_warning(raster.name, FillSpectrum(values, is_border=False))] if values else []


def _take_physical_tiles(raster: Raster, sample: Sample) -> list[Tile]:
    """Convert the sample to physical tiles. This empties `sample` tile by tile, so that it is never held twice."""
    tiles = []
    for window in list(sample.tiles):
        values = raster.physical(sample.tiles.pop(window), sample.bands)
        tiles.append(make_tile(values, np.isfinite(values), window, window))
    return tiles
