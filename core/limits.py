"""Bounds far above any real product, so that a damaged header or a slip fails at once."""

from .errors import InputError

MOST_SIDE = 1_000_000
MOST_BANDS = 4096
MOST_VALUES = 10**12
MOST_SCALE = 16
MOST_RATIO = 64  # of a cube's pixels to the sharpened ones
MOST_ENDMEMBERS = 64
LEAST_MTF, MOST_MTF = 0.05, 0.95


def require_within_limits(name: str, rows: int, columns: int, bands: int) -> None:
    """Refuse a raster past the documented limits."""
    for count, most, what in (
        (max(rows, columns), MOST_SIDE, "pixels a side"),
        (bands, MOST_BANDS, "bands"),
        (rows * columns * bands, MOST_VALUES, "values"),
    ):
        if count > most:
            raise InputError(f"{name} has {count:,} {what}, and the limit is {most:,}.")
