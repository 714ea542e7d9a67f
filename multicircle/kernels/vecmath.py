"""Elementary functions as branch-free polynomials, because a loop that calls libm is not vectorised.

The coefficients are minimax fits, lowest power first. Each docstring states an error bound, and a test holds it.
All arithmetic is float32 unless said: one Python float in an expression would widen it and halve the speed.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import inline

f32 = np.float32
i32 = np.int32
Real = Any
"""A scalar inside a kernel, where Numba and not Python decides its type."""

ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)


def constants(*values: float) -> tuple[np.float32, ...]:
    return tuple(map(f32, values))


_LN = constants(1.00001279, -0.499850492, 0.332258539, -0.254724973, 0.223302828, -0.143199677)
_LN_COMPLEMENT = constants(1, 1 / 2, 1 / 3, 1 / 4, 1 / 5)  # its series
_EXP2 = constants(1.0, 0.693124189, 0.240240988, 0.0559064677, 0.00958285581)
_ASIN = constants(1.0, 0.166670202, 0.0748597536, 0.0467415007, 0.0152232364, 0.0800099078, -0.0966457114, 0.113450641)
_TAIL = constants(0.119629298, 0.120753966, 0.09991342, 0.128561897, -0.053684223, 0.206354218, -0.157203549, 0.0356749)
_ATAN = constants(
    0.999999902, -0.333319938, 0.199697567, -0.140196352, 0.099146658, -0.0594912228, 0.0242555896, -0.00469411738
)
_SIN = (
    0.999999999889839,
    -0.166666665414279,
    0.00833332926416231,
    -0.000198407028317332,
    2.75188542434024e-06,
    -2.37946908843156e-08,
)
_COS = (
    0.999999999999245,
    -0.499999999970239,
    0.0416666664733743,
    -0.00138888841798104,
    2.48010406285054e-05,
    -2.75246954783981e-07,
    1.99078420415333e-09,
)

_SIN_32, _COS_32 = constants(*_SIN), constants(*_COS)
_ANGLE_OVER_SINE = constants(*(math.factorial(k) ** 2 / math.factorial(2 * k + 1) for k in range(10)))  # its series

_LN2, _LOG2E = f32(math.log(2)), f32(1 / math.log(2))
_SQRT_HALF_BITS = 0x3F3504F3
_ROUND = f32(1.5 * 2**23)  # adding this leaves the nearest integer in the low bits


@inline
def larger(a: Real, b: Real) -> Real:
    """The greater of two numbers, as one vector instruction. If either is NaN the result is `b`."""
    return a if a > b else b


@inline
def smaller(a: Real, b: Real) -> Real:
    """The lesser of two numbers, as one vector instruction. If either is NaN the result is `b`."""
    return a if a < b else b


@inline
def least(a: Real, b: Real) -> Real:
    """The lesser of two float32 that are not negative, for a running minimum in an array.

    They are compared as integers, because LLVM turns `x[i] = smaller(x[i], ...)` into a slow masked store.
    """
    return i32(min(f32(a).view(i32), f32(b).view(i32))).view(f32)


@inline
def clip(x: Real, low: Real, high: Real) -> Real:
    return smaller(high, larger(low, x))


@inline
def pos(x: Real) -> Real:
    return larger(ZERO, x)


@inline
def ramp(x: Real, start: Real, end: Real) -> Real:
    """0 up to `start`, 1 from `end`, and linear between."""
    return clip((x - f32(start)) * (ONE / (f32(end) - f32(start))), ZERO, ONE)


@inline
def polynomial(x: Real, coefficients: tuple[Real, ...]) -> Real:
    total = coefficients[-1]
    for k in range(len(coefficients) - 2, -1, -1):
        total = total * x + coefficients[k]
    return total


@inline
def ln(x: Real) -> Real:
    """Natural logarithm, within 2e-6 plus rounding. `x` must be positive and finite: NaN does not pass through."""
    shifted = i32(f32(x).view(i32) - _SQRT_HALF_BITS)
    mantissa = i32((shifted & 0x7FFFFF) + _SQRT_HALF_BITS).view(f32) - ONE
    return f32(i32(shifted >> 23)) * _LN2 + mantissa * polynomial(mantissa, _LN)


@inline
def minus_ln_complement(x: Real) -> Real:
    """-ln(1 - x) for x from 0 to 1, within 3e-5 relative up to 0.99. It stops at -ln(1e-15)."""
    return x * polynomial(x, _LN_COMPLEMENT) if x < f32(0.1) else -ln(larger(f32(1e-15), ONE - x))


@inline
def exp(x: Real) -> Real:
    """Exponential, within 3e-6 + 1e-7 |x| relative. It saturates at e^-86 and e^86. NaN does not pass through."""
    x = clip(x, f32(-86), f32(86))
    rounded = x * _LOG2E + _ROUND
    fraction = polynomial(x * _LOG2E - (rounded - _ROUND), _EXP2)
    return i32(f32(fraction).view(i32) + (f32(rounded).view(i32) << 23)).view(f32)


@inline
def angle_above(y: Real, x: Real) -> Real:
    """The angle atan2(y, x) for a positive y, within 5e-7 relative."""
    ratio = smaller(y, abs(x)) / larger(y, abs(x))
    acute = ratio * polynomial(ratio * ratio, _ATAN)
    acute = f32(math.pi / 2) - acute if y > abs(x) else acute
    return f32(math.pi) - acute if x < 0 else acute


@inline
def chord_to_arc(square: Real) -> Real:
    """The angle under a chord of the unit sphere, from its square: within 5e-7 relative up to 120 degrees. Towards
    180 the square itself says less and less, and the error grows to 0.05 %."""
    beyond_90 = square > TWO
    sine_squared = f32(0.25) * larger(ZERO, smaller(square, f32(4) - square))
    angle = TWO * np.sqrt(sine_squared) * polynomial(sine_squared, _ASIN)
    return f32(math.pi) - angle if beyond_90 else angle


@inline
def angle_over_sine(square: Real) -> Real:
    """An angle over its sine, from the square of its chord on the unit sphere: within 1e-6 up to 60 degrees."""
    return polynomial(square, _ANGLE_OVER_SINE)


@inline
def sincos_90(degrees: Real) -> tuple[Real, Real]:
    """Sine and cosine in float64 from -90 to 90 degrees, within 2e-11: a tenth of a millimetre on the Earth."""
    x = degrees * (math.pi / 180)
    return x * polynomial(x * x, _SIN), polynomial(x * x, _COS)


@inline
def cosine(degrees: Real) -> Real:
    """The cosine of 0 to 90 degrees, within 3e-7 relative, and just 0 at 90."""
    x = (f32(90) - degrees) * f32(math.pi / 180)
    return x * polynomial(x * x, _SIN_32)


@inline
def sincos(degrees: Real) -> tuple[Real, Real]:
    """Sine and cosine in float64 of any angle, within 6e-11."""
    turns = (degrees * (1 / 360) + 1.5 * 2**52) - 1.5 * 2**52
    sin_half, cos_half = sincos_90(0.5 * degrees - 180 * turns)
    return 2 * sin_half * cos_half, 2 * cos_half * cos_half - 1


@inline
def on_circle(half_turns: Real) -> tuple[Real, Real]:
    """The cosine and sine of pi times a number from -1 to 1, within 1e-6."""
    x = half_turns * f32(math.pi / 2)
    sin_half, cos_half = x * polynomial(x * x, _SIN_32), polynomial(x * x, _COS_32)
    return ONE - TWO * sin_half * sin_half, TWO * sin_half * cos_half


@inline
def normal_tail(z: Real) -> Real:
    """1 - Phi(z), within 3e-5 relative up to z = 12."""
    t = ONE / (ONE + f32(0.3) * abs(z))
    tail = t * polynomial(t, _TAIL) * exp(-HALF * smaller(f32(150), z * z))
    return ONE - tail if z < 0 else tail


# Lagrange's weights for nodes at t = 0, 1, 2, 3: a row per power of t, a column per node.
_CUBIC = ((1, 0, 0, 0), (-11 / 6, 3, -1.5, 1 / 3), (1, -2.5, 2, -0.5), (-1 / 6, 0.5, -0.5, 1 / 6))


@intrinsic
def _add_cubic(_typing: Any, array: Any, index: Any, t: Any, amount: Any) -> Any:
    """Share `amount` among array[index : index + 4] by the weights of cubic interpolation at index + t.

    It is one four-lane operation, which Numba would not find by itself. `array` is contiguous float32, indexed flat.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = ir.VectorType(ir.FloatType(), 4)

        def splat(scalar: Any) -> Any:
            one = builder.insert_element(four(ir.Undefined), scalar, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), 4)([0] * 4))

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        weights = four([float(term) for term in _CUBIC[3]])
        for row in _CUBIC[2::-1]:
            weights = multiply_add(weights, splat(arguments[2]), four([float(term) for term in row]))
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), four.as_pointer())
        builder.store(multiply_add(weights, splat(arguments[3]), builder.load(place, align=4)), place, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.float32, types.float32), generate


add_cubic: Any = _add_cubic  # called without its first argument
