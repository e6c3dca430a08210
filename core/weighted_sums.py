"""Weighted sums of runs of values: the inner loop of separable filters, of convolutions and of mixing images.

It is a matrix product whose right factor may lie scattered over an array. BLAS would need that factor copied out
first, and is slow for the narrow matrices that these uses have.
"""

from __future__ import annotations

import math

import numpy as np

from .arrays import Array
from .compiled import kernel
from .lanes import LANE_COUNT, Lanes, load, load_one, repeated, store

# A block of this many outputs and this many values is summed at once. It takes 12 of AVX2's 16 registers.
GROUP_OUTPUTS = 4
BLOCK_LENGTH = 3 * LANE_COUNT


def in_groups(matrix: Array) -> Array:
    """Arrange a matrix of outputs × terms as groups × terms × `GROUP_OUTPUTS`, with zeros to fill the last group."""
    output_count, term_count = matrix.shape
    groups = np.zeros((math.ceil(output_count / GROUP_OUTPUTS), GROUP_OUTPUTS, term_count), np.float32)
    groups.reshape(-1, term_count)[:output_count] = matrix
    return np.ascontiguousarray(groups.swapaxes(1, 2))


@kernel
def plus_weighted(sums: Lanes, weight: float, values: Lanes) -> Lanes:
    """Return a block's three `sums` with `weight` times its `values` added."""
    return sums[0] + weight * values[0], sums[1] + weight * values[1], sums[2] + weight * values[2]


@kernel
def _sum_short_runs(weights: Array, source: Array, starts: Array, offsets: Array, target: Array, length: int) -> None:
    """Do the work of `weighted_sums` one value at a time."""
    for output in range(len(target)):
        group, member = divmod(output, GROUP_OUTPUTS)
        for index in range(length):
            total = np.float32(0)
            for term, offset in enumerate(offsets):
                total += weights[group, term, member] * source[starts[group] + offset + index]
            target[output, index] = total


@kernel
def weighted_sums(weights: Array, source: Array, starts: Array, offsets: Array, target: Array, length: int) -> None:
    """Fill the first `length` values of each row of `target` with a weighted sum of runs of the vector `source`.

    `weights` come from `in_groups`. A term's run begins at its entry in `offsets` plus its group's entry in `starts`.
    """
    if length < BLOCK_LENGTH:
        _sum_short_runs(weights, source, starts, offsets, target, length)
        return
    output_count, stride = target.shape
    zeros = (repeated(0), repeated(0), repeated(0))
    for block in range(0, length, BLOCK_LENGTH):
        # The last block overlaps the one before it, so that it is whole.
        index = min(block, length - BLOCK_LENGTH)
        for output in range(0, output_count, GROUP_OUTPUTS):
            start = starts[np.uint64(output) // np.uint64(GROUP_OUTPUTS)] + index
            weight = output * offsets.size
            first = second = third = fourth = zeros
            for offset in offsets:
                run = start + offset
                values = (load(source, run), load(source, run + LANE_COUNT), load(source, run + 2 * LANE_COUNT))
                first = plus_weighted(first, load_one(weights, weight), values)
                second = plus_weighted(second, load_one(weights, weight + 1), values)
                third = plus_weighted(third, load_one(weights, weight + 2), values)
                fourth = plus_weighted(fourth, load_one(weights, weight + 3), values)
                weight += GROUP_OUTPUTS
            place = output * stride + index
            _store_block(target, place, first)
            _store_block(target, place + stride, second)
            _store_block(target, place + 2 * stride, third)
            _store_block(target, place + 3 * stride, fourth)


@kernel
def _store_block(target: Array, place: int, sums: Lanes) -> None:
    """Store a block's three `sums`, unless they belong to an output that only fills the last group."""
    if place < target.size:
        store(target, place, sums[0])
        store(target, place + LANE_COUNT, sums[1])
        store(target, place + 2 * LANE_COUNT, sums[2])
