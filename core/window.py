"""Rectangles of pixels, and where one grid lies on another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .arrays import Array


@dataclass(frozen=True)
class Window:
    """`rows` × `columns` pixels, from the pixel at `row`, `column`."""

    row: int
    column: int
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def area(self) -> int:
        return self.rows * self.columns

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.rows), slice(self.column, self.column + self.columns)

    def cut(self, images: Array) -> Array:
        """This window of an image, or of a stack of them."""
        return images[(..., *self.slices)]

    def grown(self, margin: int) -> Window:
        return Window(self.row - margin, self.column - margin, self.rows + 2 * margin, self.columns + 2 * margin)

    def scaled(self, scale: int) -> Window:
        return Window(self.row * scale, self.column * scale, self.rows * scale, self.columns * scale)

    def within(self, other: Window) -> Window:
        """The same pixels, counted from the corner of `other`."""
        return Window(self.row - other.row, self.column - other.column, self.rows, self.columns)

    def __and__(self, other: Window) -> Window:
        row, column = max(self.row, other.row), max(self.column, other.column)
        bottom = min(self.row + self.rows, other.row + other.rows)
        right = min(self.column + self.columns, other.column + other.columns)
        return Window(row, column, max(bottom - row, 0), max(right - column, 0))

    def pushed_into(self, other: Window) -> Window:
        """The part within `other`, or else the nearest pixels of its edge."""
        row = min(max(self.row, other.row), other.row + other.rows - 1)
        column = min(max(self.column, other.column), other.column + other.columns - 1)
        return (
            Window(row, column, max(self.row + self.rows - row, 1), max(self.column + self.columns - column, 1)) & other
        )

    def hull(self, other: Window) -> Window:
        """The smallest window that holds both."""
        row, column = min(self.row, other.row), min(self.column, other.column)
        bottom = max(self.row + self.rows, other.row + other.rows)
        return Window(row, column, bottom - row, max(self.column + self.columns, other.column + other.columns) - column)

    def evenly_split(self, longest: int) -> list[Window]:
        """Pieces of about equal size, with no side over `longest`."""
        return self.split(*(math.ceil(size / math.ceil(size / longest)) for size in self.shape)) if self.area else []

    def split(self, rows: int, columns: int) -> list[Window]:
        """Pieces of at most `rows` × `columns` that cover this window, in reading order."""
        return [
            Window(row, column, rows, columns) & self
            for row in range(self.row, self.row + self.rows, rows)
            for column in range(self.column, self.column + self.columns, columns)
        ]


@dataclass(frozen=True)
class Placement:
    """An output grid, measured in its input's pixels.

    `step` is an output pixel's height and width, and `origin` the output's first corner.
    """

    rows: int
    columns: int
    step: tuple[float, float] = (1.0, 1.0)
    origin: tuple[float, float] = (0.0, 0.0)
    leaves_gaps: ClassVar[bool] = False  # whether some output pixels have no input under them

    @classmethod
    def enlarged(cls, source: Window, scale: int) -> Placement:
        return cls(source.rows * scale, source.columns * scale, (1 / scale, 1 / scale))

    @property
    def extent(self) -> Window:
        return Window(0, 0, self.rows, self.columns)

    def under(self, target: Window) -> Window:
        """The input pixels that the output window `target` touches."""
        first, last = [], []
        for lines, step, origin in zip(target.slices, self.step, self.origin):
            first.append(math.floor(origin + lines.start * step + 1e-6))
            last.append(math.ceil(origin + lines.stop * step - 1e-6))
        return Window(first[0], first[1], last[0] - first[0], last[1] - first[1])

    def nearest(self, images: Array, source: Window, target: Window) -> Array:
        """Resample `images`, which cover the input window `source`, by the pixel under each centre."""
        if self.step == (1, 1) and self.origin == (0, 0):
            return target.within(source).cut(images)
        for axis, lines, held in zip((-2, -1), target.slices, source.slices):
            centres = self.origin[axis] + (np.arange(lines.start, lines.stop) + 0.5) * self.step[axis]
            images = images.take(np.floor(centres + 1e-6).astype(int) - held.start, axis, mode="clip")
        return images
