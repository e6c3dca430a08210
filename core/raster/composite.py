"""Which three bands show a scene best."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .profile import Band

_TRUE_COLOUR_NM = (640, 550, 470)


def composite_bands(bands: Sequence[Band], usable: Sequence[int]) -> list[int]:
    """Of the `usable` indices: red, green and blue by wavelength, or else three spread over the spectrum."""
    by_colour = {bands[index].colour: index for index in usable}
    if {"Red", "Green", "Blue"} <= by_colour.keys():
        return [by_colour[colour] for colour in ("Red", "Green", "Blue")]
    nanometres = np.array([bands[index].nanometres for index in usable])
    distances = np.nan_to_num(np.abs(nanometres - np.array(_TRUE_COLOUR_NM)[:, None]), nan=np.inf)
    if (distances.min(axis=1) < 60).all():
        return [usable[position] for position in distances.argmin(axis=1)]
    return [usable[round(share * (len(usable) - 1))] for share in (0.8, 0.45, 0.1)]
