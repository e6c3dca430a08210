"""Batch orthogonal matching pursuit (Rubinstein, Zibulevsky and Elad 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Scalar
from ..compiled import kernel
from ..lanes import (
    LANE_COUNT,
    Lanes,
    absolute,
    greatest,
    lane_numbers,
    load,
    load_one,
    maximum,
    repeated,
    store,
    where_less,
)

# The kernels take this many values at once, in four vectors. Atoms of zeros fill a dictionary's last block.
_BLOCK_LENGTH = 4 * LANE_COUNT

# This many signals are coded at once. More suit BLAS better, until their correlations no longer fit the cache.
_BATCH_SIZE = 256

# An atom with a smaller squared distance from the span of those already chosen would only add rounding errors.
_MIN_SQUARED_DISTANCE = 1e-5


@dataclass(frozen=True, eq=False)
class SparseCode:
    """The few atoms that make up each signal.

    Attributes
    ----------
    atoms : ndarray, signals × atoms per signal
        Indices into the dictionary.
    weights : ndarray, signals × atoms per signal
        The weight of each of those atoms. A signal that needs fewer atoms has zeros at the end.
    """

    atoms: Array
    weights: Array


def _in_whole_blocks(dictionary: Array) -> Array:
    """Return the atoms, followed by zeros up to a multiple of `_BLOCK_LENGTH`."""
    missing = -len(dictionary) % _BLOCK_LENGTH
    return np.pad(dictionary, ((0, missing), (0, 0))) if missing else dictionary


def gram_matrix(dictionary: Array) -> Array:
    """Return the correlations of all atoms with each other, as `pursue` takes them."""
    blocks = _in_whole_blocks(dictionary)
    return blocks @ blocks.T


def pursue(
    signals: Array, dictionary: Array, max_atoms: int, threshold: float = 0.0, gram: Array | None = None
) -> SparseCode:
    """Code each signal by a few atoms, always adding the one that correlates most with the residual.

    Parameters
    ----------
    signals : ndarray, signals × values
        The Float32 signals to code.
    dictionary : ndarray, atoms × values
        Float32 atoms of unit length.
    max_atoms : int
        The number of atoms that one signal may take.
    threshold : float
        A signal takes no more atoms once none correlates with its residual by more than this.
    gram : ndarray, optional
        ``gram_matrix(dictionary)``, if the caller has it already.

    Returns
    -------
    SparseCode
        The chosen atoms, with their least-squares weights.
    """
    if gram is None:
        gram = gram_matrix(dictionary)
    blocks = _in_whole_blocks(dictionary)
    atoms = np.zeros((len(signals), max_atoms), np.int32)
    weights = np.zeros((len(signals), max_atoms), np.float32)
    for start in range(0, len(signals), _BATCH_SIZE):
        batch = slice(start, start + _BATCH_SIZE)
        correlations = signals[batch] @ blocks.T
        _pursue_batch(correlations, gram, float(threshold), atoms[batch], weights[batch])
    return SparseCode(atoms, weights)


def synthesise(dictionary: Array, atoms: Array, weights: Array) -> Array:
    """Return the signals × values that the `atoms` and `weights` of a `SparseCode` stand for."""
    return _sum_atoms(np.ascontiguousarray(dictionary, np.float32), atoms, weights)


@kernel
def _sum_atoms(dictionary: Array, atoms: Array, weights: Array) -> Array:
    length = dictionary.shape[1]
    in_blocks = length - length % _BLOCK_LENGTH
    signals = np.empty((len(atoms), length), np.float32)
    for signal in range(len(atoms)):
        for first in range(0, in_blocks, _BLOCK_LENGTH):
            block = (repeated(0), repeated(0), repeated(0), repeated(0))
            for term in range(atoms.shape[1]):
                atom = _load_block(dictionary, atoms[signal, term] * length + first)
                block = _minus(block, -weights[signal, term], atom)
            _store_block(signals, signal * length + first, block)
        for index in range(in_blocks, length):
            value = np.float32(0)
            for term in range(atoms.shape[1]):
                value += weights[signal, term] * dictionary[atoms[signal, term], index]
            signals[signal, index] = value
    return signals


@kernel
def _load_block(array: Array, index: int) -> Lanes:
    """Return the four vectors that start at `index`."""
    return (
        load(array, index),
        load(array, index + LANE_COUNT),
        load(array, index + 2 * LANE_COUNT),
        load(array, index + 3 * LANE_COUNT),
    )


@kernel
def _store_block(array: Array, index: int, block: Lanes) -> None:
    store(array, index, block[0])
    store(array, index + LANE_COUNT, block[1])
    store(array, index + 2 * LANE_COUNT, block[2])
    store(array, index + 3 * LANE_COUNT, block[3])


@kernel
def _minus(block: Lanes, factor: Scalar, other: Lanes) -> Lanes:
    """Return `block` less `factor` times the `other` one."""
    return (
        block[0] - factor * other[0],
        block[1] - factor * other[1],
        block[2] - factor * other[2],
        block[3] - factor * other[3],
    )


@kernel
def _with_block(leaders: Lanes, block: Lanes, first_atom: int) -> Lanes:
    """Update the `leaders`, which are each lane's largest magnitude so far, and the first atom of its block."""
    magnitudes, first_atoms = leaders
    largest = maximum(maximum(absolute(block[0]), absolute(block[1])), maximum(absolute(block[2]), absolute(block[3])))
    return maximum(largest, magnitudes), where_less(magnitudes, largest, first_atom, first_atoms)


@kernel
def _leading_atom(leaders: Lanes, correlations: Array, start: int) -> int:
    """Return the atom with the largest magnitude, from the `leaders` of the `correlations` that begin at `start`."""
    magnitudes, first_atoms = leaders
    largest = greatest(magnitudes)
    atom = int(greatest(where_less(magnitudes, largest, 0, first_atoms + lane_numbers())))
    # The block has four atoms in that lane. Counting those before the leader needs no branch, which would be a guess.
    leader = atom
    is_before = True
    for candidate in range(atom, atom + _BLOCK_LENGTH - LANE_COUNT, LANE_COUNT):
        is_before &= abs(load_one(correlations, start + candidate)) < largest
        leader += LANE_COUNT * is_before
    return leader


@kernel
def _pursue_batch(correlations: Array, gram: Array, threshold: float, atoms: Array, weights: Array) -> None:
    """Fill `atoms` and `weights` from the signals × atoms `correlations`, which are overwritten.

    Gram-Schmidt turns the chosen atoms into orthogonal directions. Neither those nor the residual are
    ever formed: each is held only as its correlations with all atoms.
    """
    max_atoms = atoms.shape[1]
    atom_count = len(gram)
    directions = np.empty((max_atoms, atom_count), np.float32)
    inverse_energies = np.empty(max_atoms, np.float32)
    coefficients = np.empty(max_atoms, np.float32)
    # Row i holds how much of each earlier direction the i-th chosen atom contains.
    shares = np.empty((max_atoms, max_atoms), np.float32)
    no_leaders = (repeated(0), repeated(0))
    for signal in range(len(correlations)):
        residual = signal * atom_count
        leaders = no_leaders
        for first in range(0, atom_count, _BLOCK_LENGTH):
            leaders = _with_block(leaders, _load_block(correlations, residual + first), first)

        count = 0
        while greatest(leaders[0]) > threshold:
            atom = _leading_atom(leaders, correlations, residual)

            # The new direction is the atom less its projections on the earlier directions.
            energy = load_one(gram, atom * atom_count + atom)
            for earlier in range(count):
                overlap = load_one(directions, earlier * atom_count + atom)
                shares[count, earlier] = overlap * inverse_energies[earlier]
                energy -= overlap * shares[count, earlier]
            if energy < _MIN_SQUARED_DISTANCE:
                break
            inverse_energies[count] = np.float32(1) / energy
            coefficient = load_one(correlations, residual + atom) / energy
            coefficients[count] = coefficient
            atoms[signal, count] = atom
            if count + 1 == max_atoms:
                count += 1
                break

            leaders = no_leaders
            for first in range(0, atom_count, _BLOCK_LENGTH):
                direction = _load_block(gram, atom * atom_count + first)
                for earlier in range(count):
                    share = load_one(shares, count * max_atoms + earlier)
                    direction = _minus(direction, share, _load_block(directions, earlier * atom_count + first))
                _store_block(directions, count * atom_count + first, direction)
                remaining = _minus(_load_block(correlations, residual + first), coefficient, direction)
                _store_block(correlations, residual + first, remaining)
                leaders = _with_block(leaders, remaining, first)
            count += 1

        # Back substitution turns the coefficients of the directions into the weights of the atoms.
        for term in range(count - 1, -1, -1):
            weight = coefficients[term]
            for later in range(term + 1, count):
                weight -= shares[later, term] * weights[signal, later]
            weights[signal, term] = weight
