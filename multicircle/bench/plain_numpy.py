"""The multi-circle model as a careful programmer would write it in NumPy, without our kernels."""

import math

import numpy as np

from ..models import named_model
from ..models.base import Earthquake
from ..sources.frame import unit_vectors
from ..sources.rupture import Rupture

# The cubic by which the soil's nonlinearity sets in.
U = (3 * math.log(1.5) - math.log(3)) / math.log(3) ** 2
W = -(2 * math.log(1.5) - math.log(3)) / math.log(3) ** 3


def inputs(rupture: Rupture) -> tuple[np.ndarray, np.ndarray]:
    """Sub-epicentre vectors, and by measure (event term, c, H, b_lin, b1, b2) with PGA first."""
    terms = named_model("multi-circle").terms(Earthquake(rupture.magnitude), list(range(22)))[1:]
    return unit_vectors(*np.concatenate(rupture.sub_epicentres).T), terms.astype(np.float32)


def with_numpy(points: np.ndarray, terms: np.ndarray, lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray) -> np.ndarray:
    """float32, in place, and in runs that fit the cache."""
    out = np.empty((len(terms), lon.size), np.float32)
    event, c, h = terms.T[:3, :, None]
    for start in range(0, lon.size, 8192):
        run = slice(start, start + 8192)
        cosine = (points @ unit_vectors(lon[run], lat[run]).T).max(axis=0)
        ln_y = (6371 * np.arccos(cosine.clip(max=1))).astype(np.float32) + h
        np.log(ln_y, out=ln_y)
        ln_y *= c
        ln_y += event
        ln_v, x = np.log(vs30[run].astype(np.float32) / 760), ln_y[0] - math.log(0.03)
        low = x.clip(0, math.log(3))
        shape = math.log(0.6) + low * low * (U + W * low) + (x - math.log(3)).clip(0)
        soft = ((ln_v - math.log(300 / 760)) / math.log(0.6)).clip(0, 1)
        ln_y += terms[:, 3:] @ np.stack([ln_v, soft * shape, ((ln_v / math.log(300 / 760)).clip(0, 1) - soft) * shape])
        np.exp(ln_y, out=out[:, run])
    return out
