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
# No code is longer than this, so that two of them and 31 waiting bits fit into one integer.
_MAX_CODE_BITS = 15
# Every symbol counts as at least this share of the data at first. Higher needs fewer trials to limit the codes.
_MIN_SYMBOL_SHARE = 2.0**-14
# An entry of the table holds a code above this many bits, which hold its length.
_LENGTH_BITS = 8
_LENGTH_MASK = 2**_LENGTH_BITS - 1
# The block's header takes at most this many 32-bit words.
_HEADER_WORDS = 64
# These two bytes announce DEFLATE with a window of 32 kB, at the fastest level.
_ZLIB_HEADER = b"\x78\x01"


def deflate(data: Array) -> bytes:
    """Return a contiguous vector of bytes as a zlib stream."""
    if data.size < _MIN_BYTES or data.size % _OCTET_BYTES or _repeated_share(data.view("<i8")) > _MAX_REPEATED_SHARE:
        return zlib.compress(data.data, level=1)
    words = np.empty(_HEADER_WORDS + data.size // 2, "<u4")
    byte_count = _encode_block(data.view("<i8"), words)
    checksum = zlib.adler32(data.data).to_bytes(4, "big")
    return b"".join([_ZLIB_HEADER, words.view(np.uint8)[:byte_count].data, checksum])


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
def _append(words: Array, state: tuple[int, int], bits: int, bit_count: int) -> tuple[int, int]:
    """Append up to 30 bits to `words`. The `state` is the number of bits so far, and the unfinished word."""
    position, word = state
    word |= bits << (position & 31)
    # The word is stored whether it is finished or not, which spares a branch that could not be predicted.
    words[np.uint64(position >> 5)] = word
    end = position + bit_count
    return end, word >> ((position ^ end) & 32)


@kernel
def _append_header(words: Array, lengths: Array) -> tuple[int, int]:
    """Start `words` with the header of a last block that has these code `lengths`, and return the state."""
    # The fields are: the last block, dynamic codes, 263 symbols, 2 distances, and all 19 codes for code lengths.
    state = _append(words, (0, 0), 1 | 2 << 1 | (_SYMBOL_COUNT - 257) << 3 | 1 << 8 | 15 << 13, 17)
    # The first three of those 19 stand for repeats, and are not used. The 16 lengths then take 4 bits each.
    for index in range(19):
        state = _append(words, state, 0 if index < 3 else 4, 3)
    for length in lengths:
        state = _append(words, state, _reversed_bits(length, 4), 4)
    # Only the distance of one is ever sent, but some decoders insist on a complete code, so each of two takes a bit.
    for _ in range(2):
        state = _append(words, state, _reversed_bits(1, 4), 4)
    return state


@kernel
def _encode_block(octets: Array, words: Array) -> int:
    """Write the bytes of the `octets` into `words` as one DEFLATE block, and return its length in bytes."""
    lengths = _code_lengths(octets)
    table = _code_table(lengths)
    state = _append_header(words, lengths)
    match = table[_MATCH_OF_AN_OCTET]
    previous_octet = -1
    for octet in octets:
        if _continues_zeros(previous_octet, octet):
            # The distance's code is one more bit, which is zero.
            state = _append(words, state, match >> _LENGTH_BITS, (match & _LENGTH_MASK) + 1)
        else:
            for shift in range(0, 64, 16):
                first = table[(octet >> shift) & 255]
                second = table[(octet >> (shift + 8)) & 255]
                first_length = first & _LENGTH_MASK
                both_codes = first >> _LENGTH_BITS | second >> _LENGTH_BITS << first_length
                state = _append(words, state, both_codes, first_length + (second & _LENGTH_MASK))
        previous_octet = octet
    state = _append(words, state, table[_END_OF_BLOCK] >> _LENGTH_BITS, lengths[_END_OF_BLOCK])
    # Appending nothing stores the bits that spilled over into a new word.
    bit_count, _ = _append(words, state, 0, 0)
    return (bit_count + 7) // 8
