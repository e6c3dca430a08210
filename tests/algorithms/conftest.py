"""Runs any algorithm on one raster, so that a rule about files is tested on them all."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingFeedback

from hyperrestore import core
from support import TRANSFORM, noisy_cube, write

CUBE_ALGORITHMS = {
    "denoise": 1,
    "llsrpca": 1,
    "classicdenoise": 1,
    "classicsr": 2,
    "superresolve": 2,
    "sharpen": 2,
    "apocsbm": 2,
    "sparsesr": 2,
    "degrade": 1,
}  # with the scale of their result
OTHER_ALGORITHMS = {
    "blurmetric": ".csv",
    "estimatenoise": ".csv",
    "quality": ".csv",
    "compare": ".csv",
    "unmix": ".tif",
    "traindictionary": ".npz",
}  # with their output's extension


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.messages, self.warnings, self.percentages = [], [], []
        self.progressChanged.connect(self.percentages.append)

    def pushInfo(self, message):
        self.messages.append(message)

    def pushWarning(self, message):
        self.warnings.append(message)

    def reportError(self, message, fatalError=False):
        self.messages.append(message)


@dataclass
class Runner:
    qgis: object
    name: str
    folder: Path
    guides: Path
    log: Log
    scale: int = 1
    extension: str = ".tif"

    def __call__(self, source, output=None, **parameters):
        output = output or self.folder / f"result{self.extension}"
        if self.name == "quality":
            parameters.setdefault("REFERENCE", source)
        if self.name == "compare":
            parameters = {"DENOISERS": [0], **parameters}
        if self.name == "sharpen" and "GUIDE" not in parameters:
            parameters["GUIDE"] = self._guide_for(source)
        if self.name == "traindictionary":
            source, parameters = (
                [os.fspath(source) if isinstance(source, Path) else source],
                {"ATOMS": 16, "ITERATIONS": 2, **parameters},
            )
        self.results = self.qgis.run(self.name, self.log, INPUT=source, OUTPUT=output, **parameters)
        return output

    def _guide_for(self, source):
        """The source's second band at twice the size, or any such image if the source cannot be read."""
        try:
            raster = core.open_raster(str(source))
            image = raster.read(raster.extent, raster.data_bands[1:2] or [0])[0]
        except core.InputError:
            return write(
                self.guides / "guide.tif",
                noisy_cube(96, 80),
                transform=np.divide(TRANSFORM, (1, 2, 2, 1, 2, 2)).tolist(),
            )
        corner = raster.grid.transform
        transform = corner and tuple(np.divide(corner, (1, 2, 2, 1, 2, 2)))
        return write(self.guides / "guide.tif", image.repeat(2, 0).repeat(2, 1), transform=transform, epsg=None)

    def coarse(self, result):
        """The mean of the result over each pixel of the input."""
        rows, columns, bands = result.shape
        return result.reshape(rows // self.scale, self.scale, columns // self.scale, self.scale, bands).mean((1, 3))


@pytest.fixture
def log(qgis):
    return Log()


@pytest.fixture
def runner(qgis, log, tmp_path_factory):
    folders = tmp_path_factory.mktemp("out"), tmp_path_factory.mktemp("guides")
    return lambda name: Runner(
        qgis, name, *folders, log, CUBE_ALGORITHMS.get(name, 1), OTHER_ALGORITHMS.get(name, ".tif")
    )


@pytest.fixture(params=CUBE_ALGORITHMS)
def restore(request, runner):
    """Each algorithm that makes a cube from a cube."""
    return runner(request.param)


@pytest.fixture(params=[*CUBE_ALGORITHMS, *OTHER_ALGORITHMS])
def run_any(request, runner):
    return runner(request.param)
