"""The text of an ENVI header, however an editor saved it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from urllib.parse import quote, unquote

from ..errors import InputError
from .gdal_calls import text
from .profile import Profile
from .spectral import listed, plain_key

EXACT_NAMES = "hyperrestore band names"  # percent-encoded, for names that a list cannot hold
_LIST_SAFE = str.maketrans({",": ";", "{": "(", "}": ")", "\n": " ", "\r": " "})


def decode(raw: bytes) -> str:
    """A header's text, with plain line ends and spaces."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = raw.decode("utf-16", "replace")
    elif b"\0" in raw[:2]:
        content = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    else:
        content = text(raw.removeprefix(codecs.BOM_UTF8))
    return re.sub(r"\r+\n?", "\n", content).replace("\xa0", " ").strip("\ufeff\0\x1a \t\n")


def is_unicode(raw: bytes) -> bool:
    return b"\0" in raw[:4] or raw.decode("utf-8", "ignore").encode() == raw


def is_envi(raw: bytes) -> bool:
    """Whether ENVI's signature is the first line that is no comment."""
    lines = (line.strip() for line in decode(raw).split("\n"))
    return next((line for line in lines if line and line[0] not in ";#"), "").upper().startswith("ENVI")


def parse(raw: bytes, name: str) -> dict[str, str]:
    """The header's values by lower-case key. A list keeps its braces."""
    header = {}
    lines = [line.strip() for line in reversed(decode(raw).split("\n")) if line.strip()]
    while lines:
        key, equals, value = lines.pop().partition("=")
        if not equals or key.startswith((";", "#")):
            continue
        parts = [value.strip()]
        if not parts[0] and lines and lines[-1].startswith("{"):
            parts = [lines.pop()]
        if parts[0].startswith("{"):
            while "}" not in parts[-1]:
                if not lines or re.match(r"[\w ]{1,80}=\s*\{", lines[-1]):
                    raise InputError(f"The header {name} is damaged: the list '{key.strip()[:80]}' is never closed.")
                line = lines.pop()
                if not line.startswith(";") or "}" in line:
                    parts.append(line)
            value = " ".join(parts)
            header[plain_key(key)] = value[: value.rindex("}") + 1]
        elif value := re.sub(r"(^|\s);.*", "", parts[0]).strip():
            header[plain_key(key)] = value
    return header


def band_names(header: dict[str, str], count: int) -> list[str]:
    names = listed(header.get("band names", ""), count) or [""] * count
    exact = [unquote(name) for name in listed(header.get(EXACT_NAMES, ""), count) or names]
    # Where the plain name has been edited since, the edit wins.
    return [full if _shown(full, index) == name else name for index, (name, full) in enumerate(zip(names, exact))]


def _safe(value: str) -> str:
    return value.translate(_LIST_SAFE).strip().lstrip("; ")


def _shown(name: str, index: int) -> str:
    return _safe(name) or f"Band {index + 1}"


def _list(items: Sequence[object]) -> str:
    # One item a line: GDAL cuts off long lines.
    return "{\n " + ",\n ".join(map(str, items)) + "}"


def describe(profile: Profile) -> dict[str, str]:
    """The header values that carry the bands' metadata and the dataset's own."""
    bands, first = profile.bands, profile.bands[0]
    header = {
        key: "{" + _safe(value) + "}"
        for key, value in plain_items(profile.metadata).items()
        if len(value) < 8000  # GDAL again
    }
    shown = [_shown(band.name, index) for index, band in enumerate(bands)]
    header["band names"] = _list(shown)
    if any(band.name and band.name != name for band, name in zip(bands, shown)):
        header[EXACT_NAMES] = _list([quote(band.name or name) for band, name in zip(bands, shown)])
    if stated := [band.wavelength_units for band in bands if band.wavelength]:
        is_mixed = len(set(stated)) > 1
        header["wavelength units"] = "Nanometers" if is_mixed else stated[0]
        factors = [band.nanometres / band.wavelength if is_mixed and band.wavelength else 1 for band in bands]
        header["wavelength"] = _list([(band.wavelength or 0) * factor for band, factor in zip(bands, factors)])
    else:
        factors = [1] * len(bands)
    if any(band.fwhm for band in bands):
        header["fwhm"] = _list([(band.fwhm or 0) * factor for band, factor in zip(bands, factors)])
    header["bbl"] = _list([int(band.good) for band in bands])
    if any((band.scale, band.offset) != (1, 0) for band in bands):
        header["data gain values"] = _list([band.scale for band in bands])
        header["data offset values"] = _list([band.offset for band in bands])
    if first.reflectance_factor != 1:
        header["reflectance scale factor"] = repr(first.reflectance_factor)
    if profile.nodata is not None:
        header["data ignore value"] = f"{profile.nodata:.17g}"
    return header


def plain_items(metadata: dict[str, str]) -> dict[str, str]:
    """The metadata whose keys a header can hold without changing what the file means."""
    items = {plain_key(key): value for key, value in metadata.items() if re.fullmatch(r"[\w .:-]{1,80}", key)}
    return {key: value for key, value in items.items() if key not in MEANINGFUL}


def compose(header: dict[str, str]) -> bytes:
    return ("ENVI\n" + "".join(f"{key} = {value}\n" for key, value in header.items())).encode()


GEOREFERENCING = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
MEANINGFUL = frozenset(
    {
        *GEOREFERENCING,
        *("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order"),
        *("file type", "file compression", "major frame offsets", "minor frame offsets", "x start", "y start"),
        *("band names", EXACT_NAMES, "wavelength", "wavelength units", "wavelength unit", "fwhm", "bbl"),
        *("data gain values", "data offset values", "reflectance scale factor", "data ignore value"),
        *("classes", "class lookup", "class names", "pixel size", "area or point"),
    }
)
