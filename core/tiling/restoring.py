"""The one trip that data makes: open, learn the scene, restore tile by tile, write."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from ..errors import SettingError
from ..raster.encoding import Block
from ..raster.opening import Path
from ..raster.profile import Profile
from ..raster.raster import Raster
from ..raster.staging import OnDisk
from ..raster.tiff_blocks import Compressor
from ..raster.writing import FileOutput, MemoryOutput, Output, publishing
from .fill_warnings import flag_warning
from .method import Layout, Method
from .plan import Footprint, Plan
from .provenance import provenance
from .restore_job import Restored, RestoreJob
from .run import Run
from .scene import Scene
from .unpacking import UNPACKING_SHARE, unpacked


def start_all(outputs: Sequence[Output], plan: Plan) -> list[Compressor]:
    """Create the outputs' files, and return what a job may use to compress its blocks for each."""
    for output in outputs:
        if isinstance(output, FileOutput):
            output.start(plan.block_side, plan.workers, plan.windows)
    return [output.compressor for output in outputs]


def write_all(outputs: Sequence[Output], plan: Plan, results: Iterable[Sequence[Block]]) -> None:
    """Write each window's blocks as they come, one to each of the started outputs."""
    for index, blocks in enumerate(results):
        for output, block in zip(outputs, blocks):
            output.write(plan.windows[index], block)


def _warn_of_new_flags(results: Iterable[Restored], source: Raster, run: Run) -> Iterator[list[Block]]:
    """Yield the blocks of `results`, and warn once of each flag that the survey's sample did not hold."""
    reported_values = {flag.value for flag in source.flags if flag.is_seen}
    for result in results:
        for flag in result.flags:
            if flag.value not in reported_values:
                reported_values.add(flag.value)
                run.progress.warn(flag_warning(source.name, flag))
        yield result.blocks


def _profile_under(layout: Layout, profile: Profile) -> Profile:
    """Return `profile` on the layout's grid, with a mask if it has gaps that no nodata value can mark."""
    needs_mask = layout.placement.leaves_gaps and profile.nodata is None and profile.dtype.kind != "f"
    return replace(profile, grid=layout.grid, has_mask=profile.has_mask or needs_mask)


def _learn_and_plan(
    method: Method, layout: Layout, outputs: Sequence[Output], run: Run
) -> tuple[RestoreJob, Plan, dict[str, float]]:
    """Learn the scene, and return the job for its tiles, their plan, and the figures that the method reports.

    The scene is not returned, so that its sample is freed before the tiles take their memory.
    """
    output = outputs[0]
    scene = replace(Scene.open(layout.source, run), rounds_result=output.profile.dtype.kind != "f")
    layout = replace(layout, source=scene.raster)
    restorer = None
    if scene.band_count:
        learning_scene = scene.during(UNPACKING_SHARE, method.learning_share)
        layout = method.adjust_layout(learning_scene, layout)
        restorer = method.learn(learning_scene, layout)
    else:
        # This is no error, so that one empty tile does not stop a batch.
        run.progress.warn(f"Nothing was restored, and the result is only a copy. {scene.why_no_signal()}")
    if layout.grid.extent != output.profile.grid.extent or layout.placement.leaves_gaps:
        output.change_profile(_profile_under(layout, output.profile))
    footprint = restorer.footprint if restorer else Footprint()
    profiles = [each.profile for each in outputs]
    footprint = replace(footprint, result_bytes=sum(profile.dtype.itemsize for profile in profiles))
    job = RestoreJob(layout, scene.band_indices, restorer, profiles)
    return job, scene.plan(layout.placement, footprint), scene.figures


def _restore_into(
    outputs: list[Output], method: Method, layout: Layout, inputs: Sequence[OnDisk], run: Run
) -> dict[str, float]:
    """Write the result to the first of `outputs` and the residual to any second, and return the method's figures."""
    result_output = outputs[0]
    with run.active(*inputs), publishing(outputs, inputs, run.progress.is_cancelled):
        folder = result_output.folder if isinstance(result_output, FileOutput) else None
        with unpacked(layout.source, run.part(0, UNPACKING_SHARE), folder) as source:
            job, plan, figures = _learn_and_plan(method, replace(layout, source=source), outputs, run)
            job = replace(job, compressors=start_all(outputs, plan))
            with closing(run.part(method.learning_share, 1).map_tiles(job, plan)) as results:
                write_all(outputs, plan, _warn_of_new_flags(results, job.layout.source, run))
    return figures


def _output_metadata(method: Method, source: Raster) -> dict[str, str]:
    """Return the input's metadata with a record of how `method` made the output."""
    return provenance(method.name, method, source.profile.metadata) | method.notes(source)


def restore_to_file(
    method: Method, source: Raster, output: Path, *, residual: Path | None = None, float32: bool = False, run: Run
) -> dict[str, float]:
    """Apply `method` to a raster, write the result, and return the figures that the method reports.

    `residual` receives the input minus the result, and needs a method that keeps the grid.
    """
    layout = method.layout(source)
    profile = replace(layout.source.profile, grid=layout.grid, metadata=_output_metadata(method, layout.source))
    outputs: list[Output] = [FileOutput(output, profile.as_float32() if float32 else profile)]
    if residual:
        if layout.grid != source.grid:
            raise SettingError("A residual needs a method that keeps the input's grid.")
        outputs.append(FileOutput(residual, Profile.of_maps(profile.grid, profile.bands, profile.metadata)))
    return _restore_into(outputs, method, layout, (source, *method.further_inputs()), run)


def restore_in_memory(method: Method, source: Raster, run: Run) -> MemoryOutput:
    """Apply `method` to a raster, for a result in physical units with NaN where it is masked."""
    layout = method.layout(source)
    profile = Profile.of_maps(layout.grid, layout.source.profile.bands, _output_metadata(method, layout.source))
    output = MemoryOutput(profile)
    _restore_into([output], method, layout, (source, *method.further_inputs()), run)
    return output
