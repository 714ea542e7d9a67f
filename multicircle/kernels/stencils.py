"""Weighted sums over a few nodes of a lattice or a table, each of which holds LANES numbers.

A loop over one node's numbers is too short for Numba to vectorise well, so the sum is written in whole vectors.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    """A pointer to the LANES numbers from `start` on, in a contiguous float32 array."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _plus(builder: Any, total: Any, weight: Any, values: Any) -> Any:
    """The vector total + weight x values. A total of None is 0."""
    one = builder.insert_element(_VECTOR(ir.Undefined), weight, ir.IntType(32)(0))
    every = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))
    product = builder.fmul(every, values, flags=["contract"])
    return product if total is None else builder.fadd(total, product, flags=["contract"])


def _stencil(*, adds: bool) -> Any:
    @intrinsic
    def stencil(_typing: Any, out: Any, at: Any, nodes: Any, corner: Any, width: Any, down: Any, across: Any) -> Any:
        """Node `at` of `out` gets the sum over i and j of down[i] across[j] nodes[corner + i width + j].

        Both arrays are indexed by node. The weights are tuples of float32.
        """

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def node(array: int, number: Any) -> Any:
                start = builder.mul(number, number.type(LANES))
                return _vector_at(context, builder, signature.args[array], arguments[array], start)

            target, start = node(0, arguments[1]), arguments[3]
            total = builder.load(target, align=4) if adds else None
            for i in range(down.count):
                row = None
                for j in range(across.count):
                    values = builder.load(node(2, builder.add(start, start.type(j))), align=4)
                    row = _plus(builder, row, builder.extract_value(arguments[6], j), values)
                total = _plus(builder, total, builder.extract_value(arguments[5], i), row)
                start = builder.add(start, arguments[4])
            builder.store(total, target, align=4)
            return context.get_dummy_value()

        return types.none(out, types.intp, nodes, types.intp, types.intp, down, across), generate

    return stencil


set_stencil, add_stencil = _stencil(adds=False), _stencil(adds=True)


@intrinsic
def _add_rows(_typing: Any, out: Any, at: Any, values: Any, starts: Any, weights: Any) -> Any:
    """Add to the LANES numbers of `out` from `at` a weighted sum of those of `values` from each of some starts."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = _vector_at(context, builder, out, arguments[0], arguments[1])
        total = builder.load(target, align=4)
        for k in range(starts.count):
            source = _vector_at(context, builder, values, arguments[2], builder.extract_value(arguments[3], k))
            total = _plus(builder, total, builder.extract_value(arguments[4], k), builder.load(source, align=4))
        builder.store(total, target, align=4)
        return context.get_dummy_value()

    return types.none(out, types.intp, values, starts, weights), generate


add_rows: Any = _add_rows  # called without its first argument
