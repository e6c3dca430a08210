"""Naming each scene's result, so that scenes never share one and a later run finds it again."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .record import Record

# With one of these endings in its name, a result would say little, or be taken for its product's metadata.
_METADATA_ENDING = re.compile(r"(?<=.)(?:-METADATA(?:\.XML)?|_MTL\w*|\.tar)$", re.IGNORECASE)


def result_paths(scenes: Sequence[Path], output_folder: Path, method_name: str) -> dict[Path, Path]:
    """Return each scene's result: `a_denoise.tif` for `a.bsq`, or `a.bsq_denoise.tif` if there is also an `a.tif`.

    A scene that has a result under either name keeps it, whatever scenes have come or gone since.
    """
    # Windows and macOS ignore the case of a name.
    stem_counts = Counter(_stem(scene).casefold() for scene in scenes)
    paths = {}
    for scene in scenes:
        short = output_folder / f"{_stem(scene)}_{method_name}.tif"
        long = output_folder / f"{scene.name}_{method_name}.tif"
        short_owner = _scene_name_of(short)
        is_short_free = short_owner is None and stem_counts[_stem(scene).casefold()] == 1
        takes_short = short_owner == scene.name or (is_short_free and _scene_name_of(long) != scene.name)
        paths[scene] = short if takes_short else long
    return paths


def _stem(scene: Path) -> str:
    return scene.name if scene.is_dir() else _METADATA_ENDING.sub("", scene.stem)


def _scene_name_of(result: Path) -> str | None:
    """Return the name of the scene that a file is the result of, if it exists and is one."""
    record = Record.read(result)
    return Path(record.scene).name if record else None
