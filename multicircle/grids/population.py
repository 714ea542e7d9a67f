"""People per cell of a grid, from a raster of counts on any other grid. Nobody is lost or counted twice."""

import itertools
import math
import re

import numpy as np
from scipy import sparse

from ..errors import InputError
from .raster import Axis, Raster, cell_edges

_WINDOW = 1024  # cells of the raster on a side, at a time
_POINTS = 1_000_000  # of a projected raster, at a time
_MOST_PIECES = 64  # along a side of one of its cells
_DENSITY = r"densit|密度|(per|/)\s*(sq|km|ha|m)|km-2|km\^-2"
_NOT_PEOPLE = r"elev|altitude|topo|\bdem\b|vs ?30|velocity|m/s|m s-1"


class Population:
    def __init__(self, raster: Raster) -> None:
        said = " ".join(str(raster.about.get(key) or "") for key in ("name", "units", "long_name", "standard_name"))
        # WorldPop's and GPW's densities say so only in their names.
        if re.search(_DENSITY, said.lower()) or re.search(r"population.density|_pd_\d{4}", raster.name.lower()):
            raise InputError(f"{raster.name} holds a density; `population` needs counts of people per cell")
        if re.search(_NOT_PEOPLE, said.lower().replace("_", " ")):
            raise InputError(f"{raster.name} holds {said.strip()!r}; `population` needs counts of people per cell")
        self.raster = raster
        self.negative_cells = 0
        """How many of those read so far were taken for no data."""

    def within(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        """Shape (lat, lon). A raster cell's people are spread evenly over it."""
        return (self._projected if self.raster.crs else self._aligned)(lon_edges, lat_edges)

    def covers(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        x, y = self.raster.crs.from_wgs84(lon, lat) if self.raster.crs else (lon, lat)
        return (self.raster.x.cells(x) >= 0) & (self.raster.y.cells(y) >= 0)

    def _read(self, rows: slice, columns: slice) -> np.ndarray:
        values = self.raster.read(rows, columns)
        self.negative_cells += int(np.sum(values < 0))
        return np.where(values > 0, values, 0).astype(float)

    def _aligned(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        first, *others = (_overlaps(lon_edges + turn, self.raster.x, 360) for turn in (-720, -360, 0, 360, 720))
        across = sum(others, first).tocsc()
        down = _overlaps(lat_edges, self.raster.y).tocsc()
        out = np.zeros((lat_edges.size - 1, lon_edges.size - 1))
        for rows, columns in itertools.product(
            *(_runs(np.flatnonzero(np.diff(each.indptr))) for each in (down, across))
        ):
            out += (across[:, columns] @ (down[:, rows] @ self._read(rows, columns)).T).T
        return out

    def _projected(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        """Each raster cell is cut into pieces a quarter as wide as our cells, and a piece goes where its middle is."""
        raster, crs, out = self.raster, self.raster.crs, np.zeros((lat_edges.size - 1, lon_edges.size - 1))
        assert crs
        lattice = np.meshgrid(*(np.linspace(each[0], each[-1], 50) for each in (lon_edges, lat_edges)))
        x, y = crs.from_wgs84(*(each.ravel() for each in lattice))
        known = np.isfinite(x + y)
        if not known.any():
            return out
        (own_x, step_x), (own_y, step_y) = _stored(raster.x), _stored(raster.y)
        reach = [
            np.flatnonzero(np.abs(own - (ends.max() + ends.min()) / 2) <= 0.505 * np.ptp(ends) + step)
            for own, ends, step in ((own_y, y[known], step_y), (own_x, x[known], step_x))
        ]
        middle = known.nonzero()[0][known.sum() // 2]
        lon, lat = crs.to_wgs84(x[middle] + np.array([0, step_x]), y[middle] + np.array([0, step_y]))
        squeeze = math.cos(math.radians(lat[0]))
        theirs = math.hypot((np.diff(lon)[0] + 180) % 360 - 180, np.diff(lat)[0] / squeeze) * squeeze / math.sqrt(2)
        ours = min(np.diff(lon_edges).min() * squeeze, np.diff(lat_edges).min())
        pieces = int(np.clip(math.ceil(4 * theirs / ours), 1, _MOST_PIECES))
        east, north = (each.ravel() for each in np.meshgrid(*[(np.arange(pieces) + 0.5) / pieces - 0.5] * 2))

        for rows, columns in itertools.product(*map(_runs, reach)):
            values = self._read(rows, columns)
            inhabited = np.argwhere(values)
            for row, column in (
                each.T for each in np.array_split(inhabited, 1 + len(inhabited) * east.size // _POINTS)
            ):
                x, y = own_x[columns][column, None] + east * step_x, own_y[rows][row, None] + north * step_y
                lon, lat = crs.to_wgs84(x.ravel(), y.ravel())
                with np.errstate(invalid="ignore"):  # off the globe
                    i = np.searchsorted(lat_edges, lat, "right") - 1
                    j = np.searchsorted(lon_edges, (lon - lon_edges[0]) % 360 + lon_edges[0], "right") - 1
                inside = (i >= 0) & (i < out.shape[0]) & (j < out.shape[1])
                people = np.repeat(values[row, column] / east.size, east.size)
                out += np.bincount((i * out.shape[1] + j)[inside], people[inside], out.size).reshape(out.shape)
        return out


def _stored(axis: Axis) -> tuple[np.ndarray, float]:
    """Its centres in the order of the file, and their step."""
    return axis.centres[axis.order], axis.step or float(np.diff(axis.centres).max())


def _overlaps(edges: np.ndarray, axis: Axis, period: float = np.inf) -> sparse.csr_array:
    """The share of each of a raster's cells, as stored, that lies in each of ours.

    Cells that come round the globe a second time are left out.
    """
    theirs = cell_edges(axis.centres)
    cuts = np.union1d(edges, theirs)
    last = theirs[theirs <= theirs[0] + period + 0.01 * (theirs[1] - theirs[0])][-1]
    cuts = cuts[(cuts >= max(edges[0], theirs[0])) & (cuts <= min(edges[-1], last))]
    middles = (cuts[1:] + cuts[:-1]) / 2
    ours, own = np.searchsorted(edges, middles).clip(1) - 1, np.searchsorted(theirs, middles).clip(1) - 1
    shares = np.diff(cuts) / np.diff(theirs)[own]
    return sparse.csr_array((shares, (ours, axis.order[own])), shape=(edges.size - 1, theirs.size - 1))


def _runs(cells: np.ndarray) -> list[slice]:
    """Windows that hold some rising cells."""
    groups = np.split(cells, np.flatnonzero(np.diff(cells // _WINDOW)) + 1) if cells.size else []
    return [slice(int(each[0]), int(each[-1]) + 1) for each in groups]
