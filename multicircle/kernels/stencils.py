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


def _in_every_lane(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _plus(builder: Any, total: Any, weight: Any, values: Any) -> Any:
    """The vector total + weight x values. A total of None is 0."""
    product = builder.fmul(_in_every_lane(builder, weight), values, flags=["contract"])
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


@intrinsic
def _any_above(_typing: Any, values: Any, at: Any, weight: Any, limits: Any, start: Any) -> Any:
    """Whether any of the LANES values from `at`, times a weight, is above its one of the limits from `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_vector_at(context, builder, values, arguments[0], arguments[1]), align=4)
        most = builder.load(_vector_at(context, builder, limits, arguments[3], arguments[4]), align=4)
        bits = builder.bitcast(
            builder.fcmp_ordered(">", _plus(builder, None, arguments[2], lanes), most), ir.IntType(LANES)
        )
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(values, types.intp, types.float32, limits, types.intp), generate


any_above: Any = _any_above  # likewise


@intrinsic
def _add_chances(_typing: Any, out: Any, at: Any, levels: Any, first: Any, normal: Any, tail: Any, rate: Any) -> Any:
    """Add a rate x `exceedance.near_exceedance` of LANES levels from `first`, to the numbers of `out` from `at`.

    `normal` is the tuple (mean, 1 / sigma, truncation).
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(values: Any, index: int) -> Any:
            return _in_every_lane(builder, builder.extract_value(values, index))

        mean, per_sigma, truncation = (lanes(arguments[4], index) for index in range(3))
        zero, one = _VECTOR([0.0] * LANES), _VECTOR([1.0] * LANES)
        ln_levels = builder.load(_vector_at(context, builder, levels, arguments[2], arguments[3]), align=4)
        z = builder.fmul(builder.fsub(ln_levels, mean), per_sigma)
        is_below = builder.fcmp_ordered("<", z, zero)
        u = builder.select(is_below, builder.fadd(truncation, z), builder.fsub(truncation, z))
        u = builder.select(builder.fcmp_ordered(">", u, zero), u, zero)
        # Estrin's scheme, whose steps need not wait for each other as Horner's do.
        terms, power = [lanes(arguments[5], index) for index in range(tail.count)], u
        while len(terms) > 1:
            products = (builder.fmul(odd, power, flags=["contract"]) for odd in terms[1::2])
            paired = [builder.fadd(even, product, flags=["contract"]) for even, product in zip(terms[::2], products)]
            terms, power = paired + terms[2 * len(paired) :], builder.fmul(power, power)
        beyond = builder.fmul(terms[0], u)
        chances = builder.select(is_below, builder.fsub(one, beyond), beyond)
        target = _vector_at(context, builder, out, arguments[0], arguments[1])
        builder.store(_plus(builder, builder.load(target, align=4), arguments[6], chances), target, align=4)
        return context.get_dummy_value()

    return types.none(out, types.intp, levels, types.intp, normal, tail, types.float32), generate


add_chances: Any = _add_chances  # likewise
