"""The compiled list decoder.

A node of level d has 2ᵈ soft bits. A path keeps those of its current node, and the codeword of
that node's left sibling as signs, at [2ᵈ, 2ᵈ⁺¹) of a row. All paths write a level at the same
time, each to its own row, so a fork copies only which row holds each level.
"""

import numpy as np
from numpy.typing import NDArray

from ucsflow_blocks._jit import inline, kernel
from ucsflow_blocks.types import BitArray, BoolArray, IntArray, RealArray

# Unsigned indices spare the test for negative ones, which would stop loops from vectorising.
_index = np.uint64


@kernel
def list_decode(
    words: RealArray,
    leaves: IntArray,
    remainders: IntArray,
    list_size: int,
    bits: BitArray,
    passed: BoolArray,
) -> None:
    """Fill `bits` (words, B + c) and `passed` from the soft bits `words` (words, N)."""
    length, top = words.shape[1], 0
    while 1 << top < length:
        top += 1
    levels = top + 1
    soft = np.empty((list_size, 2 * length), np.float32)
    signs = np.empty((list_size, 2 * length), np.int8)
    # For each path: the row of each level's soft bits, of each level's signs, and the remainder.
    state = np.empty((list_size, 2 * levels + 1), np.int32)
    penalties = np.empty(list_size, np.float32)
    forks, survives = np.empty(2 * list_size, np.float32), np.empty(2 * list_size, np.uint8)
    parents = np.empty((len(remainders), list_size), np.int32)
    choices = np.empty((len(remainders), list_size), np.uint8)

    for word in range(len(words)):
        for i in range(length):
            soft[0, length + i] = words[word, i]
        state[0, top] = state[0, -1] = 0
        penalties[0] = 0
        paths, place, step, known = 1, 0, 0, top
        for leaf in range(len(leaves)):
            level, carries = leaves[leaf, 0], leaves[leaf, 1]
            for below in range(known - 1, level - 1, -1):
                if place >> below & 1:
                    _descend_right(soft, signs, state, paths, below, levels)
                else:
                    _descend_left(soft, state, paths, below)
                for path in range(paths):
                    state[path, below] = path
            _penalise(soft, penalties, forks, paths, level)
            if carries:
                paths = _prune(forks, survives, paths, penalties, parents[step], choices[step])
                for path in range(paths):
                    if parents[step, path] != path:
                        for i in range(_index(state.shape[1])):
                            state[path, i] = state[_index(parents[step, path]), i]
                for path in range(paths):
                    state[path, -1] ^= remainders[step] * choices[step, path]
                step += 1
            else:
                for path in range(paths):
                    penalties[path] = forks[2 * path]
            place += 1 << level
            if place < length:
                done = level
                while not place >> done & 1:
                    done += 1
                for path in range(paths):
                    sign = 1 - 2 * choices[step - 1, path] if carries else 1
                    _ascend(signs, state, path, sign, level, done, levels)
                known = done + 1

        best = 0
        for path in range(1, paths):
            fails, best_fails = state[path, -1] != 0, state[best, -1] != 0
            if penalties[path] < penalties[best] if fails == best_fails else best_fails:
                best = path
        passed[word] = state[best, -1] == 0
        for step in range(len(remainders) - 1, -1, -1):
            bits[word, step] = choices[step, best]
            best = parents[step, best]


@inline
def _descend_left(soft: RealArray, state: IntArray, paths: int, level: int) -> None:
    """The soft bits of a ⊕ b."""
    size = _index(1 << level)
    for path in range(_index(paths)):
        row = _index(state[path, level + 1])
        for i in range(size, size + size):
            a, b = soft[row, i + size], soft[row, i + size + size]
            soft[path, i] = max(min(a, b), -max(a, b))


@inline
def _descend_right(
    soft: RealArray, signs: NDArray[np.int8], state: IntArray, paths: int, level: int, levels: int
) -> None:
    """The soft bits of b, given a ⊕ b."""
    size = _index(1 << level)
    for path in range(_index(paths)):
        row, left = _index(state[path, level + 1]), _index(state[path, levels + level])
        for i in range(size, size + size):
            sign = np.float32(signs[left, i])
            soft[path, i] = soft[row, i + size + size] + sign * soft[row, i + size]


@inline
def _penalise(
    soft: RealArray, penalties: RealArray, forks: RealArray, paths: int, level: int
) -> None:
    """Each path's penalty if its node's codeword is all zeros, and if it is all ones."""
    size = _index(1 << level)
    for path in range(paths):
        against_zeros = against_ones = zero = np.float32(0)
        for i in range(size, size + size):
            against_zeros -= min(soft[_index(path), i], zero)
            against_ones += max(soft[_index(path), i], zero)
        forks[2 * path] = penalties[path] + against_zeros
        forks[2 * path + 1] = penalties[path] + against_ones


@inline
def _prune(
    forks: RealArray,
    survives: BitArray,
    paths: int,
    penalties: RealArray,
    parents: IntArray,
    choices: BitArray,
) -> int:
    """Keep the best forks, and return their number. A path's first survivor stays in its row."""
    count = _index(2 * paths)
    kept = min(2 * paths, len(penalties))
    # Counting vectorises, and has no branch to mispredict: it beats selection up to long lists.
    limit, above = np.float32(-1), np.float32(np.inf)
    for fork in range(count):
        value = forks[fork]
        if limit < value < above:
            better = np.int32(0)
            for i in range(count):
                better = np.int32(better + (forks[i] < value))
            if better < kept:
                limit = value
            else:
                above = value
    ties = kept
    for fork in range(count):
        ties -= forks[fork] < limit
    for fork in range(count):
        tied = forks[fork] == limit and ties > 0
        ties -= tied
        survives[fork] = (forks[fork] < limit) | tied
    free = 0
    for path in range(paths):
        choice = 1 - int(survives[2 * path])
        if survives[2 * path + choice]:
            parents[path], choices[path], penalties[path] = path, choice, forks[2 * path + choice]
            if not choice and survives[2 * path + 1]:
                while free < paths and survives[2 * free] + survives[2 * free + 1]:
                    free += 1
                parents[free], choices[free], penalties[free] = path, 1, forks[2 * path + 1]
                free += 1
    return kept


@inline
def _ascend(
    signs: NDArray[np.int8],
    state: IntArray,
    path: int,
    sign: int,
    level: int,
    done: int,
    levels: int,
) -> None:
    """Build the codeword of the left child of level `done`, which this leaf completes."""
    row, end = _index(path), _index(2 << done)
    for i in range(end - _index(1 << level), end):
        signs[row, i] = sign
    for below in range(level, done):
        size, left = _index(1 << below), _index(state[path, levels + below])
        for i in range(size):
            signs[row, end - size - size + i] = signs[left, size + i] * signs[row, end - size + i]
    state[path, levels + done] = path
