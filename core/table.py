"""The result of an analysis: columns of numbers or text, and summary figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Table:
    """Named columns of equal length. NaN and None are empty cells."""

    columns: Mapping[str, Any]
    summary: Mapping[str, float] = field(default_factory=dict)

    def spread_over(self, bands: Mapping[str, Any]) -> Table:
        """This table with a row for each of `bands`, where those that it lacked have empty cells."""
        position = {band: index for index, band in enumerate(self.columns["band"])}
        columns = {
            name: [
                column[position[band]] if band in position else absent
                for band, absent in zip(bands["band"], bands.get(name, repeat(None)))
            ]
            for name, column in self.columns.items()
        }
        return Table(columns, self.summary)

    def rows(self) -> list[Sequence[Any]]:
        """The rows, as plain Python values with None for an empty cell."""
        columns = ([_plain(cell) for cell in column] for column in self.columns.values())
        return list(zip(*columns))


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and np.isnan(cell) else cell
