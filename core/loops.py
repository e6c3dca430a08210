"""Innermost loops that many kernels share.

Debian 12's numba runs a loop on vectors only if no other loop of its function encloses it. So every hot
inner loop is a kernel of its own, here or beside its caller, and the compiler inlines it afterwards.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array, Scalar
from .compiled import kernel


@kernel
def add_scaled(target: Array, share: Scalar, source: Array) -> None:
    """`target` += `share` · `source`, over the length of `target`."""
    factor = np.float32(share)
    for index in range(target.size):
        target[index] += factor * source[index]


@kernel
def set_scaled(target: Array, share: Scalar, source: Array) -> None:
    """`target` = `share` · `source`, over the length of `target`."""
    factor = np.float32(share)
    for index in range(target.size):
        target[index] = factor * source[index]


@kernel
def dot(first: Array, second: Array) -> Scalar:
    total = np.float32(0)
    for index in range(first.size):
        total += first[index] * second[index]
    return total


@kernel
def count_missing(values: Array) -> int:
    count = 0
    for index in range(values.size):
        count += values[index] != values[index]
    return count
