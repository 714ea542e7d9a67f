"""The conditioned median and sigma at the sites of one box of the map.

A site's covariance with a recording is its phi times c, plus the four *shared* terms, tau and the three slopes, each
times the recording's own. For the stations near the box, c is computed at each site. For all the others it is smooth,
so their part of each sum is interpolated from SIDE by SIDE Chebyshev nodes.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, light_kernel, row_kernel
from .sphere import EARTH_RADIUS, triple
from .vecmath import TWO, ZERO, Real, chord_to_arc, exp, f32, larger

SIDE = 6
NODES = SIDE * SIDE
DEGREE = 6
SHARED = 4
BASIS = NODES + SHARED
MEAN, SQUARE, WITH_SHARED, WITH_NEAR = 0, 1, 2, 2 + SHARED
"""The smooth fields, with c that of the far recordings: c' K^-1 r, c' K^-1 c, then c' K^-1 times each shared term, and
times each near recording."""
_STRIP = 256  # sites at a time, whose fields stay in the first-level cache
_RADIUS = f32(EARTH_RADIUS)


class BoxTerms(NamedTuple):
    """The kriging terms of one box, for some measures that the same recordings inform."""

    rows: np.ndarray  # of those measures in the result
    smooth: np.ndarray  # (measures, fields, NODES): coefficients of the powers of north and east
    places: np.ndarray  # (near, 3): unit vectors of the near recordings
    amplitudes: np.ndarray  # (measures, near, ranges): of each exponential in c
    decay: np.ndarray  # per km, by range
    weights: np.ndarray  # K^-1 r of the near recordings
    precision: np.ndarray  # K^-1 among them
    near_with_shared: np.ndarray  # (measures, SHARED, near)
    shared_weights: np.ndarray  # (measures, SHARED)
    shared_precision: np.ndarray  # (measures, SHARED, SHARED)
    own_share: np.float32  # of phi squared in a site's own variance
    scale: np.float32


class TileSites(NamedTuple):
    """The sites of a tile, as the kernel takes them."""

    vectors: np.ndarray  # (3, sites)
    across: np.ndarray  # (2, sites): east and north in each one's box, from -1 to 1
    slopes: np.ndarray  # (3, sites)
    tau: np.ndarray  # (measures, sites or 1)
    phi: np.ndarray
    motions: np.ndarray  # (measures, sites): the model's medians, which are replaced
    sigmas: np.ndarray


@inline
def _six(values: np.ndarray, start: int) -> tuple[Real, ...]:
    return triple(values, start) + triple(values, start + 3)


@inline
def _horner(c: tuple[Real, ...], x: Real) -> Real:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * c[5]))))


@inline
def _fill_smooth(coefficients: np.ndarray, east: np.ndarray, north: np.ndarray, out: np.ndarray) -> None:
    """Evaluate a box's polynomials at its sites, by Horner's rule both ways. No term is of a degree above DEGREE."""
    a, b, c = _six(coefficients, 0), _six(coefficients, SIDE), _six(coefficients, 2 * SIDE)
    d, e, f = _six(coefficients, 3 * SIDE), _six(coefficients, 4 * SIDE), _six(coefficients, 5 * SIDE)
    for i in range(east.size):
        x = east[i]
        c_of_x = c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))
        d_of_x = d[0] + x * (d[1] + x * (d[2] + x * d[3]))
        by_north = _horner(a, x), _horner(b, x), c_of_x, d_of_x, e[0] + x * (e[1] + x * e[2]), f[0] + x * f[1]
        out[i] = _horner(by_north, north[i])


@inline
def _fill_decays(terms: BoxTerms, x: np.ndarray, y: np.ndarray, z: np.ndarray, out: np.ndarray) -> None:
    """Fill in each near recording's decays. Its last row holds the km until they have served the others."""
    for j in range(len(terms.places)):
        (px, py, pz), km = triple(terms.places[j], 0), out[j, 2]
        for i in range(x.size):
            dx, dy, dz = f32(x[i] - px), f32(y[i] - py), f32(z[i] - pz)
            km[i] = _RADIUS * chord_to_arc(dx * dx + dy * dy + dz * dz)
        short, middle, long = triple(terms.decay, 0)
        for row, per_km in ((out[j, 0], short), (out[j, 1], middle)):
            for i in range(x.size):
                row[i] = exp(-per_km * km[i])
        for i in range(x.size):
            km[i] = exp(-long * km[i])


@inline
def _add(factor: np.float32, values: np.ndarray, size: int, out: np.ndarray) -> None:
    for i in range(size):
        out[i] += factor * values[i]


@inline
def _add_near(terms: BoxTerms, m: int, decays: np.ndarray, size: int, near: np.ndarray, fields: np.ndarray) -> None:
    """Bring the near recordings into the fields before WITH_NEAR."""
    for j in range(len(terms.places)):
        c, partner, square = near[j], fields[WITH_NEAR + j], fields[SQUARE]
        a0, a1, a2 = terms.amplitudes[m, j, 0], terms.amplitudes[m, j, 1], terms.amplitudes[m, j, 2]
        d0, d1, d2 = decays[j, 0], decays[j, 1], decays[j, 2]
        for i in range(size):
            c[i] = a0 * d0[i] + a1 * d1[i] + a2 * d2[i]
        _add(terms.weights[j], c, size, fields[MEAN])
        for k in range(SHARED):
            _add(terms.near_with_shared[m, k, j], c, size, fields[WITH_SHARED + k])
        for k in range(0, j - 3, 4):  # four at a time, or loads and stores would set the pace
            q, p, r, s, t = terms.precision[j], near[k], near[k + 1], near[k + 2], near[k + 3]
            qp, qr, qs, qt = q[k], q[k + 1], q[k + 2], q[k + 3]
            for i in range(size):
                partner[i] += qp * p[i] + qr * r[i] + qs * s[i] + qt * t[i]
        for earlier in range(j - j % 4, j):
            _add(terms.precision[j, earlier], near[earlier], size, partner)
        diagonal = terms.precision[j, j]
        for i in range(size):
            square[i] += c[i] * (TWO * partner[i] + diagonal * c[i])


@inline
def _finish(
    terms: BoxTerms, m: int, fields: np.ndarray, sites: TileSites, start: int, size: int, scatter: np.ndarray
) -> None:
    """Store one measure. `scatter` has a row for each shared term, of which the slopes are filled in, and two more."""
    row, step = terms.rows[m], min(1, sites.tau.shape[1] - 1)
    shared, phi, variance = scatter, scatter[SHARED], scatter[SHARED + 1]
    mean, square = fields[MEAN], fields[SQUARE]
    for i in range(size):
        shared[0, i], phi[i] = sites.tau[row, step * (start + i)], sites.phi[row, step * (start + i)]
    for i in range(size):
        mean[i] *= phi[i]
        variance[i] = phi[i] * phi[i] * (terms.own_share - square[i])
    for k in range(SHARED):
        term, with_term, weight = shared[k], fields[WITH_SHARED + k], terms.shared_weights[m, k]
        (p0, p1, p2), p3 = triple(terms.shared_precision[m, k], 0), terms.shared_precision[m, k, 3]
        tau, f, g, h = shared[0], shared[1], shared[2], shared[3]
        for i in range(size):
            explained = p0 * tau[i] + p1 * f[i] + p2 * g[i] + p3 * h[i] + TWO * phi[i] * with_term[i]
            variance[i] += term[i] * (term[i] - explained)
        _add(weight, term, size, mean)
    motions, sigmas = sites.motions[row, start:], sites.sigmas[row, start:]
    for i in range(size):
        motions[i] *= exp(mean[i])
    for i in range(size):
        sigmas[i] = np.sqrt(terms.scale * larger(ZERO, variance[i]))


def condition(terms: BoxTerms, sites: TileSites, first: int, end: int) -> None:
    """Condition the medians and sigmas of the sites from `first` up to `end`, in place."""
    count = len(terms.places)
    shapes = ((count, 3), (count,), (WITH_NEAR + count,), (SHARED + 2,))
    _condition(terms, sites, first, end, *(np.empty((*shape, _STRIP), f32) for shape in shapes))


@light_kernel
def _condition(
    terms: BoxTerms,
    sites: TileSites,
    first: int,
    end: int,
    decays: np.ndarray,
    near: np.ndarray,
    fields: np.ndarray,
    scatter: np.ndarray,
) -> None:
    for start in range(first, end, _STRIP):
        size = min(_STRIP, end - start)
        strip = slice(start, start + size)
        _fill_decays(terms, sites.vectors[0, strip], sites.vectors[1, strip], sites.vectors[2, strip], decays)
        for k in range(1, SHARED):
            for i in range(size):
                scatter[k, i] = sites.slopes[k - 1, start + i]
        for m in range(terms.rows.size):
            for k in range(len(fields)):
                _fill_smooth(terms.smooth[m, k], sites.across[0, strip], sites.across[1, strip], fields[k])
            _add_near(terms, m, decays, size, near, fields)
            _finish(terms, m, fields, sites, start, size, scatter)


@row_kernel
def node_covariances(
    amplitudes: np.ndarray, decays: np.ndarray, recordings: np.ndarray, stations: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[recording, measure, :NODES] with c at a box's nodes. `decays` is by range, station and node."""
    for j in range(recordings.size):
        station = stations[recordings[j]]
        d0, d1, d2 = decays[0, station], decays[1, station], decays[2, station]
        for m in range(out.shape[1]):
            (a0, a1, a2), c = triple(amplitudes[recordings[j], m], 0), out[j, m]
            for i in range(d0.size):
                c[i] = a0 * d0[i] + a1 * d1[i] + a2 * d2[i]
