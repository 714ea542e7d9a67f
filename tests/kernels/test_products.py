import numpy as np
import pytest

from multicircle.kernels.products import times_rows, times_transposed


@pytest.mark.parametrize(("rows", "columns", "inner"), [(1, 1, 1), (5, 34, 70), (8, 100, 601), (3, 7, 4500)])
def test_products_match_numpy_at_ragged_sizes(rows, columns, inner):
    random = np.random.default_rng(0)
    left, right = random.random((rows, inner), "f4"), random.random((columns, inner), "f4")
    times_transposed(left, right, out := np.empty((rows, columns), "f4"))
    np.testing.assert_allclose(out, left.astype(float) @ right.T, rtol=1e-5)

    some = random.permutation(columns)[: 1 + columns // 2]
    times_rows(left, right, some, out := np.empty((rows, some.size), "f4"))
    np.testing.assert_allclose(out, left.astype(float) @ right[some].T, rtol=1e-5)
