"""How much of each cell of a square lattice a polygon covers. Clipping each cell with Shapely takes ten times as long.

By Green's theorem, an area and its moments are integrals along its outline. The outline is cut at the lattice's lines.
Each piece then adds to its own cell, and alike to all the cells on its left.
"""

import numpy as np

from .pieces import ranges

_NOTHING = 1e-9  # of a cell: less is rounding


def covered(ring: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The centroids and areas of what a closed ring holds of the unit cells from (0, 0) to (cells, cells)."""
    points = _cut(ring, cells).clip(0, cells)
    middles = (points[:-1] + points[1:]) / 2
    column, row = middles.astype(int).clip(max=cells - 1).T
    (x, y), (dx, dy) = (middles - np.column_stack([column, row])).T, np.diff(points, axis=0).T

    # Area, and its moments in x and y. They are negative if the ring runs clockwise.
    in_own_cell = np.array([x, x * x / 2 + dx * dx / 24, x * y + dx * dy / 12]) * dy
    to_the_left = np.array([np.ones_like(x), np.full_like(x, 0.5), y]) * dy
    from_the_right = np.zeros((3, cells + 1, cells))
    for total, values in zip(from_the_right, to_the_left):
        np.add.at(total.ravel(), (cells - column) * cells + row, values)
    totals = from_the_right.cumsum(axis=1)[:, cells - 1 :: -1].reshape(3, -1)
    for total, values in zip(totals, in_own_cell):
        np.add.at(total, column * cells + row, values)
    areas, *moments = totals
    kept = np.flatnonzero(np.abs(areas) > _NOTHING)
    centroids = np.array(np.divmod(kept, cells)) + (np.array([moment[kept] for moment in moments]) / areas[kept]).clip(
        0, 1
    )
    return centroids.T, np.abs(areas[kept])


def _cut(ring: np.ndarray, cells: int) -> np.ndarray:
    """The ring, with a point added wherever it crosses a line of the lattice."""
    vertices = np.arange(len(ring))
    along = [vertices]
    for values in ring.T:
        passed = np.ceil(values).clip(0, cells + 1).astype(int)  # how many lines lie below each point
        line, edge = ranges(np.minimum(passed[:-1], passed[1:]), np.maximum(passed[:-1], passed[1:]))
        along.append(edge + (line - values[edge]) / (values[edge + 1] - values[edge]))
    places = np.sort(np.concatenate(along))
    return np.column_stack([np.interp(places, vertices, values) for values in ring.T])
