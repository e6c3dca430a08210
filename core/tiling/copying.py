"""Writing a raster's stored values as they are, on its own grid or on a map grid."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from ..raster import encoding
from ..raster.block_builder import BlockBuilder
from ..raster.encoding import Block
from ..raster.map_grid import Lookup, lookup_for, on_map_grid
from ..raster.opening import Path, open_raster
from ..raster.profile import Profile
from ..raster.raster import Packing, Raster
from ..raster.staging import OnDisk, absolute, require_distinct, staging_folder
from ..raster.tiff_blocks import Compressor
from ..raster.writing import Destination, FileOutput, publishing
from ..window import Placement, Window
from .method import Method
from .plan import BYTES_PER_MB, Footprint, Plan, plan_tiles
from .restoring import restore_to_file, start_all, write_all
from .run import Run
from .unpacking import unpacked

# The rows that are copied at once. Higher makes fewer reads and larger blocks, and takes more memory.
_STRIP_ROWS = 128
# A thread holds a strip this many times at once: as read, reordered, masked and waiting to be written.
_COPIES_OF_A_STRIP = 4
# Unpacking is shown as this share of the progress bar of a copy.
_UNPACKING_SHARE = 0.1
# Restoring is shown as this share of the progress bar, where the result is then put on a map grid.
_RESTORING_SHARE = 0.75


@dataclass(frozen=True)
class Copy:
    """A raster to write to `path`. With a `lookup`, it is a swath that goes on that map grid."""

    source: Raster
    path: Path
    lookup: Lookup | None = None
    float32: bool = False

    def view_of(self, source: Raster) -> Raster:
        """Return `source`, which is this copy's source or its unpacked equivalent, on the output's grid."""
        return on_map_grid(source, self.lookup) if self.lookup else source

    def output(self) -> FileOutput:
        """Return the file that is to be written."""
        profile = self.view_of(self.source).profile
        return FileOutput(self.path, profile.as_float32() if self.float32 else profile)


@dataclass(frozen=True)
class _CopyJob:
    """A job that reads one window of `source`, and encodes it for an output with `profile`."""

    source: Raster
    profile: Profile
    compressor: Compressor

    def __call__(self, window: Window) -> list[Block]:
        stored, valid = self.source.read_as_declared(window, range(len(self.profile.bands)))
        stored = stored.astype(self.profile.dtype, copy=False)
        builder = BlockBuilder(self.profile, window.shape, self.compressor)
        for index, (image, band) in enumerate(zip(stored, self.source.profile.bands)):
            # A file has one nodata value, which may be a reading in a band that came with another or none.
            if band.nodata != self.profile.nodata and not band.is_alpha:
                encoding.step_off_nodata(image, image, self.profile.nodata)
            builder.add(index, image, valid[index])
        return [builder.finished()]


def write_copies(copies: Sequence[Copy], inputs: Sequence[OnDisk], run: Run) -> None:
    """Write the copies, and publish them together. No output may replace one of `inputs`."""
    outputs = [copy.output() for copy in copies]
    total_bytes = sum(output.profile.size_bytes for output in outputs)
    written_bytes = 0
    # A copy is bound by the disk, so a cluster would only add to its time.
    run = replace(run, scheduler=None)
    with run.active(*inputs), publishing(outputs, inputs, run.progress.is_cancelled):
        for copy, output in zip(copies, outputs):
            start = written_bytes / total_bytes
            written_bytes += output.profile.size_bytes
            _write_copy(copy, output, run.part(start, written_bytes / total_bytes))


def _write_copy(copy: Copy, output: FileOutput, run: Run) -> None:
    """Write one copy: in strips where its grid and the memory budget allow, and otherwise in tiles."""
    source = copy.source
    plan = None if copy.lookup else _plan_strips(source, run)
    reads_in_file_order = plan is not None and source.packing in (Packing.RANDOM_ACCESS, Packing.BY_ROWS)
    with ExitStack() as stack:
        if not reads_in_file_order:
            source = stack.enter_context(unpacked(source, run.part(0, _UNPACKING_SHARE), output.folder))
        source = copy.view_of(source)
        if plan is None:
            plan = plan_tiles(run, Placement(*source.extent.shape), Footprint(), len(source.profile.bands))
        (compressor,) = start_all([output], plan)
        job = _CopyJob(source, output.profile, compressor)
        with closing(run.part(_UNPACKING_SHARE, 1).map_tiles(job, plan)) as blocks:
            write_all([output], plan, blocks)


def _plan_strips(source: Raster, run: Run) -> Plan | None:
    """Plan windows of the full width, which read a file in its own order, if the memory budget holds them."""
    strip_bytes = source.profile.size_bytes / source.grid.rows * _STRIP_ROWS
    workers_in_budget = int(run.memory_mb * BYTES_PER_MB / (_COPIES_OF_A_STRIP * strip_bytes))
    workers = min(run.workers, workers_in_budget)
    if run.tile_size or not workers:
        return None
    return Plan(source.extent.split(_STRIP_ROWS, source.grid.columns), workers, _STRIP_ROWS)


def find_map_grid(source: Raster, run: Run) -> Lookup | None:
    """Return the map grid for a swath, and say in the log what becomes of the raster."""
    lookup = lookup_for(source)
    if lookup:
        cell = abs(lookup.grid.matrix[0, 1])
        size = f"{lookup.grid.columns} × {lookup.grid.rows} cells of {cell:g}"
        run.progress.log(f"The swath is put on a map grid of {size} in {lookup.grid.crs_name}, by nearest neighbour.")
    elif not source.grid.transform:
        run.progress.log(f"{source.name} has no longitudes and latitudes, so it is not put on a map grid.")
    return lookup


def restore_onto_map_grid(
    method: Method, source: Raster, output: Path, *, residual: Path | None, float32: bool, run: Run
) -> dict[str, float]:
    """Restore a swath as the sensor saw it, where its stripes are straight, and only then put it on a map grid."""
    if not source.grid.geolocation:
        find_map_grid(source, run)
        return restore_to_file(method, source, output, residual=residual, float32=float32, run=run)
    inputs = (source, *method.further_inputs())
    paths = [output, residual] if residual else [output]
    require_distinct(map(absolute, paths), [path for item in inputs for path in item.files])
    for path in paths:
        # This refuses an unknown format or a locked file before the work is done.
        FileOutput(path, source.profile.as_float32() if float32 else source.profile).require_replaceable()
    with staging_folder(absolute(output)) as folder:
        result_swath = Destination(str(folder / "result.tif"), {"COMPRESS": "NONE"})
        residual_swath = Destination(str(folder / "residual.tif"), {"COMPRESS": "NONE"}) if residual else None
        figures = restore_to_file(
            method, source, result_swath, residual=residual_swath, float32=float32, run=run.part(0, _RESTORING_SHARE)
        )
        restored = [open_raster(swath) for swath in (result_swath, residual_swath) if swath]
        # A producer's lookup table holds only for the pixels that it was made for.
        keeps_pixels = restored[0].extent == source.extent
        lookup = find_map_grid(source if keeps_pixels else restored[0], run)
        copies = [Copy(swath, path, lookup) for swath, path in zip(restored, paths)]
        write_copies(copies, inputs, run.part(_RESTORING_SHARE, 1))
    return figures
