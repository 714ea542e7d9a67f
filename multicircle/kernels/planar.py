"""Distances from sites at the surface to the parts of a rupture, in km east and north of a nearby origin.

A *piece* is a point, a rectangle, a parallelogram or a convex quadrilateral. It is a row of PIECE_SIZE float32 values:

    0        its kind
    1 to 9   three triples (per km east, per km north, constant) that give a site's coordinates a and b in the piece's
             plane and its distance n from that plane. A point has only its east, north and depth, in 1 to 3.
    10 to 17 a rectangle's half-sizes about a = b = 0; a parallelogram's too, and then the a of the middle of its edge
             at the greatest b; or a quadrilateral's corners (a, b), anticlockwise
    18       the radius of a circle about a = b = 0 that holds it

Rjb is the distance to pieces flattened onto the surface, and Rrup to the same pieces at depth.
"""

import numpy as np

from .jit import RUN, inline, kernel, row_kernel
from .sphere import dot, triple
from .vecmath import ONE, ZERO, Real, clip, f32, larger, least, smaller

POINT, RECTANGLE, PARALLELOGRAM, QUADRILATERAL = range(4)
PIECE_SIZE = 19
FAR = f32(1e30)
TOLERANCE = 1e-4
"""The km by which a rectangle or a parallelogram may be out of shape."""
_Vector = tuple[Real, Real, Real]
FEW_PIECES = 6
"""The number of pieces that are measured more quickly than they could be sifted."""


@inline
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _unit(vector: _Vector, fallback: _Vector) -> _Vector:
    """A vector's direction, or the fallback's if it is too short to have one."""
    x, y, z = vector if dot(vector, *vector) > 1e-14 else fallback
    length = np.sqrt(x * x + y * y + z * z)
    return x / length, y / length, z / length


@row_kernel
def fill_pieces(quadrilaterals: np.ndarray, out: np.ndarray) -> None:
    """The pieces of flat, convex quadrilaterals, shape (n, 4, 3). They may have collapsed to lines or points."""
    for index in range(len(out)):
        piece, given = out[index], quadrilaterals[index]
        p, q, r, s = triple(given[0], 0), triple(given[1], 0), triple(given[2], 0), triple(given[3], 0)
        centre = (p[0] + q[0] + r[0] + s[0]) / 4, (p[1] + q[1] + r[1] + s[1]) / 4, (p[2] + q[2] + r[2] + s[2]) / 4
        along = _minus(q, p)
        for edge in (_minus(r, q), _minus(s, r), _minus(p, s)):
            along = edge if dot(edge, *edge) > dot(along, *along) else along
        along = _unit(along, (1.0, 0.0, 0.0))
        any_normal = _cross(along, (0.0, 0.0, 1.0) if abs(along[2]) < 0.7 else (1.0, 0.0, 0.0))
        normal = _unit(_cross(_minus(r, p), _minus(s, q)), any_normal)
        across = _cross(normal, along)
        for k, axis in enumerate((along, across, normal)):
            piece[1 + 3 * k], piece[2 + 3 * k], piece[3 + 3 * k] = axis[0], axis[1], -dot(axis, *centre)

        half_a = half_b = square = 0.0
        least_a = least_b = np.inf
        for k, corner in enumerate((p, q, r, s)):
            a, b = dot(along, *_minus(corner, centre)), dot(across, *_minus(corner, centre))
            piece[10 + 2 * k], piece[11 + 2 * k], square = a, b, max(square, a * a + b * b)
            half_a, half_b, least_a, least_b = (
                max(half_a, abs(a)),
                max(half_b, abs(b)),
                min(least_a, abs(a)),
                min(least_b, abs(b)),
            )
        piece[0], piece[18] = QUADRILATERAL, np.sqrt(square)
        is_symmetric = abs(piece[10] + piece[14]) + abs(piece[11] + piece[15]) < TOLERANCE
        if max(half_a - least_a, half_b - least_b) < TOLERANCE or (is_symmetric and half_b < TOLERANCE):
            piece[0], piece[10], piece[11] = RECTANGLE, half_a, half_b
        elif is_symmetric:
            one, other = _minus(q, p), _minus(r, q)
            long, short = (one, other) if dot(one, *one) >= dot(other, *other) else (other, one)
            skew, height = dot(along, *short) / 2, dot(across, *short) / 2
            piece[0], piece[10] = PARALLELOGRAM, abs(dot(along, *long)) / 2
            piece[11], piece[12] = abs(height), -skew if height < 0 else skew


@inline
def _edge(ax: Real, ay: Real, bx: Real, by: Real) -> tuple[Real, ...]:
    dx, dy = bx - ax, by - ay
    return ax, ay, dx, dy, ONE / larger(f32(1e-12), dx * dx + dy * dy)


@inline
def _to_edge(edge: tuple[Real, ...], x: Real, y: Real, low: Real = ZERO, high: Real = ONE) -> tuple[Real, Real, Real]:
    """Squared distance to an edge, a value that is positive on its left, and the nearest fraction along it."""
    ax, ay, dx, dy, inverse_square = edge
    x, y = x - ax, y - ay
    along = clip((x * dx + y * dy) * inverse_square, low, high)
    u, v = x - along * dx, y - along * dy
    return u * u + v * v, dx * y - dy * x, along


@inline
def _lessen(p: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """Lower `out` to the squared distance to one piece."""
    to_a, to_b, to_n = triple(p, 1), triple(p, 4), triple(p, 7)
    if p[0] == POINT:
        east, north, depth = to_a
        for i in range(out.size):
            a, b = x[i] - east, y[i] - north
            out[i] = least(out[i], depth * depth + a * a + b * b)
    elif p[0] == RECTANGLE:
        half_a, half_b = p[10], p[11]
        for i in range(out.size):
            a = larger(ZERO, abs(dot(to_a, x[i], y[i], ONE)) - half_a)
            b = larger(ZERO, abs(dot(to_b, x[i], y[i], ONE)) - half_b)
            n = dot(to_n, x[i], y[i], ONE)
            out[i] = least(out[i], a * a + b * b + n * n)
    elif p[0] == PARALLELOGRAM:  # of two opposite edges, only that on the site's side can be nearest
        half_a, half_b, skew = p[10], p[11], p[12]
        per_square = ONE / larger(f32(1e-12), skew * skew + half_b * half_b)
        for i in range(out.size):
            a, b, n = dot(to_a, x[i], y[i], ONE), dot(to_b, x[i], y[i], ONE), dot(to_n, x[i], y[i], ONE)
            a, b = -a if b < 0 else a, abs(b)  # a half turn leaves it as it is
            past_end, past_top = larger(ZERO, abs(a - skew) - half_a), b - half_b
            lean = a * half_b - b * skew
            from_side = a + half_a if lean < 0 else a - half_a
            along = clip((from_side * skew + b * half_b) * per_square, -ONE, ONE)
            u, v = from_side - along * skew, b - along * half_b
            in_plane = smaller(past_end * past_end + past_top * past_top, u * u + v * v)
            inside = (past_top < 0) & (abs(lean) < half_a * half_b)
            out[i] = least(out[i], (ZERO if inside else in_plane) + n * n)
    else:
        e0, e1 = _edge(p[10], p[11], p[12], p[13]), _edge(p[12], p[13], p[14], p[15])
        e2, e3 = _edge(p[14], p[15], p[16], p[17]), _edge(p[16], p[17], p[10], p[11])
        for i in range(out.size):
            a, b, n = dot(to_a, x[i], y[i], ONE), dot(to_b, x[i], y[i], ONE), dot(to_n, x[i], y[i], ONE)
            (d0, s0, _), (d1, s1, _) = _to_edge(e0, a, b), _to_edge(e1, a, b)
            (d2, s2, _), (d3, s3, _) = _to_edge(e2, a, b), _to_edge(e3, a, b)
            inside = smaller(smaller(s0, s1), smaller(s2, s3)) > 0
            in_plane = ZERO if inside else smaller(smaller(d0, d1), smaller(d2, d3))
            out[i] = least(out[i], in_plane + n * n)


@inline
def squared_distance(pieces: np.ndarray, first: int, last: int, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """Squared distance to the nearest of pieces[first:last]."""
    for i in range(out.size):
        out[i] = FAR
    for k in range(first, last):
        _lessen(pieces[k], x, y, out)


@inline
def _to_middle(p: np.ndarray, x: Real, y: Real) -> Real:
    """Squared distance to the middle of any piece but a point."""
    a, b, n = dot(triple(p, 1), x, y, ONE), dot(triple(p, 4), x, y, ONE), dot(triple(p, 7), x, y, ONE)
    return a * a + b * b + n * n


@inline
def squared_distance_within(
    circle: tuple[Real, Real, Real],
    pieces: np.ndarray,
    first: int,
    last: int,
    x: np.ndarray,
    y: np.ndarray,
    out: np.ndarray,
) -> None:
    """Find squared distances from places in a circle (east, north, radius), passing over pieces that are nearest to
    none."""
    east, north, radius = circle
    sifted, nearest = last - first > FEW_PIECES and pieces[first, 0] != POINT, FAR
    if sifted:
        for k in range(first, last):
            nearest = smaller(nearest, _to_middle(pieces[k], east, north))
        nearest = np.sqrt(nearest) + f32(2.1) * radius  # flat maps stretch a little
    for i in range(out.size):
        out[i] = FAR
    for k in range(first, last):
        if not sifted or _to_middle(pieces[k], east, north) <= (nearest + pieces[k, 18] + ONE) ** 2:
            _lessen(pieces[k], x, y, out)


@kernel
def nearest_piece(pieces: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, out.size, RUN):
        run = out[start : start + RUN]
        squared_distance(pieces, 0, len(pieces), x[start:], y[start:], run)
        for i in range(run.size):
            run[i] = np.sqrt(run[i])


@kernel
def trace_distance(line: np.ndarray, x: np.ndarray, y: np.ndarray, distance: np.ndarray, side: np.ndarray) -> None:
    """Distance to a line of (east, north) points, and the side of it: 1 on the right and -1 on the left.

    For the side, the line goes on straight beyond both ends.
    """
    nearest = np.empty(RUN, f32)
    last = len(line) - 2
    for start in range(0, distance.size, RUN):
        run, sides, xs, ys = distance[start : start + RUN], side[start:], x[start:], y[start:]
        run[:] = FAR
        nearest[:] = FAR
        for k in range(last + 1):
            edge = _edge(line[k, 0], line[k, 1], line[k + 1, 0], line[k + 1, 1])
            low, high = -FAR if k == 0 else ZERO, FAR if k == last else ONE
            # A site whose nearest point is a vertex lies on the outside of that bend.
            before, after = _bend(line, max(k, 1)), _bend(line, k + 1)
            for i in range(run.size):
                run[i] = least(run[i], _to_edge(edge, xs[i], ys[i])[0])
                square, left, along = _to_edge(edge, xs[i], ys[i], low, high)
                bend = before if along == low else after if along == high else ZERO
                left = -bend if abs(bend) > f32(1e-3) else left
                sides[i] = (-ONE if left > 0 else ONE) if square < nearest[i] else sides[i]
                nearest[i] = least(nearest[i], square)
        for i in range(run.size):
            run[i] = np.sqrt(run[i])


@inline
def _bend(line: np.ndarray, k: int) -> Real:
    """Sine of the turn to the left at point k."""
    if k >= len(line) - 1:
        return ZERO
    ux, uy = line[k, 0] - line[k - 1, 0], line[k, 1] - line[k - 1, 1]
    vx, vy = line[k + 1, 0] - line[k, 0], line[k + 1, 1] - line[k, 1]
    return (ux * vy - uy * vx) / np.sqrt((ux * ux + uy * uy) * (vx * vx + vy * vy))
