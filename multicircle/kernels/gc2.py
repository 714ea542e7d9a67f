"""Rx and Ry0 by the generalised coordinates GC2 (Spudich and Chiou 2015, USGS Open-File Report 2015-1028).

A *segment* of a rupture's top edge is a row of SEGMENT_SIZE float32 values: its start (east, north), its direction
(east, north), its length, U at its start, and the rupture's greatest U. The rupture's least U is 0.
"""

import numpy as np

from .jit import RUN, inline, kernel
from .vecmath import ONE, ZERO, angle_above, f32, larger

SEGMENT_SIZE = 7
_LEAST_OFFSET = f32(1e-5)  # km from a segment's line. The weight is infinite on it; this is as good, and finite.


@inline
def across_and_beyond(
    segments: np.ndarray, x: np.ndarray, y: np.ndarray, weights: np.ndarray, rx: np.ndarray, ry0: np.ndarray
) -> None:
    """Rx, positive on the hanging wall, and Ry0, the distance beyond the nearer end. `weights` is scratch."""
    for i in range(rx.size):
        weights[i], rx[i], ry0[i] = ZERO, ZERO, ZERO
    for k in range(len(segments)):
        start_x, start_y, east, north = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        length, offset = segments[k, 4], segments[k, 5]
        for i in range(rx.size):
            u = (x[i] - start_x) * east + (y[i] - start_y) * north
            t = (x[i] - start_x) * north - (y[i] - start_y) * east
            weight = ONE
            if len(segments) > 1:  # the integral of 1 / distance^2 along the segment
                away = larger(_LEAST_OFFSET, abs(t))
                weight = angle_above(length * away, away * away + u * (u - length)) / away
            weights[i] += weight
            rx[i] += weight * t
            ry0[i] += weight * (u + offset)
    greatest_u = segments[0, 6]
    for i in range(rx.size):
        u = ry0[i] / weights[i]
        rx[i] /= weights[i]
        ry0[i] = larger(ZERO, larger(-u, u - greatest_u))


@kernel
def rx_and_ry0(segments: np.ndarray, x: np.ndarray, y: np.ndarray, rx: np.ndarray, ry0: np.ndarray) -> None:
    weights = np.empty(RUN, f32)
    for start in range(0, rx.size, RUN):
        across_and_beyond(segments, x[start:], y[start:], weights, rx[start : start + RUN], ry0[start:])
