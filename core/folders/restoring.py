"""Restoring a folder's scenes one after another, skipping those that are finished and going on after a failure."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ..errors import Cancelled, HyperRestoreError, InputError, OutputError
from ..raster import style_file
from ..raster.leftovers import remove_abandoned
from ..raster.staging import is_same_file, temporary_folder
from ..raster.writing import Destination
from ..tiling.copying import restore_onto_map_grid
from ..tiling.method import Method
from ..tiling.provenance import provenance
from ..tiling.restoring import restore_to_file
from ..tiling.run import Run
from ..tiling.selection import Selection
from .finding import SceneFinder, open_scene
from .naming import result_paths
from .record import Record, is_whole


@dataclass(frozen=True)
class FolderOutcome:
    """What became of a folder's scenes. Each dictionary has the scenes' paths as its keys.

    Attributes
    ----------
    restored : dict
        The path of each result that this run wrote.
    skipped : dict
        The path of each result that was finished already.
    failed : dict
        The message that says why a scene could not be restored.
    """

    restored: dict[Path, Path] = field(default_factory=dict)
    skipped: dict[Path, Path] = field(default_factory=dict)
    failed: dict[Path, str] = field(default_factory=dict)

    def require_success(self) -> None:
        """Raise a `HyperRestoreError` that names each failed scene and its cause, if there is any."""
        if self.failed:
            total = len(self.restored) + len(self.skipped) + len(self.failed)
            causes = "".join(f"\n{scene.name}: {cause}" for scene, cause in self.failed.items())
            raise HyperRestoreError(f"{len(self.failed)} of {total} scenes could not be restored.{causes}")


@dataclass(frozen=True)
class SceneOptions:
    """How each scene is read and written. `core.restore_folder` explains the fields."""

    bands: str
    drop_bad_bands: bool
    nodata: float | None
    float32: bool
    map_grid: bool
    creation_options: Mapping[str, str]


def restore_scenes(
    folder: Path, output_folder: Path, finder: SceneFinder, method: Method, options: SceneOptions, run: Run
) -> FolderOutcome:
    """Restore the scenes that `finder` finds in `folder`. Both folders' paths must be free of links."""
    guides = [path for item in method.further_inputs() for path in item.files]
    scenes = [scene for scene in finder.scenes_in(folder) if not any(is_same_file(scene, path) for path in guides)]
    if not scenes:
        fitting = f" that fits {finder.pattern}" if finder.pattern else ""
        raise InputError(
            f"{folder} holds no scene{fitting} with at least {finder.min_bands} bands. "
            "Its subfolders are not searched, unless they are products."
        )
    outcome = FolderOutcome()
    try:
        with run.connected():
            _prepare(output_folder, run)
            for index, (scene, result) in enumerate(result_paths(scenes, output_folder, method.name).items()):
                run.progress.report(index / len(scenes))
                run.progress.log(f"Scene {index + 1} of {len(scenes)}: {scene.name}")
                scene_run = run.part(index / len(scenes), (index + 1) / len(scenes))
                _attempt(scene, result, method, options, scene_run, outcome)
    except Cancelled:
        raise Cancelled("Cancelled. The finished results are kept, and the same call does the rest.") from None
    run.progress.on_fraction(1)
    return outcome


def _prepare(output_folder: Path, run: Run) -> None:
    """Make sure once that results can be written, and remove what killed runs have left."""
    removed_count = remove_abandoned(output_folder) + remove_abandoned(Path(tempfile.gettempdir()))
    if removed_count:
        run.progress.log("The temporary files of an interrupted run were removed.")
    with temporary_folder(output_folder, f"The folder {output_folder} cannot be written"):
        pass


def _attempt(
    scene: Path, result: Path, method: Method, options: SceneOptions, run: Run, outcome: FolderOutcome
) -> None:
    """Restore one scene, and enter in `outcome` what became of it."""

    def warn(message: str) -> object:
        # Warnings are often read apart from the log, which says whose turn it is.
        return run.progress.warn(message if scene.name in message else f"{scene.name}: {message}")

    try:
        scene_run = replace(run, progress=replace(run.progress, warn=warn))
        was_written = _restore_unless_finished(scene, result, method, options, scene_run)
    except Cancelled:
        raise
    except Exception as error:
        # Even an error that nobody foresaw, such as a lack of memory, must not cost the other scenes their night.
        outcome.failed[scene] = str(error) if isinstance(error, HyperRestoreError) else repr(error)
        run.progress.warn(f"{scene.name} could not be restored. {outcome.failed[scene]}")
    else:
        (outcome.restored if was_written else outcome.skipped)[scene] = result


def _restore_unless_finished(scene: Path, result: Path, method: Method, options: SceneOptions, run: Run) -> bool:
    """Write a scene's result unless it is finished, and return whether it was written."""
    raster = open_scene(scene)
    settings = [provenance(method.name, method, {}), asdict(options)]
    record = Record.of(result, scene, [raster, *method.further_inputs()], settings)
    if os.path.lexists(result):
        reason = _why_unfinished(result, scene, record)
        run.progress.log(f"{result.name} is made again, because {reason}." if reason else f"{result.name} is finished.")
        if not reason:
            return False

    selection = Selection.of(
        record.attached_to(raster.declaring(options.nodata)),
        extent=None,
        crs="",
        bands=options.bands,
        mask=None,
        drop_bad_bands=options.drop_bad_bands,
        run=run,
    )
    write = restore_onto_map_grid if options.map_grid else restore_to_file
    destination = Destination(str(result), options.creation_options)
    write(method, selection.raster, destination, residual=None, float32=options.float32, run=run)
    style_file.remove_if_stale(str(result))
    run.progress.log(f"{result.name} is written.")
    return True


def _why_unfinished(result: Path, scene: Path, wanted: Record) -> str | None:
    """Return why an existing result must be made again, if it must. Refuse a file that is not this scene's result."""
    found = Record.read(result)
    if found is None:
        raise OutputError(
            f"{result} is in the way: it is damaged, or no run on a folder wrote it. "
            "Move or delete it, or choose another output folder."
        )
    if found.inputs != wanted.inputs:
        earlier_scene = found.scene_from(result.parent)
        if os.path.exists(earlier_scene) and not is_same_file(earlier_scene, scene):
            raise OutputError(f"{result} is the result of {earlier_scene}. Choose another output folder.")
        return "its input has changed"
    if found.settings != wanted.settings:
        return "it was made with other settings or another release"
    return None if is_whole(result) else "it is truncated"
