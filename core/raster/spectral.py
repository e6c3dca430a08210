"""Wavelengths, widths and bad-band flags, from every place where files keep them."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .gdal_calls import read_small_file, size_of
from .profile import NANOMETRES_IN, Band

Keys = Mapping[str, str]

SPECTRAL_KEYS = ("wavelength", "wavelength units", "wavelength unit", "fwhm", "bbl", "reflectance scale factor")
_UNITS = {
    "Nanometers": r"nm|nanomet(?:er|re)s?",
    "Micrometers": r"[uµμ]m|micromet(?:er|re)s?|microns?",
    "Millimeters": r"mm|millimet(?:er|re)s?",
    "Meters": r"m|met(?:er|re)s?",
    "Angstroms": r"angstroms?",
    "Wavenumber": r"wavenumbers?|cm-1",
    "GHz": r"ghz",
    "MHz": r"mhz",
}
_IN_NAME = re.compile(rf"(?<![\d.])(\d+(?:\.\d+)?)[ _]?({_UNITS['Nanometers']}|{_UNITS['Micrometers']})(?![a-z])", re.I)


def plain_key(key: str) -> str:
    """A metadata key, whatever its case and spacing."""
    return " ".join(key.lower().replace("_", " ").split())


def plain_keys(*sources: Keys) -> dict[str, str]:
    """The keys of all `sources`. The first that gives a key a value wins."""
    return {plain_key(key): value for source in reversed(sources) for key, value in source.items() if value.strip()}


def number(word: str | None) -> float | None:
    """The finite number that `word` spells, if it does."""
    try:
        value = float((word or "").strip("{} "))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def listed(value: str, count: int) -> list[str] | None:
    """The items of a list such as `{400, 500}`, if it has one for each of `count` bands."""
    body = value.strip().strip("{}[]")
    items = [item.strip() for item in body.split(",")]
    for reading in (items, [item for item in items if item], re.split(r"[\s,;]+", body.strip(" \t\n,;"))):
        if len(reading) == count:
            return reading
    return None


def keys_by_band(dataset_keys: Keys, count: int) -> tuple[list[dict[str, str]], list[str]]:
    """Deal a dataset's spectral lists out to its bands. Also gives warnings of lists that do not fit."""
    by_band: list[dict[str, str]] = [{} for _ in range(count)]
    warnings = []
    for key in SPECTRAL_KEYS:
        if not dataset_keys.get(key, "").strip("{} \t\n"):
            continue
        is_list = key in ("wavelength", "fwhm", "bbl")
        items = listed(dataset_keys[key], count) if is_list else [dataset_keys[key].strip("{} ")] * count
        if items is None:
            warnings.append(f"its '{key}' list does not have one item for each of its {count} bands, and is ignored")
        for keys, item in zip(by_band, items or ()):
            keys[key] = item
    return by_band, warnings


def imagery_keys(imagery: Keys) -> dict[str, str]:
    """GDAL's own IMAGERY keys, under the usual names."""
    if "CENTRAL_WAVELENGTH_UM" not in imagery:
        return {}
    return {
        "wavelength": imagery["CENTRAL_WAVELENGTH_UM"],
        "fwhm": imagery.get("FWHM_UM", ""),
        "wavelength units": "um",
    }


def stac_keys(path: str, count: int) -> list[dict[str, str]]:
    """The `eo:bands` of a STAC item that lies beside the raster."""
    sidecar = os.path.splitext(path)[0] + ".stac.json"
    try:
        bands = json.loads(read_small_file(sidecar))["properties"]["eo:bands"] if size_of(sidecar) else []
        found = [
            {
                "wavelength": str(band["center_wavelength"]),
                "fwhm": str(band.get("full_width_half_max", "")),
                "wavelength units": "um",
            }
            for band in bands
        ]
    except (ValueError, LookupError, TypeError):
        found = []
    return found if len(found) == count else [{}] * count


def name_keys(names: Sequence[str]) -> list[dict[str, str]]:
    """Wavelengths in band names: `band 1 (418.2 nm)`, or bare numbers that do not just count the bands."""
    values = [number(name) for name in names]
    if len(names) > 1 and all(values) and np.median(np.diff(np.array(values))) != 1:
        return [{"wavelength": name} for name in names]
    matches = [_IN_NAME.search(name) for name in names]
    return [{"wavelength": match[1], "wavelength units": match[2]} if match else {} for match in matches]


def units_of(stated: str, wavelength: float) -> str:
    """The stated unit if it makes the wavelength light. If not, values under 100 are micrometres."""
    for units, pattern in _UNITS.items():
        if re.fullmatch(pattern, stated.strip().lower()) and (
            units not in NANOMETRES_IN or 100 <= wavelength * NANOMETRES_IN[units] < 100_000
        ):
            return units
    return "Micrometers" if wavelength < 100 else "Nanometers"


def with_spectrum(band: Band, *sources: Keys) -> Band:
    """`band` with what `sources` say of it. A wavelength takes its unit and width from the same source."""
    merged = plain_keys(*sources)
    band = replace(
        band,
        good=number(merged.get("bbl")) != 0,
        reflectance_factor=number(merged.get("reflectance scale factor")) or band.reflectance_factor,
    )
    for keys in map(plain_keys, sources):
        if wavelength := number(keys.get("wavelength")):
            stated = keys.get("wavelength units") or keys.get("wavelength unit") or ""
            units = units_of(stated, wavelength)
            return replace(band, wavelength=wavelength, fwhm=number(keys.get("fwhm")), wavelength_units=units)
    return replace(band, fwhm=number(merged.get("fwhm")))
