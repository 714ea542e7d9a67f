"""A complex fault as rows and columns of nodes, and the windows of them that ruptures take."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from . import strands

_LEAST_ROWS = 8  # of cells: with fewer, rupture areas would be rounded by more than a few per cent
_MOST_NODES = 2_000_000
STRAIGHT_ENOUGH, _PER_DEPTH = 0.1, 0.005  # km, and km per km of depth, by which a simplified surface may stray


class Windows(NamedTuple):
    """The rows and columns of each rupture's corner nodes."""

    top: np.ndarray
    bottom: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def take(self, chosen: np.ndarray | slice) -> "Windows":
        return Windows(*(corners[chosen].astype(np.int32) for corners in self))


class Mesh:
    """Each edge is cut into equal lengths, and so is each line that joins their points down dip."""

    def __init__(self, strand: np.ndarray, step: float) -> None:
        length, width = (strands.lengths(lines)[:, -1].mean() for lines in (strand, strand.swapaxes(0, 1)))
        step = min(step, width / _LEAST_ROWS)
        self.rows, self.columns = round(width / step), max(1, round(length / step))
        """The mesh's size in cells."""
        if self.rows * self.columns > _MOST_NODES:
            raise InputError(f"its mesh would have {self.rows * self.columns:,} nodes; raise `mesh_step`")
        edges = np.array([strands.at_fractions(edge, np.linspace(0, 1, self.columns + 1)) for edge in strand])
        down = [strands.at_fractions(line, np.linspace(0, 1, self.rows + 1)) for line in edges.swapaxes(0, 1)]
        self.nodes = np.stack(down, axis=1)
        """The corners of the cells, shape (rows + 1, columns + 1, 3)."""

        areas = strands.areas_and_dips(strands.quadrilaterals(self.nodes))[0].reshape(self.rows, self.columns)
        self._areas = np.pad(areas.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        self._along = strands.lengths(self.nodes)
        self._down = np.pad(strands.lengths(self.nodes.swapaxes(0, 1)).T.cumsum(axis=1), ((0, 0), (1, 0)))

        self.key_rows = _keys(self.nodes)
        self.key_columns = _keys(self.nodes[self.key_rows].swapaxes(0, 1), twists=True)
        """The columns between which the surface is flat enough to be one piece."""

    def area(self, w: Windows) -> np.ndarray:
        total = self._areas
        return total[w.bottom, w.right] - total[w.bottom, w.left] - total[w.top, w.right] + total[w.top, w.left]

    def length(self, row: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self._along[row, right] - self._along[row, left]

    def width(self, w: Windows) -> np.ndarray:
        """The mean length down dip."""
        total, end = self._down, w.right + 1
        summed = total[w.bottom, end] - total[w.bottom, w.left] - total[w.top, end] + total[w.top, w.left]
        return summed / (end - w.left)

    def windows(self, area: float, aspect_ratio: float) -> Windows:
        """Every node starts a rupture that runs along its row, and then down until its area is nearest `area`.

        Those that do not fit are dropped. This is OpenQuake's rule, so that its source models keep their meaning.
        """
        whole = Windows(*np.array([[0], [self.rows], [0], [self.columns]]))
        if area >= self.area(whole):
            return whole
        left, top = np.indices((self.columns, self.rows)).reshape(2, -1)
        length = (area * aspect_ratio) ** 0.5
        right, too_long = _nearest(lambda end: self.length(top, left, end), length, left + 1, self.columns)
        bottom, too_deep = _nearest(lambda end: self.area(Windows(top, end, left, right)), area, top + 1, self.rows)
        fits = ~too_long | (left == 0)  # in the first column, one that is too long is cut

        # On the top row, one that reaches the bottom is lengthened.
        longer, overruns = _nearest(lambda end: self.area(Windows(top, bottom, left, end)), area, right, self.columns)
        lengthened = fits & too_deep & (top == 0)
        right = np.where(lengthened, longer, right)
        # Below it, the first in each column that reaches the bottom is kept, a little too small.
        fits &= ~(too_deep & np.roll(too_deep, 1) & (top > 1))
        if (lengthened & overruns).any():
            fits &= (top == 0) & (left < left[lengthened & overruns].min())
        return Windows(top, bottom, left, right).take(fits) if fits.any() else whole

    def covering(self, windows: Windows) -> Windows:
        """A few of some windows that hold every cell which any does. Each in turn adds the most that are still bare."""
        top, bottom, left, right = windows
        is_bare, chosen = np.ones((self.rows, self.columns), bool), list[int]()
        while True:
            total = np.pad(is_bare.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
            gains = total[bottom, right] - total[bottom, left] - total[top, right] + total[top, left]
            if not gains.max():
                return windows.take(np.sort(chosen))
            best = int(gains.argmax())
            is_bare[top[best] : bottom[best], left[best] : right[best]] = False
            chosen.append(best)


def _nearest(
    size: Callable[[np.ndarray], np.ndarray], wanted: float, first: np.ndarray, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ends, from `first` to `last`, at which a rising size is nearest `wanted`; and where it never gets there."""
    low, high = first, np.full_like(first, last)
    falls_short = size(high) < wanted
    while (high - low > 1).any():
        middle = (low + high) // 2
        reached = size(middle) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(np.abs(size(low) - wanted) <= np.abs(size(high) - wanted), low, high), falls_short


def _keys(lines: np.ndarray, *, twists: bool = False) -> np.ndarray:
    """Which of some lines of nodes to keep, so that straight joins between them stay near the others."""
    keys, spans = {0, len(lines) - 1}, [(0, len(lines) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        between = lines[first : last + 1]
        allowed = STRAIGHT_ENOUGH + _PER_DEPTH * between[..., 2].clip(0)
        strays = (np.linalg.norm(between - np.linspace(between[0], between[-1], len(between)), axis=-1) / allowed).max(
            axis=1
        )
        if strays.max() > 1:
            split = first + int(strays.argmax())
        elif twists and (_twist(between[[0, -1]]) > allowed[0, :-1]).any():
            split = (first + last) // 2
        else:
            continue
        keys.add(split)
        spans += [(first, split), (split, last)]
    return np.array(sorted(keys))


def _twist(pair: np.ndarray) -> np.ndarray:
    """How far the middle of each cell between two lines is from the two triangles that will stand for it."""
    a, b, c, d = strands.quadrilaterals(pair).swapaxes(0, 1)
    normal = np.cross(c - a, d - b)
    return np.abs(np.sum((a - b + c - d) * normal, axis=1)) / (4 * np.linalg.norm(normal, axis=1) + 1e-12)
