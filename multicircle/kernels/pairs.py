"""Distances between many ruptures and many sites, for the direct sum.

A rupture is a shape at the origin of a frame, and the rows of `which` are (frame, shape). Shape s has the pieces or
segments from first[s] to first[s + 1]. Results have the shape (ruptures, sites).
"""

import numpy as np

from .gc2 import across_and_beyond
from .jit import kernel
from .planar import squared_distance
from .sphere import flatten
from .vecmath import ONE, ZERO, Real, clip, f32, larger


@kernel
def to_pieces(
    frames: np.ndarray, pieces: np.ndarray, first: np.ndarray, which: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    x, y = np.empty(sites.shape[1], f32), np.empty(sites.shape[1], f32)
    for k in range(len(which)):
        frame, shape, row = which[k, 0], which[k, 1], out[k]
        if k == 0 or frame != which[k - 1, 0]:
            flatten(frames[frame], sites[0], sites[1], sites[2], x, y)
        squared_distance(pieces, first[shape], first[shape + 1], x, y, row)
        for i in range(row.size):
            row[i] = np.sqrt(row[i])


@kernel
def to_segments(
    frames: np.ndarray, segments: np.ndarray, first: np.ndarray, which: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[0] with the distance to the right of the segments, and out[1] with that beyond their ends."""
    x, y, weights = np.empty(sites.shape[1], f32), np.empty(sites.shape[1], f32), np.empty(sites.shape[1], f32)
    for k in range(len(which)):
        frame, shape = which[k, 0], which[k, 1]
        if k == 0 or frame != which[k - 1, 0]:
            flatten(frames[frame], sites[0], sites[1], sites[2], x, y)
        across_and_beyond(segments[first[shape] : first[shape + 1]], x, y, weights, out[0, k], out[1, k])


@kernel
def share_of(profile: np.ndarray, values: np.ndarray, share: np.ndarray, misfit: np.ndarray) -> None:
    """The multiple of `profile`, from 0 to 1, that is nearest each column of `values`, and its largest error."""
    share[:] = ZERO
    misfit[:] = ZERO
    scale: Real = ONE / larger(f32(1e-20), np.sum(profile * profile))
    for k in range(profile.size):
        row, weight = values[k], profile[k] * scale
        for i in range(share.size):
            share[i] += weight * row[i]
    for i in range(share.size):
        share[i] = clip(share[i], ZERO, ONE)
    for k in range(profile.size):
        row, full = values[k], profile[k]
        for i in range(share.size):
            misfit[i] = larger(misfit[i], abs(row[i] - share[i] * full))
