"""What a result records of its scene and its settings, by which a later run knows that it is finished."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..raster.files import open_file
from ..raster.raster import Raster
from ..raster.replacing import random_word
from ..raster.staging import OnDisk
from ..window import Window

_KEY = "HYPERRESTORE_FOLDER_RUN"
# QGIS writes statistics and overviews into these when it shows a scene, which does not change the scene.
_VIEWING_SIDECARS = (".aux.xml", ".ovr")
# The hexadecimal digits kept of a digest. More make it rarer still that a change goes unnoticed.
_DIGEST_DIGITS = 16


@dataclass(frozen=True)
class Record:
    """How a folder's run made one result.

    Attributes
    ----------
    result
        The result's file name. Rasters that are made from the result inherit the record, but under other names.
    scene
        The scene's path from the result's folder, so that the two can be moved together.
    inputs, settings
        Digests of the state of all inputs, and of the release and all settings.
    """

    result: str
    scene: str
    inputs: str
    settings: str

    @classmethod
    def of(cls, result: Path, scene: Path, inputs: Sequence[OnDisk], settings: object) -> Record:
        """Return the record that `result` would get if it were made now."""
        try:
            scene_path = Path(os.path.relpath(scene, result.parent))
        except ValueError:
            # On Windows, no relative path leads to another drive.
            scene_path = scene
        return cls(result.name, scene_path.as_posix(), _digest([_state(item) for item in inputs]), _digest(settings))

    @classmethod
    def in_metadata(cls, metadata: Mapping[str, str]) -> Record | None:
        """Return the record in a raster's metadata, if it has one."""
        try:
            return cls(**json.loads(metadata[_KEY]))
        except (KeyError, TypeError, ValueError):
            return None

    @classmethod
    def read(cls, result: Path) -> Record | None:
        """Return a file's own record, or None if no folder's run is known to have written that file."""
        try:
            record = cls.in_metadata(open_file(str(result)).profile.metadata)
        except InputError:
            return None
        return record if record and record.result == result.name else None

    def scene_from(self, result_folder: Path) -> Path:
        """Return the scene's path, for a result that lies in `result_folder`."""
        return Path(os.path.normpath(result_folder / self.scene))

    def attached_to(self, raster: Raster) -> Raster:
        """Return `raster` with this record in its metadata, which its result inherits."""
        metadata = raster.profile.metadata | {_KEY: json.dumps(asdict(self))}
        return replace(raster, profile=replace(raster.profile, metadata=metadata))


def is_whole(result: Path) -> bool:
    """Tell whether a result's last pixel can be read, which it cannot after a power cut or a broken copy."""
    try:
        raster = open_file(str(result))
        rows, columns = raster.extent.shape
        raster.read_stored(Window(rows - 1, columns - 1, 1, 1), range(len(raster.profile.bands)))
    except InputError:
        return False
    return True


def _state(item: OnDisk) -> list[object]:
    """Return what changes when an input does. No pixel is read, so that resuming is quick."""
    if not item.files:
        # Nothing tells whether an input in memory, such as a guide, is the one that an earlier run had.
        return [random_word()]
    state: list[object] = []
    for path in sorted(item.files):
        if os.path.isfile(path) and not path.lower().endswith(_VIEWING_SIDECARS):
            status = os.stat(path)
            state.append((os.path.basename(path), status.st_size, status.st_mtime_ns))
    if isinstance(item, Raster):
        # An .aux.xml may also hold these, and then it does count.
        state += [[asdict(band) for band in item.profile.bands], item.grid.transform, item.grid.crs]
    return state


def _digest(value: object) -> str:
    text = json.dumps(value, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]
