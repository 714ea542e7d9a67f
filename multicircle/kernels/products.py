"""The matrix products of fast hazard and of conditioning.

They are not left to BLAS, whose own threads would fight the tiles for the cores and change the last digits from run
to run, and cannot be switched off reliably from inside a tile.
"""

import numpy as np

from .jit import kernel, row_kernel, summing_kernel
from .spread import PROBES
from .vecmath import ZERO, f32

_PANEL = 33  # rows of a table that stay in the second-level cache while the histograms pass by
_STRIP = 256  # columns of the probes' histograms that stay in the first-level cache


@summing_kernel
def times_transposed(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Set out = left @ right.T, four rows by three at a time, so that twelve sums stay in registers."""
    last_i, last_j = len(left) - 1, len(right) - 1
    for panel in range(0, len(right), _PANEL):
        for i in range(0, len(left), 4):
            rows = i, min(i + 1, last_i), min(i + 2, last_i), min(i + 3, last_i)
            a, b, c, d = left[rows[0]], left[rows[1]], left[rows[2]], left[rows[3]]
            for j in range(panel, min(panel + _PANEL, len(right)), 3):
                j1, j2 = min(j + 1, last_j), min(j + 2, last_j)
                p, q, r = right[j], right[j1], right[j2]
                ap = aq = ar = bp = bq = br = cp = cq = cr = dp = dq = dr = ZERO
                for k in range(a.size):
                    ap, aq, ar = ap + a[k] * p[k], aq + a[k] * q[k], ar + a[k] * r[k]
                    bp, bq, br = bp + b[k] * p[k], bq + b[k] * q[k], br + b[k] * r[k]
                    cp, cq, cr = cp + c[k] * p[k], cq + c[k] * q[k], cr + c[k] * r[k]
                    dp, dq, dr = dp + d[k] * p[k], dq + d[k] * q[k], dr + d[k] * r[k]
                for row, sums in zip(rows, ((ap, aq, ar), (bp, bq, br), (cp, cq, cr), (dp, dq, dr))):
                    out[row, j], out[row, j1], out[row, j2] = sums


@row_kernel
def take_columns(values: np.ndarray, columns: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """Fill the first columns of `out` with values[:, columns] * factors, several times as fast as NumPy."""
    for row in range(len(values)):
        source, target = values[row], out[row]
        for k in range(columns.size):
            target[k] = source[columns[k]] * factors[k]


def product_with_transposed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The product left @ right.T in float32, on this thread alone."""
    out = np.zeros((*left.shape[:-1], len(right)), np.float32)
    if left.size and right.size:
        rows = np.ascontiguousarray(left, np.float32).reshape(-1, left.shape[-1])
        times_transposed(rows, np.ascontiguousarray(right, np.float32), out.reshape(len(rows), -1))
    return out


@kernel
def add_product(weights: np.ndarray, values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Add weights @ values to out[rows], where `values` has a row per probe."""
    strip, w = np.empty(PROBES * _STRIP, f32), np.empty(PROBES, f32)  # of fixed shape, so that the sum unrolls
    for start in range(0, values.shape[1], _STRIP):
        size = min(_STRIP, values.shape[1] - start)
        for k in range(PROBES):
            for i in range(size):
                strip[k * _STRIP + i] = values[k, start + i]
        for site in range(rows.size):
            target = out[rows[site], start : start + size]
            for k in range(PROBES):
                w[k] = weights[site, k]
            for i in range(size):
                total = target[i]
                for k in range(PROBES):
                    total += w[k] * strip[k * _STRIP + i]
                target[i] = total


@summing_kernel
def share_out(
    values: np.ndarray, starts: np.ndarray, size: int, bases: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    """In each row, add shares[s, k] of the `size` values from starts[s] to those of `out` from bases[s, k].

    It leaves `values` at 0.
    """
    for row in range(len(values)):
        total = ZERO
        for i in range(values.shape[1]):
            total += abs(values[row, i])
        if total == 0:  # most often, either a block's sites or its probes got nothing
            continue
        for s in range(starts.size):
            source = values[row, starts[s] :]
            for k in range(shares.shape[1]):
                share, target = shares[s, k], out[row, bases[s, k] :]
                if share > 0:
                    for i in range(size):
                        target[i] += share * source[i]
        for i in range(values.shape[1]):
            values[row, i] = ZERO
