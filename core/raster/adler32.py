"""The checksum of a zlib stream (RFC 1950), as a kernel, so that many streams can be made in one call."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compiled import kernel

_MODULUS = 65521
# The sums over this many bytes fit into 31 bits.
_RUN_BYTES = 4096


@kernel
def _sums(run: Array) -> tuple[np.int32, np.int32]:
    """Return the sum of a run of bytes, and their sum weighted by their distance from its end."""
    plain_sum = np.int32(0)
    weighted_sum = np.int32(0)
    for index in range(run.size):
        plain_sum = np.int32(plain_sum + run[index])
        weighted_sum = np.int32(weighted_sum + (run.size - index) * run[index])
    return plain_sum, weighted_sum


@kernel
def adler32(data: Array) -> int:
    """Return the checksum of a vector of bytes."""
    low = 1
    high = 0
    for start in range(0, data.size, _RUN_BYTES):
        run = data[start : start + _RUN_BYTES]
        plain_sum, weighted_sum = _sums(run)
        high = (high + run.size * low + int(weighted_sum)) % _MODULUS
        low = (low + int(plain_sum)) % _MODULUS
    return high << 16 | low
