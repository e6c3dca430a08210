"""A window of a finished result with the same ground of its input, and the sections that set them side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..raster.raster import Raster
from ..tiling.scene import Scene
from ..window import Window
from . import maps, page, plots
from .bands import Bands
from .excerpt import Excerpt, Pixel, Point, affordable_side, window_around
from .maps import Stretch
from .markers import Marker, choose_markers, describe_left_out
from .overlay import Overlay
from .page import Html, Mark
from .plots import Line

# The zoom shows this share of the window's longer side. Lower magnifies more, and shows less ground.
_ZOOM_SHARE = 0.25

# A zoom has at least this many pixels a side, so a window that is no larger gets none.
_MIN_ZOOM_SIDE = 24


@dataclass(frozen=True, eq=False)
class BeforeAfter:
    """A window of a result, and its input on the same pixels.

    Attributes
    ----------
    overlay
        The input, laid under the result.
    bands
        The input's bands that took part.
    excerpt
        The window, and the same bands as the result counts them.
    before, after
        The input and the result in the window, as bands × rows × columns. Each is NaN where either is masked.
    points
        The user's points that lie on the result, counted from the window's corner. They may lie outside the window.
    given_point_count
        How many points the user gave.
    """

    overlay: Overlay
    bands: Bands
    excerpt: Excerpt
    before: Array
    after: Array
    points: list[Pixel]
    given_point_count: int

    @classmethod
    def read(
        cls, scene: Scene, result: Raster, points: Sequence[Point], shift: tuple[float, float] = (0.0, 0.0)
    ) -> BeforeAfter:
        """Choose a window of `result`, and read it and the input `scene`, in whose pixels `points` are counted.

        `shift` is how far the method moved the input, in the result's rows and columns.
        """
        overlay = Overlay.of(scene.raster, result.grid, shift)
        bands = Bands(scene.raster, scene.band_indices)
        result_band_of = dict(zip(scene.raster.data_bands, result.data_bands))
        result_bands = tuple(result_band_of[index] for index in scene.band_indices)
        pixels = overlay.pixels_over(points)
        # An input of the same size has been surveyed already, and has its valid pixels in the same places.
        surveyed = scene if result.extent == scene.extent else Scene.open(result, scene.run)
        surveyed.require_signal()
        chosen = Excerpt.choose(surveyed, affordable_side(len(bands)), pixels)
        excerpt = replace(chosen, source=result, bands=result_bands)

        window = excerpt.window
        before = overlay.nearest(window, bands.indices)
        after = excerpt.read()
        is_masked = np.isnan(before) | np.isnan(after)
        if is_masked.all():
            raise InputError("The result has no valid pixel in the window that was chosen.")
        before[is_masked] = np.nan
        after[is_masked] = np.nan
        from_corner = [(row - window.row, column - window.column) for row, column in pixels]
        return cls(overlay, bands, excerpt, before, after, from_corner, len(points))

    @cached_property
    def markers(self) -> list[Marker]:
        """The pixels whose spectra are shown: a smooth one, an edge, and the user's points."""
        return choose_markers(self.after, self.points)

    @cached_property
    def zoom(self) -> Window:
        """The part of the window around the edge that is marked."""
        whole = Window(0, 0, *self.excerpt.window.shape)
        side = max(round(_ZOOM_SHARE * max(whole.shape)), _MIN_ZOOM_SIDE)
        _, edge, *_ = self.markers
        return window_around(edge.pixel, min(side, whole.rows), min(side, whole.columns), whole)

    def describe_scope(self) -> str:
        """Return the sentences that say which part of the result was checked."""
        return (
            f"The checks and pictures cover {self.excerpt.describe()}. Rows, columns and bands are those of the "
            f"result, {self.excerpt.source.name}. {self.bands.describe_unit()} Masked pixels are hatched."
        )

    def picture_sections(self, difference: Array, name: str, explanation: str) -> list[Html]:
        """Return the window and its zoom in colour: before, after, and their `difference`, which is called `name`."""
        positions = self.bands.composite
        shape = self.excerpt.window.shape
        has_zoom = self.zoom.shape != shape
        marks = maps.rings(self.markers, shape) + ([maps.box(self.zoom, shape)] if has_zoom else [])
        reading = f"{self.bands.describe_composite()} The first three pictures have the result's stretch. {explanation}"
        sections = [page.section("Before and after", reading, self._row(positions, difference, name, marks=marks))]
        if has_zoom:
            place = f"These are the {self.zoom.rows} × {self.zoom.columns} pixels in the box above."
            sections.append(page.section("Zoom", place, self._row(positions, difference, name, part=self.zoom)))
        return sections

    def band_section(self, title: str, position: int, difference: Array, name: str, explanation: str) -> Html:
        """Return one band in grey: before, after, and their `difference`, which is called `name`."""
        heading = f"{title}: {self.bands.label(position)}"
        return page.section(heading, explanation, self._row([position], difference, name))

    def _row(
        self,
        positions: list[int],
        difference: Array,
        name: str,
        *,
        part: Window | None = None,
        marks: Sequence[Mark] = (),
    ) -> Html:
        """Return the four pictures of some bands. A `part` of the window keeps the stretch of the whole."""
        before, after, change = self.before[positions], self.after[positions], difference[positions]
        stretch = Stretch.of(after)
        gain = stretch.gain_for(change)
        if part:
            before, after, change = part.cut(before), part.cut(after), part.cut(change)
        return page.images(
            [
                stretch.picture("Before", before, marks),
                stretch.picture("After", after),
                stretch.difference(name, change),
                stretch.difference(f"{name} × {gain}", change, gain),
            ]
        )

    def spectra_at(self, marker: Marker) -> tuple[Array, Array]:
        """Read a marked pixel's spectrum before and after. The pixel may lie outside the window."""
        window = self.excerpt.window
        row, column = marker.pixel
        pixel = Window(window.row + row, window.column + column, 1, 1)
        before = self.overlay.nearest(pixel, self.bands.indices).ravel()
        after = self.excerpt.source.read(pixel, self.excerpt.bands).ravel()
        # An undeclared fill is masked in the surveyed input, and kept as it was in the result.
        return before, np.where(np.isnan(before), np.nan, after)

    def spectra_chart(self, marker: Marker) -> Html:
        """Return the plot of a marked pixel's spectrum before and after."""
        before, after = self.spectra_at(marker)
        caption = marker.caption(self.excerpt.window) + (" (masked)" if np.isnan(after).all() else "")
        lines = [Line("Before", before, plots.ORANGE, 1.6), Line("After", after, plots.BLUE)]
        return plots.by_band(caption, self.bands, lines, "Value")

    def spectra_section(self, explanation: str, charts: Sequence[Html]) -> Html:
        """Return the section of the markers' `charts`, which also says if any of the user's points is left out."""
        left_out = describe_left_out(self.given_point_count, self.markers, "the result")
        return page.section("Spectra", explanation + left_out, page.charts(charts))
