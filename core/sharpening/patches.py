"""Reading the windows of a cube and its guide on which the two are co-registered.

The guide is blurred as the cube's sensor would blur it, and kept on a subdivision of the cube's grid. What the sensor
would see under any displacement is then a matter of interpolation, whatever the guide's CRS and pixel size.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from scipy import ndimage

from ..arrays import Array, Mask
from ..priors.components import Components
from ..sensor.model import Optics
from ..tiling.progress import checkpoint
from ..tiling.scene import Scene
from ..tiling.tile import read_tile
from ..window import Placement, Window
from .displacement import Displacement, points_across, window_around
from .geometry import BLUR_REACH
from .guide import Guide
from .overlay import Overlay, map_pixels
from .relation import usable_pixels

# The blurred guide is kept this many times finer than the cube, which is enough to interpolate it without aliasing.
_SUBDIVISION = 2

# A very fine guide is first averaged down, to no less than this ratio. Higher is more exact, and takes more memory.
_MIN_WORKING_RATIO = 3

# This many of the guide's components are matched. More add fainter features, and take longer.
_GUIDE_COMPONENTS = 3

# The georeferencing is applied exactly at every so many subdivided pixels, and interpolated between them.
_LATTICE_SPACING = 16

# A point counts only if the guide is valid over more than this share of its blur. Lower admits more filled values.
_MIN_VALID_GUIDE_SHARE = 0.9

# A window is passed over if either raster has fewer valid pixels of the cube's size than this in it.
_MIN_VALID_PIXELS = 16

# This many windows are tried for each one that is wanted. More find a narrow swath more surely, and read more.
_ATTEMPTS_PER_PATCH = 4


@dataclass(frozen=True, eq=False)
class Patch:
    """A window of the cube, with the blurred guide around it.

    Attributes
    ----------
    window
        The cube's pixels.
    cube, cube_valid
        The cube's components × rows × columns, and a mask of its valid pixels.
    guide_window
        The part of the cube's grid that the guide was read for.
    guide_splines, guide_validity
        The cubic spline coefficients of the blurred guide's components on the subdivision of that part, and the share
        of valid pixels in each blurred one.
    """

    window: Window
    cube: Array
    cube_valid: Mask
    guide_window: Window
    guide_splines: Array
    guide_validity: Array

    def _indices(self, points: Array) -> Array:
        """Return points of the cube's grid as fractional indices of the subdivision."""
        return (points - [[self.guide_window.row], [self.guide_window.column]]) * _SUBDIVISION - 0.5

    def guide_at(self, points: Array, shape: tuple[int, int]) -> Array:
        """Return what the sensor sees of the guide at `points` of the cube's grid, as a stack of images of `shape`."""
        indices = self._indices(points)
        values = [
            ndimage.map_coordinates(spline, indices, prefilter=False, mode="mirror") for spline in self.guide_splines
        ]
        return np.reshape(values, (-1, *shape))

    def guide_valid_at(self, points: Array, shape: tuple[int, int]) -> Mask:
        """Return at which `points` the guide is valid, as an image of `shape`."""
        validity = ndimage.map_coordinates(self.guide_validity, self._indices(points), order=1)
        return np.reshape(validity > _MIN_VALID_GUIDE_SHARE, shape)


def _spread_out(windows: list[Window]) -> Iterator[Window]:
    """Yield `windows` from the middle one on, each as far as can be from all before it."""
    corners = np.array([(window.row, window.column) for window in windows])
    index = np.linalg.norm(corners - corners.mean(axis=0), axis=1).argmin()
    distances = np.full(len(windows), np.inf)
    for _ in windows:
        yield windows[index]
        distances = np.minimum(distances, np.linalg.norm(corners - corners[index], axis=1))
        index = distances.argmax()


@dataclass(frozen=True, eq=False)
class PatchReader:
    """Reads patches of a cube, as its `components`, and of a `guide` that lies on it as `overlay` says."""

    scene: Scene
    components: Components
    guide: Guide
    overlay: Overlay
    optics: Optics

    @classmethod
    def of(cls, scene: Scene, components: Components, guide: Guide, overlay: Overlay, optics: Optics) -> PatchReader:
        """Return a reader whose memory does not grow with the ratio, since it averages a very fine guide down."""
        factor = int(np.clip(overlay.axis_ratios.min() // _MIN_WORKING_RATIO, 1, min(guide.raster.extent.shape)))
        averaged = guide.averaged(factor)
        averaged_grid = overlay.guide.placed(Placement(*averaged.raster.extent.shape, step=(factor, factor)))
        return cls(scene, components, averaged, Overlay(overlay.cube, averaged_grid), optics)

    def read(self, region: Window, side: int, count: int, displacement: Displacement, reach: int) -> list[Patch]:
        """Read up to `count` patches of at most `side` pixels from all over `region`.

        Each has the guide for `reach` pixels around where `displacement` puts it.
        """
        if not region.area:
            return []
        windows = islice(_spread_out(region.evenly_split(side)), _ATTEMPTS_PER_PATCH * count)
        read_patch = partial(self._read_patch, displacement=displacement, reach=reach)
        patches: list[Patch] = []
        while batch := list(islice(windows, count - len(patches))):
            patches += filter(None, self.scene.run.each(read_patch, batch))
        return patches

    def _read_patch(self, window: Window, displacement: Displacement, reach: int) -> Patch | None:
        """Read one patch, or return None if either raster has next to nothing there."""
        checkpoint()
        guide_window = window_around(displacement.move(points_across(window, 3))).grown(reach)
        needed = window_around(self.overlay.on_guide(points_across(guide_window.grown(BLUR_REACH), 3)))
        fine_window = needed & self.guide.raster.extent
        if not fine_window.area:
            return None
        tile = read_tile(self.scene.raster, self.scene.band_indices, window, window)
        if tile.valid_pixels.sum() < _MIN_VALID_PIXELS:
            return None
        splines, validity = self._blurred_guide(guide_window, fine_window)
        guide_valid = validity[::_SUBDIVISION, ::_SUBDIVISION] > _MIN_VALID_GUIDE_SHARE
        if usable_pixels(guide_valid).sum() < _MIN_VALID_PIXELS:
            return None
        return Patch(window, self.components(tile.values), tile.valid_pixels, guide_window, splines, validity)

    def _blurred_guide(self, guide_window: Window, fine_window: Window) -> tuple[Array, Array]:
        """Return a patch's `guide_splines` and `guide_validity`, from the guide's pixels in `fine_window`."""
        components, valid = self.guide.read(fine_window)
        positions = map_pixels(
            lambda points: self.overlay.on_guide(points / _SUBDIVISION),
            guide_window.scaled(_SUBDIVISION),
            _LATTICE_SPACING,
        )
        indices = positions - np.reshape([fine_window.row, fine_window.column], (2, 1, 1)) - 0.5
        sigmas = self.optics.sigma / self.overlay.guide_pixel_sides
        splines = []
        for image in components[:_GUIDE_COMPONENTS]:
            blurred = ndimage.gaussian_filter(image, sigmas, mode="nearest")
            subdivided = ndimage.map_coordinates(blurred, indices, mode="nearest")
            splines.append(ndimage.spline_filter(subdivided, output=np.float32, mode="mirror"))
        valid_share = ndimage.gaussian_filter(valid.astype(np.float32), sigmas, mode="constant")
        return np.array(splines), ndimage.map_coordinates(valid_share, indices, order=1)
