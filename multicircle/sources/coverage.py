"""How much of each cell of a square lattice a polygon covers. Clipping each cell with Shapely takes ten times as long.

By Green's theorem, an area and its moments are integrals along its outline. The outline is cut at the lattice's lines.
Each piece then adds to its own cell, and alike to all the cells on its left.
"""

import numpy as np

_NOTHING = 1e-9  # of a cell: less is rounding


def covered(ring: np.ndarray, cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The centroids and areas of what a closed ring holds of the unit cells from (0, 0) to (cells, cells)."""
    points = _cut(ring, cells).clip(0, cells)
    middles = (points[:-1] + points[1:]) / 2
    column, row = middles.astype(int).clip(max=cells - 1).T
    (x, y), (dx, dy) = (middles - np.column_stack([column, row])).T, np.diff(points, axis=0).T

    def total(own: np.ndarray, to_the_left: np.ndarray) -> np.ndarray:
        here, passed = (
            np.bincount(column * cells + row, each * dy, cells**2).reshape(cells, cells) for each in (own, to_the_left)
        )
        return (here + np.cumsum(passed[::-1], axis=0)[::-1] - passed).ravel()

    areas = total(x, np.ones_like(x))  # negative if the ring runs clockwise
    moments = np.column_stack([total(x * x / 2 + dx * dx / 24, np.full_like(x, 0.5)), total(x * y + dx * dy / 12, y)])
    kept = np.flatnonzero(np.abs(areas) > _NOTHING)
    return np.column_stack(np.divmod(kept, cells)) + (moments[kept] / areas[kept, None]).clip(0, 1), np.abs(areas[kept])


def _cut(ring: np.ndarray, cells: int) -> np.ndarray:
    """The ring, with a point added wherever it crosses a line of the lattice."""
    vertices, lines = np.arange(len(ring)), np.arange(cells + 1)
    along = [vertices]
    for values in ring.T:
        edge, line = np.nonzero(np.diff(values[:, None] > lines, axis=0))
        along.append(edge + (line - values[edge]) / (values[edge + 1] - values[edge]))
    places = np.sort(np.concatenate(along))
    return np.column_stack([np.interp(places, vertices, values) for values in ring.T])
