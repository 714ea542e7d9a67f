"""Weighted sums over a few rows and columns of a lattice whose every node holds LANES numbers.

A loop over one node's numbers is too short for Numba to vectorise well, so the sum is written in whole vectors.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16


def _stencil(*, adds: bool) -> Any:
    @intrinsic
    def stencil(_typing: Any, out: Any, at: Any, nodes: Any, corner: Any, width: Any, down: Any, across: Any) -> Any:
        """Node `at` of `out` gets the sum over i and j of down[i] across[j] nodes[corner + i width + j].

        Both arrays are contiguous float32, and are indexed by node. The weights are tuples of float32.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, index = ir.VectorType(ir.FloatType(), LANES), arguments[1].type

            def node(array: int, number: Any) -> Any:
                data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
                return builder.gep(builder.bitcast(data, vector.as_pointer()), [number])

            def plus(total: Any, weights: Any, k: int, values: Any) -> Any:
                one = builder.insert_element(vector(ir.Undefined), builder.extract_value(weights, k), index(0))
                every = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))
                product = builder.fmul(every, values, flags=["contract"])
                return product if total is None else builder.fadd(total, product, flags=["contract"])

            target, start = node(0, arguments[1]), arguments[3]
            total = builder.load(target, align=4) if adds else None
            for i in range(down.count):
                row = None
                for j in range(across.count):
                    row = plus(row, arguments[6], j, builder.load(node(2, builder.add(start, index(j))), align=4))
                total, start = plus(total, arguments[5], i, row), builder.add(start, arguments[4])
            builder.store(total, target, align=4)
            return context.get_dummy_value()

        return types.none(out, types.intp, nodes, types.intp, types.intp, down, across), generate

    return stencil


set_stencil, add_stencil = _stencil(adds=False), _stencil(adds=True)
