"""Writing rasters window by window, to files or to memory."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np

from ..arrays import Array
from ..errors import OutputError
from ..limits import require_within_limits
from ..window import Window
from . import swath
from .dataset_writer import DatasetWriter, covers_whole_blocks
from .encoding import Block
from .formats import format_for
from .gdal_calls import checked
from .profile import Profile
from .raster import MemoryStorage, Raster
from .replacing import replace_together, require_replaceable
from .staging import OnDisk, absolute, require_distinct, require_room, staging_folder
from .tiff_blocks import BlockFile, Compressor

# Files with these endings describe a raster, and are stale once it is replaced.
_SIDECARS = (".aux.xml", ".ovr", ".msk")
# A swath's geolocation arrays have this name until they are published.
_GEOLOCATION = "geolocation.tif"


@dataclass(frozen=True)
class Destination:
    """The path of an output, with GDAL creation options that replace the usual ones. It serves wherever a path does."""

    path: str
    creation_options: Mapping[str, str]

    def __fspath__(self) -> str:
        return self.path


class MemoryOutput:
    """A result that stays in memory."""

    files: Sequence[Path] = ()
    compressor = Compressor()

    def __init__(self, profile: Profile) -> None:
        self.change_profile(profile)

    def change_profile(self, profile: Profile) -> None:
        """Make room for a result of `profile`, before anything is written."""
        self.profile = profile
        self._values = np.empty((len(profile.bands), *profile.grid.extent.shape), profile.dtype)

    def write(self, window: Window, block: Block) -> None:
        """Put a block's values into `window`."""
        window.cut(self._values)[...] = block.values

    @property
    def array(self) -> Array:
        """The result as rows × columns × bands."""
        return np.moveaxis(self._values, 0, 2)

    def as_raster(self, name: str) -> Raster:
        """Return the result as a raster to read, without copying it."""
        return Raster(name, self.profile, MemoryStorage(self._values))


class FileOutput:
    """A result on its way to a file. `profile` is the nearest to the one asked for that the format can hold.

    Its steps are `reserve`, `start`, `write` for each window, and `close`. The caller takes `start` and `write`.
    `publishing` takes the others, and then gives the files their names.
    """

    def __init__(self, path: str | os.PathLike[str], profile: Profile) -> None:
        destination = absolute(path)
        require_within_limits(f"The output {destination.name}", *profile.grid.extent.shape, len(profile.bands))
        given_options = path.creation_options if isinstance(path, Destination) else {}
        creation_options = {key.upper(): value for key, value in given_options.items()}
        self._format = format_for(destination, creation_options)
        # Each file has one name while it is staged, and then its destination. The raster itself comes first.
        self._destinations = dict(self._format.files)
        self.path = next(iter(self._destinations.values()))
        if profile.grid.geolocation:
            self._destinations[_GEOLOCATION] = Path(f"{self.path}{swath.SIDECAR_ENDING}")
        self.files: Sequence[Path] = list(self._destinations.values())
        self.stale_files = [Path(f"{self.path}{ending}") for ending in _SIDECARS]
        self._writer: DatasetWriter | BlockFile | None = None
        with self._checked():
            self.profile = self._format.fit(profile)

    def _checked(self) -> Any:
        """Return a context in which a failure becomes a message that names this output."""
        return checked(f"{self.path.name} cannot be written, and the disk may be full", OutputError)

    def require_replaceable(self) -> None:
        """Refuse to start if an earlier output, or a file that describes it, cannot make way for this one."""
        require_replaceable([*self.files, *self.stale_files])

    def reserve(self, stack: ExitStack) -> None:
        """Make sure of a place for the file. Leaving `stack` discards whatever is not published."""
        self.require_replaceable()
        self.folder = stack.enter_context(staging_folder(self.path))
        stack.callback(self._discard)
        self._require_room()

    def _require_room(self) -> None:
        """Refuse an output that the disk cannot hold."""
        require_room(self.folder, self.profile.size_bytes * self._format.free_space_share, self.path.name)

    def change_profile(self, profile: Profile) -> None:
        """Give the file another extent or a mask, between `reserve` and `start`."""
        with self._checked():
            self.profile = self._format.fit(profile)
        self._require_room()

    def start(self, block: int, threads: int, windows: Sequence[Window] = ()) -> None:
        """Create the file, with square blocks of `block` pixels. Naming all `windows` in advance makes it quicker."""
        extent = self.profile.grid.extent
        is_aligned = bool(windows) and all(covers_whole_blocks(each, (block, block), extent) for each in windows)
        with self._checked():
            self._writer = DatasetWriter(self._create(block, threads), block)
        if is_aligned and self._format.takes_compressed_blocks(self.profile):
            self._close_writer()
            with self._checked():
                self._writer = BlockFile(self.folder / next(iter(self._destinations)), extent, block)

    def _create(self, block: int, threads: int) -> Any:
        """Return the new dataset, with all its metadata."""
        dataset = self._format.create(self.folder, self.profile, block, threads)
        if geolocation := self.profile.grid.geolocation:
            swath.write_arrays(geolocation, self.folder / _GEOLOCATION)
            published_path = self._destinations[_GEOLOCATION].as_posix()
            dataset.SetMetadata(swath.domain_of(geolocation, published_path), "GEOLOCATION")
        return dataset

    @property
    def compressor(self) -> Compressor:
        """What does the costly part of `write` ahead of it, on any thread or in another process."""
        return self._writer.compressor if isinstance(self._writer, BlockFile) else Compressor()

    def write(self, window: Window, block: Block) -> None:
        """Write a block into `window`, whether or not the `compressor` has seen it."""
        if self._writer is None:
            raise RuntimeError("The output was not started.")
        with self._checked():
            self._writer.write(window, block)

    def _close_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            with self._checked():
                writer.close()

    def close(self, is_cancelled: Callable[[], bool]) -> None:
        """Close the staged file, and let its format complete it."""
        self._close_writer()
        with self._checked():
            self._format.finish(self.folder, self.profile, is_cancelled)

    def finished_files(self) -> dict[Path, Path]:
        """Return the destination of each staged file of the closed output, with the raster first."""
        destinations = {self.folder / name: path for name, path in self._destinations.items()}
        for sidecar in self.folder.glob("*.aux.xml"):
            destinations[sidecar] = Path(f"{self.path}.aux.xml")
        # A creation option may have asked for further files, such as a world file.
        for extra in self.folder.glob("partial.*"):
            destinations.setdefault(extra, self.path.with_suffix(extra.suffix))
        return destinations

    def _discard(self) -> None:
        """Close the staged file, if it is still open, and ignore any failure to write it."""
        with suppress(OutputError):
            self._close_writer()


Output = Union[MemoryOutput, FileOutput]


def output_for(path: str | os.PathLike[str] | None, profile: Profile) -> Output:
    """Return an output to the file at `path`, or to memory if there is no path."""
    return MemoryOutput(profile) if path is None else FileOutput(path, profile)


@contextmanager
def publishing(
    outputs: Sequence[Output], inputs: Sequence[OnDisk], is_cancelled: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """Check the outputs at once, and publish them together if the block ends well.

    A format that takes long to complete its file asks `is_cancelled` meanwhile.
    """
    files = [output for output in outputs if isinstance(output, FileOutput)]
    output_paths = [path for file in files for path in file.files]
    input_paths = [path for raster in inputs for path in raster.files]
    require_distinct(output_paths, input_paths)
    with ExitStack() as stack:
        for file in files:
            file.reserve(stack)
        yield
        destinations: dict[Path, Path] = {}
        for file in files:
            file.close(is_cancelled)
            destinations |= file.finished_files()
        replace_together(destinations, stale=[path for file in files for path in file.stale_files])
