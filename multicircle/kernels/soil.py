"""The nonlinear soil term of Walling, Silva and Abrahamson (2008), which several models share, and basin depths.

s is Vs30 over the velocity from which the response is linear, and `rock` is a motion on rock.
"""

import math

from .jit import inline
from .vecmath import ONE, ZERO, Real, exp, f32, ln

_LN_1360 = f32(math.log(1360))


@inline
def soil_term(a: Real, b: Real, c: Real, n: Real, ln_s: Real, rock: Real) -> Real:
    nonlinear = b * ln((rock + c * exp(n * ln_s)) / (rock + c))
    linear = b * n * ln_s
    return a * ln_s + (nonlinear if ln_s < 0 else linear)


@inline
def soil_slope(b: Real, c: Real, n: Real, ln_s: Real, rock: Real) -> Real:
    """The derivative of the soil term with respect to ln rock."""
    slope = b * rock * (ONE / (rock + c * exp(n * ln_s)) - ONE / (rock + c))
    return slope if ln_s < 0 else ZERO


@inline
def usual_z1(relation: tuple[Real, Real, Real], ln_vs30: Real) -> Real:
    """The usual depth in km to 1.0 km/s: ((V^p + v0^p) / (1360^p + v0^p))^(-k / p) metres, for a relation (k, v0,
    p)."""
    k, v0, p = relation
    corner = exp(p * (ln(v0) - _LN_1360))
    return f32(1e-3) * exp(-k / p * ln((exp(p * (ln_vs30 - _LN_1360)) + corner) / (ONE + corner)))


@inline
def basin_depth(z1pt0: Real, usual: Real) -> Real:
    """A site's basin depth in km, from its own in metres, or the usual one where that is NaN."""
    return f32(1e-3) * z1pt0 if z1pt0 >= 0 else usual
