"""The site term of Boore and Atkinson (2008), their equations 6 to 13. The multi-circle paper adopts it as f_S."""

import math

import numpy as np

from .jit import inline
from .vecmath import ONE, ZERO, Real, clip, f32, larger, ln

VS30_BREAKS = (180.0, 300.0, 760.0)
"""Where the nonlinear slope changes, in m/s. The last is rock."""

_LN_180, _LN_300 = f32(math.log(180 / 760)), f32(math.log(300 / 760))
_LN_LOW, _LN_3, _LN_06 = f32(math.log(0.03)), f32(math.log(3)), f32(math.log(0.6))
_U = f32((3 * math.log(1.5) - math.log(3)) / math.log(3) ** 2)
_W = f32(-(2 * math.log(1.5) - math.log(3)) / math.log(3) ** 3)


@inline
def site_factors(vs30: Real, ln_pga_rock: Real) -> tuple[Real, Real, Real]:
    """What multiplies b_lin, b1 and b2 at a site. It is the same for every measure."""
    ln_v = ln(vs30 * f32(1 / 760))
    share_b1 = clip((ln_v - _LN_300) * (ONE / (_LN_180 - _LN_300)), ZERO, ONE)
    share_b2 = clip(ln_v * (ONE / _LN_300), ZERO, ONE) - share_b1
    x = clip(ln_pga_rock - _LN_LOW, ZERO, _LN_3)
    shape = _LN_06 + x * x * (_U + _W * x) + larger(ZERO, ln_pga_rock - _LN_LOW - _LN_3)
    return ln_v, share_b1 * shape, share_b2 * shape


@inline
def with_site_term(ln_rock: Real, b: tuple[Real, Real, Real], factors: np.ndarray, i: int) -> Real:
    """Add the site term f_S to ln_rock at site i, from a measure's (b_lin, b1, b2) and the columns of
    `site_factors`."""
    return ln_rock + b[0] * factors[0, i] + b[1] * factors[1, i] + b[2] * factors[2, i]
