"""The matrix products of fast hazard and of conditioning.

Large ones are not left to BLAS, whose own threads would fight the tiles for the cores and change the last digits from
run to run, and cannot be switched off reliably from inside a tile.
"""

import numpy as np

from .jit import inline, row_kernel, summing_helper, summing_kernel
from .vecmath import ONE, TWO, ZERO, Real

_PANEL = 33  # rows of a table that stay in the second-level cache while the histograms pass by
_STRIP = 2048  # values of each of those rows
_COLUMNS = 96  # of a block at a time, whose rows of the other factor then stay in the cache
_ONE_THREAD = 2**18  # multiplications, up to which OpenBLAS does a product on the calling thread


def times_transposed(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Set out = left @ right.T."""
    times_rows(left, right, np.arange(len(right)), out)


@summing_kernel
def times_rows(left: np.ndarray, right: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Set out = left @ right[rows].T, four rows by three at a time, so that twelve sums stay in registers."""
    out[:] = ZERO
    for start in range(0, left.shape[1], _STRIP):
        for panel in range(0, rows.size, _PANEL):
            for i in range(0, len(left), 4):
                if _are_zero(left[i : i + 4], slice(start, start + _STRIP)):  # as for sites that are out of reach
                    continue
                for j in range(panel, min(panel + _PANEL, rows.size), 3):
                    _add_twelve_sums(left, right, rows, i, j, slice(start, start + _STRIP), out)


@summing_helper
def _are_zero(rows: np.ndarray, strip: slice) -> bool:
    for row in range(len(rows)):
        values, total = rows[row, strip], ZERO
        for k in range(values.size):
            total += abs(values[k])
        if total != 0:
            return False
    return True


@summing_helper
def _add_twelve_sums(
    left: np.ndarray, right: np.ndarray, rows: np.ndarray, i: int, j: int, strip: slice, out: np.ndarray
) -> None:
    last_i, last_j = len(left) - 1, rows.size - 1
    a, b = left[i, strip], left[min(i + 1, last_i), strip]
    c, d = left[min(i + 2, last_i), strip], left[min(i + 3, last_i), strip]
    p, q, r = right[rows[j], strip], right[rows[min(j + 1, last_j)], strip], right[rows[min(j + 2, last_j)], strip]
    ap = aq = ar = bp = bq = br = cp = cq = cr = dp = dq = dr = ZERO
    for k in range(a.size):
        ap, aq, ar = ap + a[k] * p[k], aq + a[k] * q[k], ar + a[k] * r[k]
        bp, bq, br = bp + b[k] * p[k], bq + b[k] * q[k], br + b[k] * r[k]
        cp, cq, cr = cp + c[k] * p[k], cq + c[k] * q[k], cr + c[k] * r[k]
        dp, dq, dr = dp + d[k] * p[k], dq + d[k] * q[k], dr + d[k] * r[k]
    for row, sums in enumerate(((ap, aq, ar), (bp, bq, br), (cp, cq, cr), (dp, dq, dr))):
        for column, total in enumerate(sums):
            if i + row <= last_i and j + column <= last_j:
                out[i + row, j + column] += total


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


def small_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right, where `right` has a few dozen columns. BLAS gets pieces that are too small for its threads."""
    rows, inner = left.shape[-2:]
    most = _ONE_THREAD // (right.shape[-1] * max(1, min(rows, inner)))
    if rows > max(most, inner):
        return np.concatenate([left[..., start : start + most, :] @ right for start in range(0, rows, most)], axis=-2)
    total = left[..., :most] @ right[..., :most, :]
    for start in range(most, inner, most):
        total += left[..., start : start + most] @ right[..., start : start + most, :]
    return total


@row_kernel
def add_lower_times(matrix: np.ndarray, indices: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Add L @ right to `out`. L is the lower triangle of matrix[indices][:, indices], with half its diagonal.

    Only as many of L's columns count as `right` has rows. Two rows by four columns are taken at a time.
    """
    count, paired = len(right), indices.size - indices.size % 2
    for panel in range(0, count, _COLUMNS):
        for i in range(panel, paired, 2):
            first, second, u, v = matrix[indices[i]], matrix[indices[i + 1]], out[i], out[i + 1]
            for j in range(panel, min(panel + _COLUMNS, count, i) - 3, 4):
                a, b, c, d = _four(first, indices, j)
                e, f, g, h = _four(second, indices, j)
                p, q, r, s = right[j], right[j + 1], right[j + 2], right[j + 3]
                for k in range(u.size):
                    pk, qk, rk, sk = p[k], q[k], r[k], s[k]
                    u[k] = u[k] + a * pk + b * qk + c * rk + d * sk
                    v[k] = v[k] + e * pk + f * qk + g * rk + h * sk
    for i in range(indices.size):  # what the blocks left over
        done = min(count, i) // 4 * 4 if i < paired else 0
        for j in range(done, min(count, i + 1)):
            factor, source, target = matrix[indices[i], indices[j]] / (TWO if i == j else ONE), right[j], out[i]
            for k in range(target.size):
                target[k] += factor * source[k]


@inline
def _four(row: np.ndarray, columns: np.ndarray, j: int) -> tuple[Real, Real, Real, Real]:
    return row[columns[j]], row[columns[j + 1]], row[columns[j + 2]], row[columns[j + 3]]
