"""Converting between a tile and the layout that the denoiser works in.

A tile is bands × rows × columns, in physical units. The denoiser works on rows × columns × bands, with each
band centred and divided by its noise's σ. The kernels scale and transpose in one pass, to save a copy.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..interleaving import copy_transposed, separate, transposed
from ..statistics import Scaling
from ..tiling.tile import Tile
from ..window import Window


def whiten(tile: Tile, whitening: Scaling, stuck_values: Array, row_offsets: Array, column_offsets: Array) -> Array:
    """Return a tile as whitened rows × columns × bands, with NaN for a masked or stuck value.

    `stuck_values` is bands × 4, in physical units. The offsets are lines × bands and whitened, and are
    subtracted, so an offset of NaN leaves its line with no readings.
    """
    values = np.ascontiguousarray(tile.values)
    valid = np.ascontiguousarray(tile.valid)
    centre = whitening.low.astype(np.float32)
    gain = (1 / whitening.span).astype(np.float32)
    whitened = np.empty((*tile.window.shape, len(centre)), np.float32)
    _whiten(values, valid, stuck_values, centre, gain, row_offsets, transposed(column_offsets), whitened)
    return whitened


@kernel
def _whiten_line(
    values: Array, valid: Array, stuck_values: Array, terms: tuple[Scalar, Scalar, Scalar], offsets: Array, out: Array
) -> None:
    """Whiten one row of one band into `out`. The `terms` are the band's centre and gain, and the row's offset."""
    centre, gain, row_offset = terms
    # A loop over the stuck values would keep the loop over the columns from being vectorised.
    first, second, third, fourth = stuck_values
    for column in range(values.size):
        value = values[column]
        is_reading = valid[column] & (value != first) & (value != second) & (value != third) & (value != fourth)
        whitened = (value - centre) * gain - row_offset - offsets[column]
        out[column] = whitened if is_reading else np.float32(np.nan)


@kernel
def _whiten(
    values: Array,
    valid: Array,
    stuck_values: Array,
    centre: Array,
    gain: Array,
    row_offsets: Array,
    column_offsets: Array,
    out: Array,
) -> None:
    """Whiten and transpose `values` into `out`, one row at a time. `column_offsets` is bands × columns here."""
    bands, rows, columns = values.shape
    lines = np.empty((bands, columns), np.float32)
    for row in range(rows):
        for band in range(bands):
            terms = (centre[band], gain[band], row_offsets[row, band])
            offsets = column_offsets[band]
            _whiten_line(values[band, row], valid[band, row], stuck_values[band], terms, offsets, lines[band])
        copy_transposed(lines, out[row])


def unwhiten(whitened: Array, whitening: Scaling, window: Window) -> Array:
    """Return a window of whitened rows × columns × bands as bands × rows × columns, in physical units."""
    centre = whitening.low.astype(np.float32)
    sigma = whitening.span.astype(np.float32)
    values = np.empty((whitened.shape[2], *window.shape), np.float32)
    _unwhiten(whitened, centre, sigma, window.row, window.column, values)
    return values


@kernel
def _unwhiten_spectrum(spectrum: Array, sigma: Array, centre: Array, out: Array) -> None:
    for band in range(out.size):
        out[band] = spectrum[band] * sigma[band] + centre[band]


@kernel
def _unwhiten(whitened: Array, centre: Array, sigma: Array, top: int, left: int, out: Array) -> None:
    """Fill `out` from the part of `whitened` that starts at row `top` and column `left`."""
    bands, rows, columns = out.shape
    spectra = np.empty((columns, bands), np.float32)
    for row in range(rows):
        # The row is read in the order of memory, and only transposed once it is in the cache.
        for column in range(columns):
            _unwhiten_spectrum(whitened[top + row, left + column], sigma, centre, spectra[column])
        separate(spectra, out, row)
