"""The frames that POCS projects onto: the scene itself, with repeat passes or with blurred copies of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..loops import add_scaled
from ..raster.raster import Raster
from ..sensor import blur_metric
from ..statistics import Scaling
from ..tiling.scene import Scene
from ..tiling.survey import survey
from ..tiling.tile import Tile, fill_holes
from . import pocs
from .frames import Frame, register_frame

# With no repeat pass, Hu et al. 2017 use the input and its Gaussian blurs of σ 0.1, 0.2 and 0.5 pixels.
_BLURRED_COPY_SIGMA = 0.5

# The two smaller blurs move about 1e-5 of a value, so the input (0) stands in for them before the blurred copy (1).
_SINGLE_RASTER_ORDER = (0, 0, 0, 1)


@dataclass(frozen=True, eq=False)
class FrameReader:
    """Reads one frame over any tile of the scene.

    Attributes
    ----------
    scaling : Scaling
        Puts each band on grey levels of 0..255.
    extra_blur : float
        The σ of the Gaussian that makes this frame from the scene, in coarse pixels, or 0 for none.
    repeat_pass : Frame or None
        The pass to read, or None for the scene itself.
    bands : sequence of int
        The bands of the repeat pass that correspond to the scene's.
    """

    scaling: Scaling
    extra_blur: float = 0
    repeat_pass: Frame | None = None
    bands: Sequence[int] = ()

    @property
    def pixel_size(self) -> float:
        """The side of the frame's pixels, in scene pixels."""
        return self.repeat_pass.pixel_size if self.repeat_pass else 1

    def read(self, tile: Tile) -> tuple[Tile, Array]:
        """Return the frame's pixels over `tile`, and the 2 × 3 map from their indices to the tile's.

        The pixels are in physical units and not yet blurred. Their window is empty if the frame misses the tile.
        """
        if self.repeat_pass is None:
            return tile, np.eye(2, 3)
        window = self.repeat_pass.window_over(tile.window)
        values = self.repeat_pass.raster.read(window, self.bands)
        valid = np.isfinite(values)
        fill_holes(values, valid)
        return Tile(values, valid, window, window), self.repeat_pass.affine_between(window, tile.window)

    def grey_image(self, frame_tile: Tile, band: int) -> Array:
        """Return one band of what `read` gave, in grey levels and with the extra blur applied."""
        low = np.float32(self.scaling.low[band])
        span = np.float32(self.scaling.span[band])
        image = (frame_tile.values[band] - low) / span
        return _blurred(image, self.extra_blur) if self.extra_blur else image


def _blurred(image: Array, sigma: float) -> Array:
    """Return `image` under a 5 × 5 Gaussian, with its edge pixels repeated outwards."""
    taps = pocs.gaussian_taps(sigma)
    rows, columns = image.shape
    padded = np.pad(image, taps.size // 2, "edge")
    # In the flattened image, a shift along either axis is an offset, so each tap is one long run.
    values = padded.ravel()
    for stride in (padded.shape[1], 1):
        filtered = np.zeros_like(values)
        for index, tap in enumerate(taps):
            add_scaled(filtered[: values.size - (taps.size - 1) * stride], tap, values[index * stride :])
        values = filtered
    return values.reshape(padded.shape)[:rows, :columns]


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """The distinct frames of a scene, and the order in which one iteration visits them.

    Attributes
    ----------
    readers : list of FrameReader
        One for each distinct frame. The first reads the scene itself.
    order : sequence of int
        Indices into `readers`, which may repeat.
    """

    readers: list[FrameReader]
    order: Sequence[int]

    @classmethod
    def of(cls, scene: Scene, repeat_passes: Sequence[Raster] = ()) -> FrameSequence:
        """Return the scene with those repeat passes that register to it, or with blurred copies if none does."""
        scaling = blur_metric.grey_levels(scene.spectra)
        scene_reader = FrameReader(scaling)
        pass_readers = []
        for raster in repeat_passes:
            frame = register_frame(survey(raster).raster, scene, scaling)
            if frame is not None:
                bands = frame.matching_bands(scene.raster, scene.band_indices)
                pass_readers.append(FrameReader(scaling, repeat_pass=frame, bands=bands))
        if not pass_readers:
            return cls([scene_reader, FrameReader(scaling, _BLURRED_COPY_SIGMA)], _SINGLE_RASTER_ORDER)
        readers = [scene_reader, *pass_readers]
        return cls(readers, range(len(readers)))

    @property
    def repeat_pass_count(self) -> int:
        """The number of frames that are read from other rasters."""
        return len([reader for reader in self.readers if reader.repeat_pass])
