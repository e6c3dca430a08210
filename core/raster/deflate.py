"""A DEFLATE encoder for measured images, which any zlib can decode (RFC 1950 and 1951).

The usual encoders spend most of their time on a search for repeated strings, which measurements hardly have. This one
only gives short codes to frequent bytes and to runs of zeros. On such images it is many times faster, and its output is
about as small.
"""

from __future__ import annotations

import zlib

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from .adler32 import adler32

# Data is read in octets, which are eight bytes as one integer.
_OCTET_BYTES = 8
# Data goes to zlib if more than this share of its octets repeat the one before them, as nodata does.
# Lower makes smaller files of partly empty scenes, more slowly.
_MAX_REPEATED_SHARE = 0.8
# Data of fewer bytes goes to zlib too, which stores its table of codes more compactly.
_MIN_BYTES = 2048
# The codes are fitted to one octet in this many. It is odd, so that it meets all parts of a block's lines.
_COUNTING_STEP = 7

# The symbols are the 256 bytes, one that ends the block, and those of matches up to the length of an octet.
_END_OF_BLOCK = 256
_MATCH_OF_AN_OCTET = 262
_SYMBOL_COUNT = 263
# No code is longer than this, so that four of them and 7 waiting bits fit into one integer.
_MAX_CODE_BITS = 14
# Every symbol counts as at least this share of the data at first. Higher needs fewer trials to limit the codes.
_MIN_SYMBOL_SHARE = 2.0**-13
# An entry of the table holds a code above this many bits, which hold its length.
_LENGTH_BITS = 8
_LENGTH_MASK = 2**_LENGTH_BITS - 1
# A stream takes at most this many bytes beside its data's codes.
_MAX_EXTRA_BYTES = 256
# These two bytes, with the lower one first, announce DEFLATE with a window of 32 kB at the fastest level.
_ZLIB_HEADER = 0x0178


def deflate(blocks: Array) -> list[bytes]:
    """Return each row of a contiguous matrix of bytes as a zlib stream."""
    block_count, block_bytes = blocks.shape
    streams = np.empty((block_count, 2 * block_bytes + _MAX_EXTRA_BYTES), np.uint8)
    lengths = np.zeros(block_count, np.int64)
    if block_bytes >= _MIN_BYTES and block_bytes % _OCTET_BYTES == 0:
        # In this view an octet starts at every byte of a stream.
        places_shape = (block_count, streams.shape[1] - _OCTET_BYTES)
        places: Array = np.ndarray(places_shape, "<i8", streams.data, strides=streams.strides)
        _encode_streams(blocks, blocks.view("<i8"), places, lengths)
    return [
        stream[:length].tobytes() if length else zlib.compress(block.data, level=1)
        for block, stream, length in zip(blocks, streams, lengths.tolist())
    ]


@kernel
def _repeated_share(octets: Array) -> float:
    """Return the share of the octets that equal the one before them."""
    later = octets[1:]
    count = 0
    for index in range(later.size):
        count += later[index] == octets[index]
    return count / octets.size


@kernel
def _continues_zeros(previous_octet: int, octet: int) -> bool:
    """Tell whether an octet is all zeros and follows a zero byte, so that it is a match at a distance of one."""
    return (previous_octet >> 56 | octet) == 0


@kernel
def _ascending_order(counts: Array) -> Array:
    """Return the indices that sort `counts`. It is a radix sort, which compiles far sooner than numba's own sort."""
    order = np.arange(counts.size)
    for shift in range(0, int(np.log2(counts.max())) + 1, 8):
        digits = (counts[order] >> shift) & 255
        starts = np.zeros(257, np.int64)
        for digit in digits:
            starts[digit + 1] += 1
        starts = starts.cumsum()
        for index, digit in zip(order.copy(), digits):
            order[starts[digit]] = index
            starts[digit] += 1
    return order


@kernel
def _huffman_lengths(counts: Array) -> Array:
    """Return the lengths of the shortest prefix code for ascending `counts`."""
    leaf_count = counts.size
    weights = np.empty(2 * leaf_count - 1, np.int64)
    parents = np.empty_like(weights)
    for leaf in range(leaf_count):
        weights[leaf] = counts[leaf]
    # The nodes that join two others are made in ascending order too, so the lightest is at the head of either list.
    next_leaf = 0
    next_node = leaf_count
    for node in range(leaf_count, weights.size):
        weights[node] = 0
        for _ in range(2):
            if next_leaf < leaf_count and (next_node == node or weights[next_leaf] <= weights[next_node]):
                child = next_leaf
                next_leaf += 1
            else:
                child = next_node
                next_node += 1
            parents[child] = node
            weights[node] += weights[child]

    depths = np.zeros_like(weights)
    for node in range(weights.size - 2, -1, -1):
        depths[node] = depths[parents[node]] + 1
    return depths[:leaf_count]


@kernel
def _code_lengths(octets: Array) -> Array:
    """Return the length of each symbol's code. Every symbol gets one, since not all `octets` are counted."""
    counts = np.zeros(_SYMBOL_COUNT, np.int64)
    for index in range(1, octets.size, _COUNTING_STEP):
        octet = octets[index]
        if _continues_zeros(octets[index - 1], octet):
            counts[_MATCH_OF_AN_OCTET] += 1
        else:
            for shift in range(0, 64, 8):
                counts[(octet >> shift) & 255] += 1
    order = _ascending_order(counts)
    least_count = 1 + int(counts.sum() * _MIN_SYMBOL_SHARE)
    while True:
        sorted_lengths = _huffman_lengths(np.maximum(counts[order], least_count))
        if sorted_lengths.max() <= _MAX_CODE_BITS:
            break
        least_count *= 2
    for rank, symbol in enumerate(order):
        counts[symbol] = sorted_lengths[rank]
    return counts


@kernel
def _reversed_bits(code: int, length: int) -> int:
    """Return a code of up to 16 bits back to front, since DEFLATE sends a code's highest bit first."""
    code = (code & 0x5555) << 1 | (code >> 1) & 0x5555
    code = (code & 0x3333) << 2 | (code >> 2) & 0x3333
    code = (code & 0x0F0F) << 4 | (code >> 4) & 0x0F0F
    code = (code & 0x00FF) << 8 | code >> 8
    return code >> (16 - length)


@kernel
def _code_table(lengths: Array) -> Array:
    """Return each symbol's canonical code together with its length, as in section 3.2.2 of RFC 1951."""
    symbols_by_length = np.zeros(_MAX_CODE_BITS + 1, np.int64)
    for length in lengths:
        symbols_by_length[length] += 1
    next_codes = np.zeros_like(symbols_by_length)
    for length in range(1, _MAX_CODE_BITS + 1):
        next_codes[length] = 2 * (next_codes[length - 1] + symbols_by_length[length - 1])

    table = np.empty(lengths.size, np.int64)
    for symbol, length in enumerate(lengths):
        table[symbol] = _reversed_bits(next_codes[length], length) << _LENGTH_BITS | length
        next_codes[length] += 1
    return table


@kernel
def _append(places: Array, state: tuple[int, int], bits: int, bit_count: int) -> tuple[int, int]:
    """Append up to 56 bits to a stream. The `state` is the number of bits so far, and the unfinished byte."""
    position, waiting_bits = state
    octet = waiting_bits | bits << (position & 7)
    # A whole octet is stored however much of it is finished, which spares a branch that could not be predicted.
    places[np.uint64(position >> 3)] = octet
    finished_bit_count = ((position & 7) + bit_count) & ~7
    return position + bit_count, octet >> finished_bit_count


@kernel
def _append_header(places: Array, lengths: Array) -> tuple[int, int]:
    """Start a stream with the header of a last block that has these code `lengths`, and return the state."""
    state = _append(places, (0, 0), _ZLIB_HEADER, 16)
    # The fields are: the last block, dynamic codes, 263 symbols, 2 distances, and all 19 codes for code lengths.
    state = _append(places, state, 1 | 2 << 1 | (_SYMBOL_COUNT - 257) << 3 | 1 << 8 | 15 << 13, 17)
    # The first three of those 19 stand for repeats, and are not used. The 16 lengths then take 4 bits each.
    for index in range(19):
        state = _append(places, state, 0 if index < 3 else 4, 3)
    for length in lengths:
        state = _append(places, state, _reversed_bits(length, 4), 4)
    # Only the distance of one is ever sent, but some decoders insist on a complete code, so each of two takes a bit.
    for _ in range(2):
        state = _append(places, state, _reversed_bits(1, 4), 4)
    return state


@kernel
def _encode_stream(octets: Array, checksum: int, places: Array) -> int:
    """Write the bytes of the `octets` as a zlib stream of one DEFLATE block, and return its length in bytes."""
    lengths = _code_lengths(octets)
    table = _code_table(lengths)
    state = _append_header(places, lengths)
    match = table[_MATCH_OF_AN_OCTET]
    previous_octet = -1
    for octet in octets:
        if _continues_zeros(previous_octet, octet):
            # The distance's code is one more bit, which is zero.
            state = _append(places, state, match >> _LENGTH_BITS, (match & _LENGTH_MASK) + 1)
        else:
            for half in (0, 32):
                codes = 0
                bit_count = 0
                for shift in range(0, 32, 8):
                    entry = table[(octet >> (half + shift)) & 255]
                    codes |= entry >> _LENGTH_BITS << bit_count
                    bit_count += entry & _LENGTH_MASK
                state = _append(places, state, codes, bit_count)
        previous_octet = octet
    state = _append(places, state, table[_END_OF_BLOCK] >> _LENGTH_BITS, lengths[_END_OF_BLOCK])

    # The checksum starts at a whole byte, with its highest byte first.
    state = _append(places, state, 0, -state[0] & 7)
    for shift in range(24, -1, -8):
        state = _append(places, state, (checksum >> shift) & 255, 8)
    return state[0] // 8


@kernel
def _encode_streams(blocks: Array, octets: Array, places: Array, lengths: Array) -> None:
    """Encode each of the `blocks` that is not mostly repeats, and note its stream's length. `octets` are the same."""
    for index in range(len(blocks)):
        if _repeated_share(octets[index]) <= _MAX_REPEATED_SHARE:
            lengths[index] = _encode_stream(octets[index], adler32(blocks[index]), places[index])
