"""Running each algorithm, and each program that it is compared with, on a scene."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from hyperrestore.core.arrays import Array

from .measuring import Measurement, codec_arguments, measure, module_command, qgis_command
from .scenes import guide_band_count, guide_of, write_scene

# Both our MNF and Spectral Python's keep this many components.
MNF_COMPONENTS = 20
# The side of the scene that warms up, in pixels. Larger reaches more of the kernels, and takes longer.
_WARM_UP_SIDE = 128


@dataclass(frozen=True)
class Case:
    """How an algorithm is run and judged.

    Attributes
    ----------
    enlarges
        Whether it enlarges by 2, and is so compared with GDAL's cubic resampling in place of its copy.
    limit
        The most time that it should take, as a multiple of that baseline's.
    note
        What the tables add to its name.
    extension
        That of its output.
    parameters
        Those that do not keep their defaults.
    """

    enlarges: bool = False
    limit: float | None = None
    note: str = ""
    extension: str = ".tif"
    parameters: dict[str, object] = field(default_factory=dict)


CASES = {
    "denoise": Case(limit=2.5),
    "llsrpca": Case(limit=3),
    "classicdenoise": Case(note=", MNF", parameters={"METHOD": 4, "RANK": MNF_COMPONENTS}),
    "superresolve": Case(enlarges=True, limit=1),
    "sharpen": Case(enlarges=True, limit=1),
    "apocsbm": Case(enlarges=True, limit=1.5),
    "sparsesr": Case(enlarges=True, limit=3),
    "classicsr": Case(enlarges=True, note=", bicubic", parameters={"METHOD": 1}),
    "importproduct": Case(),
    "unmix": Case(parameters={"COUNT": 6}),
    "degrade": Case(),
    "estimatenoise": Case(extension=".csv"),
    "blurmetric": Case(extension=".csv"),
    "quality": Case(extension=".csv"),
    "compare": Case(extension=".csv"),
    "traindictionary": Case(note=", 10 iterations", extension=".npz", parameters={"ITERATIONS": 10}),
}


class Bench:
    """Makes scenes from `crop` in `folder`, and measures runs on them. Each run has `threads` and `timeout` seconds."""

    def __init__(self, folder: Path, crop: Array, threads: int, timeout: float) -> None:
        self.folder = folder
        self.crop = crop
        self._threads = threads
        self._timeout = timeout
        self._results = folder / "results"
        self._result = str(self._results / "result.tif")
        self._small = write_scene(folder / "small.tif", crop, _WARM_UP_SIDE, _WARM_UP_SIDE)
        self._compiled: set[str] = set()

    @contextmanager
    def scene(self, rows: int, columns: int, crop: Array | None = None) -> Iterator[Path]:
        """Yield a scene with its guide, from another crop if one is given, and delete both afterwards."""
        path = write_scene(self.folder / f"{rows}x{columns}.tif", self.crop if crop is None else crop, rows, columns)
        yield path
        path.unlink()
        guide_of(path).unlink()

    def algorithm(self, name: str, scene: Path, scheduler: str = "") -> Measurement:
        """Measure an algorithm through QGIS, after a run on the small scene in the same process."""
        warm_up = self._parameters(name, self._small)
        if name not in self._compiled:
            # Compiling takes memory, so an earlier process fills the cache of kernels.
            self._measure(qgis_command(name, warm_up), timeout=float("inf"))
            self._compiled.add(name)
        return self._measure(qgis_command(name, warm_up, self._parameters(name, scene)), self._timeout, scheduler)

    def translate(self, scene: Path, *, enlarges: bool) -> Measurement:
        """Measure `gdal_translate`: a copy, or a cubic resampling to twice the size."""
        resampling = ["-outsize", "200%", "200%", "-r", "cubic"] if enlarges else []
        command = ["gdal_translate", "-q", *codec_arguments(self._threads), *resampling, str(scene), self._result]
        return self._measure(command, self._timeout)

    def pansharpen(self, scene: Path) -> Measurement:
        """Measure `gdal_pansharpen`, with weights that tell it which bands the guide is the mean of."""
        band_count = self.crop.shape[2]
        covered_count = guide_band_count(band_count)
        weights = [1 / covered_count] * covered_count + [0] * (band_count - covered_count)
        command = [shutil.which("gdal_pansharpen") or "gdal_pansharpen.py", "-q", *codec_arguments(self._threads)]
        command += ["-r", "cubic", "-threads", str(self._threads or "ALL_CPUS")]
        # Otherwise one empty band would make every pixel nodata, and leave nothing to compute or compress.
        command += ["-nodata", "none"]
        command += [word for weight in weights for word in ("-w", str(weight))]
        return self._measure([*command, str(guide_of(scene)), str(scene), self._result], self._timeout)

    def spectral_mnf(self, scene: Path) -> Measurement:
        """Measure Spectral Python's MNF, from file to file."""
        command = module_command("spectral_mnf", scene, self._result, MNF_COMPONENTS, self._threads)
        return self._measure(command, self._timeout)

    def _parameters(self, name: str, scene: Path) -> dict[str, object]:
        rasters: dict[str, dict[str, object]] = {
            "sharpen": {"GUIDE": guide_of(scene)},
            "quality": {"REFERENCE": scene},
            "traindictionary": {"INPUT": [scene]},
        }
        # Each scene has its own output, so that no run is timed deleting the warm-up's.
        output = self._results / f"{scene.stem}{CASES[name].extension}"
        return {"INPUT": scene, "OUTPUT": output, **rasters.get(name, {}), **CASES[name].parameters}

    def _measure(self, command: Sequence[str], timeout: float, scheduler: str = "") -> Measurement:
        environment = {"HYPERRESTORE_THREADS": str(self._threads), "HYPERRESTORE_SCHEDULER": scheduler}
        if self._threads:
            environment["OPENBLAS_NUM_THREADS"] = str(self._threads)
        self._results.mkdir()
        try:
            return measure(command, environment, timeout)
        finally:
            shutil.rmtree(self._results)
