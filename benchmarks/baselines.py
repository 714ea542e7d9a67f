"""The multi-circle model as one plain Numba loop."""

import math

import numba
import numpy as np

from multicircle.bench.plain_numpy import U, W


@numba.njit(fastmath=True)
def with_numba(points: np.ndarray, terms: np.ndarray, lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray) -> np.ndarray:
    """One plain loop over the sites."""
    out = np.empty((len(terms), lon.size), np.float32)
    for i in range(lon.size):
        lam, phi, cosine = math.radians(lon[i]), math.radians(lat[i]), -1.0
        x, y, z = math.cos(phi) * math.cos(lam), math.cos(phi) * math.sin(lam), math.sin(phi)
        for p in range(len(points)):
            cosine = max(cosine, points[p, 0] * x + points[p, 1] * y + points[p, 2] * z)
        rm, ln_v = np.float32(6371 * math.acos(min(cosine, 1.0))), math.log(vs30[i] / 760)
        excess = terms[0, 0] + terms[0, 1] * math.log(rm + terms[0, 2]) - math.log(0.03)
        low = min(max(excess, 0.0), math.log(3))
        shape = math.log(0.6) + low * low * (U + W * low) + max(excess - math.log(3), 0.0)
        soft = min(max((ln_v - math.log(300 / 760)) / math.log(0.6), 0.0), 1.0)
        stiff = min(max(ln_v / math.log(300 / 760), 0.0), 1.0) - soft
        for k in range(len(terms)):
            site = np.float32(terms[k, 3] * ln_v + (terms[k, 4] * soft + terms[k, 5] * stiff) * shape)
            out[k, i] = math.exp(terms[k, 0] + terms[k, 1] * math.log(rm + terms[k, 2]) + site)
    return out
