"""Standard normal numbers with no state: each is a function of two 64-bit keys, so any can be had in any order.

Keys are made by hashing what a number belongs to. A row of numbers has one key of its own, and one for each column. The
columns' keys are kept as two rows of 32-bit halves, which fill twice as many lanes of a vector.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import inline, kernel
from .vecmath import HALF, TWO, Real, f32, ln, on_circle, pos

u32, u64 = np.uint32, np.uint64


@inline
def hashed(key: Real, counter: Real) -> Real:
    """A key's descendant of some number, by SplitMix64 (Steele, Lea and Flood 2014, with Stafford's constants)."""
    z = u64(key) + (u64(counter) + u64(1)) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@intrinsic
def _scramble(_typing: Any, first: Any, second: Any, third: Any) -> Any:
    """MurmurHash3's last step on the sum of three numbers: one-to-one, and each bit changes half of the result's.

    Numba would widen the arithmetic to 64 bits, which fill a vector with half as many and multiply slowly.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits, word = builder.add(builder.add(*arguments[:2]), arguments[2]), arguments[0].type
        for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, word(shift))), word(factor))
        return bits

    return types.int32(types.uint32, types.uint32, types.uint32), generate


_scrambled: Any = _scramble  # called without its first argument


@inline
def set_halves(key: Real, halves: np.ndarray, column: int) -> None:
    halves[0, column], halves[1, column] = u32(key), u32(key >> u64(32))


@inline
def fill_two_rows(key: Real, low: np.ndarray, high: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Two independent rows of normal numbers, by Box and Muller's transform. They reach 6.6 standard deviations."""
    key_low, key_high = u32(key), u32(key >> u64(32))
    for i in range(first.size):
        angle = _scrambled(high[i], key_high, u32(0))
        uniform = (abs(f32(_scrambled(low[i], key_low, u32(angle)))) + HALF) * f32(2.0**-31)
        cosine, sine = on_circle(f32(angle) * f32(2.0**-31))
        radius = np.sqrt(pos(-TWO * ln(uniform)))
        first[i], second[i] = radius * cosine, radius * sine


@kernel
def _fill_keys(key: Real, numbers: np.ndarray, halves: np.ndarray) -> None:
    for i in range(numbers.size):
        set_halves(hashed(key, numbers[i]), halves, i)


def column_keys(key: int, numbers: np.ndarray) -> np.ndarray:
    """The halves of the keys of some things that have whole numbers, shape (2, things)."""
    _fill_keys(u64(key), numbers.astype(np.int64), halves := np.empty((2, numbers.size), u32))
    return halves


@kernel
def _fill_rows(key: Real, halves: np.ndarray, out: np.ndarray) -> None:
    for pair in range(len(out) // 2):
        fill_two_rows(hashed(key, pair), halves[0], halves[1], out[2 * pair], out[2 * pair + 1])


def normals(key: int, rows: int, columns: int) -> np.ndarray:
    """An array of normal numbers, none of which depends on its shape."""
    out = np.empty((rows + rows % 2, columns), f32)
    _fill_rows(u64(key), column_keys(key ^ 2**63, np.arange(columns)), out)
    return out[:rows]
