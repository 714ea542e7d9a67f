"""Arrays whose rows are whole vectors. A load across two lines of the cache costs twice as much."""

import math

import numpy as np

VECTOR = 16
"""Float32 values in the widest vector, and in a line of the cache."""


def aligned(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a line of the cache."""
    size = math.prod(shape)
    spare = np.zeros(size + VECTOR, np.float32)
    start = -spare.ctypes.data // spare.itemsize % VECTOR
    return spare[start : start + size].reshape(shape)


def padded(indices: np.ndarray) -> np.ndarray:
    """Some indices with the last one repeated, up to a whole number of vectors."""
    return np.append(indices, indices[-1:].repeat(-indices.size % VECTOR))
