"""Telling a folder's scenes from the sidecars, masks, quicklooks and results that lie among them."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import InputError, LabelRasterError
from ..raster import archive, envi, swath
from ..raster.creating import TIFF_EXTENSIONS
from ..raster.opening import open_raster
from ..raster.products.recognising import is_entry, is_product_folder
from ..raster.raster import Raster
from ..tiling.progress import Progress
from .record import Record

_RASTER_EXTENSIONS = (*TIFF_EXTENSIONS, ".bsq", ".bil", ".bip", ".img", ".vrt", ".jp2", ".nc", ".h5", ".hdf")
# Providers name with these words the layers that come with a cube, some of which have as many bands as it has.
_PRODUCT_LAYER = re.compile(r"[-_](?:ql|mask|rfluncert|uncert|unc|obs|loc|glt|igm)(?:[-_.]|$)", re.IGNORECASE)
# The rasters that these algorithms write are maps, and not cubes.
_MAPPING_ALGORITHMS = ("unmix", "quality")


@dataclass(frozen=True)
class SceneFinder:
    """Finds the scenes for the method `method_name`. `core.restore_folder` explains `pattern` and `min_bands`."""

    method_name: str
    pattern: str
    min_bands: int
    progress: Progress

    def scenes_in(self, folder: Path) -> list[Path]:
        """Return the scenes in order of name, and log the rasters that are left out.

        What looks like a scene and cannot be opened is among them, so that it is reported when its turn comes.
        """
        candidates = self._candidates(folder)
        has_products = any(is_entry(path.name) for path in _listing(folder))
        scenes = []
        parts: set[Path] = set()
        # Products come first, because only they know which of the other files are theirs.
        for path in sorted(candidates, key=lambda path: not is_entry(path.name)):
            self.progress.stop_if_cancelled()
            if path in parts:
                continue
            try:
                if has_products and path.is_file() and not is_entry(path.name) and _PRODUCT_LAYER.search(path.name):
                    raise _NoScene("its name is that of a layer that comes with a product")
                raster = open_scene(path)
                self._require_scene(raster, path, candidates)
            except _NoScene as reason:
                self.progress.log(f"{path.name} is left out: {reason}.")
                continue
            except LabelRasterError:
                self.progress.log(f"{path.name} is left out: it holds classes.")
                continue
            except Exception:
                scenes.append(path)
                continue
            scenes.append(path)
            if raster.product:
                parts.update(map(Path, raster.files))
        return sorted(scenes)

    def _candidates(self, folder: Path) -> list[Path]:
        """Return what its name makes a raster or a product, if the name fits the pattern."""
        paths = _listing(folder)
        candidates = [path for path in paths if _may_be_scene(path)]
        # A header stands for data with an unusual extension or none, and for data that is missing.
        described = {name.lower() for path in candidates if not path.is_dir() for name in _header_names(path)}
        candidates += [path for path in paths if path.suffix.lower() == ".hdr" and path.name.lower() not in described]
        pattern = self.pattern.strip().lower() or "*"
        return sorted({path for path in candidates if fnmatchcase(path.name.lower(), pattern)})

    def _require_scene(self, raster: Raster, path: Path, candidates: list[Path]) -> None:
        """Raise `_NoScene` for a raster that is not to be restored."""
        metadata = raster.profile.metadata
        algorithm = metadata.get("HYPERRESTORE_ALGORITHM")
        if algorithm in (self.method_name, *_MAPPING_ALGORITHMS):
            raise _NoScene(f"it is an output of {algorithm}")
        record = Record.in_metadata(metadata)
        if record and (source := record.scene_from(path.parent)) in candidates:
            raise _NoScene(f"it is a result of {source.name}")
        band_count = len(raster.data_bands)
        is_whole_product = raster.product and (path.is_dir() or is_entry(path.name) or archive.root_of(str(path)))
        if band_count < self.min_bands and not is_whole_product:
            raise _NoScene(f"it has only {band_count} band{'s' * (band_count != 1)}")


class _NoScene(Exception):
    """A raster is no scene, for the reason that the message gives."""


def open_scene(path: Path) -> Raster:
    """Open a scene. A product's first file stands for all its bands."""
    return open_raster(path, whole_product=is_entry(path.name))


def _listing(folder: Path) -> list[Path]:
    """Return what a folder holds, without hidden files such as the twins that macOS makes."""
    try:
        return [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder} cannot be read as a folder: {error.strerror}.") from None


def _may_be_scene(path: Path) -> bool:
    name = path.name.lower()
    if os.path.isdir(path):
        return is_product_folder(str(path))
    if name.endswith(swath.SIDECAR_ENDING):
        return False
    if name.endswith(_RASTER_EXTENSIONS) or archive.has_archive_ending(name) or is_entry(name):
        return True
    # Files of any kind have ENVI's other extensions, such as .dat.
    return name.endswith(envi.EXTENSIONS) and envi.header_beside(str(path), only_envi=False) is not None


def _header_names(path: Path) -> tuple[str, ...]:
    """Return the names that a raster's ENVI header can have."""
    # A GeoTIFF or an archive that only shares its stem with headed data must not hide that data.
    if path.suffix.lower() not in envi.EXTENSIONS and path.with_suffix("").is_file():
        return (f"{path.name}.hdr",)
    return (f"{path.name}.hdr", f"{path.stem}.hdr")
