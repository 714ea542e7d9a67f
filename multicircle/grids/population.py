"""People per cell of a grid, from a raster of counts or densities on any other grid. Nobody is counted twice."""

import itertools
import math
import re
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, unknown
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import unit_vectors
from .raster import Axis, Raster, cell_edges

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_WINDOW = 1024  # cells of the raster on a side, at a time
_POINTS = 1_000_000  # of a projected raster, at a time
_MOST_PIECES = 64  # along a side of one of its cells
_DENSITY = r"densit|密度|(per|/)\s*(sq|km|ha|m)|km-2|km\^-2"
_DENSITY_IN_A_NAME = r"densit|密度|_pd_\d{4}|(?<![a-z])(dens|pph|ppkm2?|per.?(sq)?.?(km2?|ha|hectare))(?![a-z])"
_NOT_PEOPLE = r"elev|altitude|topo|\bdem\b|vs ?30|velocity|m/s|m s-1"
_KM2_PER_UNIT = {"cell": None, "km2": 1.0, "hectare": 0.01}
_MOST_IN_A_CELL = 2e8  # several times the people of any square degree
_FILLS = (32767, 65535, 99999, 999999)  # smaller marks for no data that files use without saying so


class Population:
    def __init__(self, raster: Raster, unit: str | None = None) -> None:
        """Check that a raster holds people. `unit` is what the raster counts people per, where the user says so."""
        said = " ".join(str(raster.about.get(key) or "") for key in ("name", "units", "long_name", "standard_name"))
        if unit is not None and unit.lower() not in _KM2_PER_UNIT:
            raise unknown("`population_unit`", unit, _KM2_PER_UNIT)
        # WorldPop's and GPW's densities say so only in their names.
        if unit is None and (re.search(_DENSITY, said.lower()) or re.search(_DENSITY_IN_A_NAME, raster.name.lower())):
            raise InputError(
                f"{raster.name} holds a density, and not counts of people per cell; "
                "give `population_unit`: km2 or hectare, or cell if it does hold counts"
            )
        if re.search(_NOT_PEOPLE, said.lower().replace("_", " ")):
            raise InputError(f"{raster.name} holds {said.strip()!r}; `population` needs counts of people per cell")
        self.raster, self._km2_per_unit = raster, _KM2_PER_UNIT[(unit or "cell").lower()]
        self.marks: set[str] = set()
        """The kinds of value, among those read so far, that were taken for no data."""

    def within(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        """The people in each cell of a grid, shape (lat, lon). A raster cell's people are spread evenly over it."""
        return (self._projected if self.raster.crs else self._aligned)(lon_edges, lat_edges)

    def covers(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        x, y = self.raster.crs.from_wgs84(lon, lat) if self.raster.crs else (lon, lat)
        return (self.raster.x.cells(x) >= 0) & (self.raster.y.cells(y) >= 0)

    def _read(self, rows: slice, columns: slice) -> np.ndarray:
        values = self.raster.read(rows, columns)
        is_fill = (values > _MOST_IN_A_CELL) | np.isin(values, _FILLS)
        self.marks |= {"negative values"} if (values < 0).any() else set()
        self.marks |= {f"values of {values[is_fill].max():.10g}"} if is_fill.any() else set()
        people = np.where((values > 0) & ~is_fill, values, 0).astype(float)
        return people * self._areas(rows, columns) / self._km2_per_unit if self._km2_per_unit else people

    def _areas(self, rows: slice, columns: slice) -> np.ndarray:
        """The areas in km2 of a window's cells, each as the parallelogram between the middles of its sides."""
        (x, step_x), (y, step_y), crs = _stored(self.raster.x), _stored(self.raster.y), self.raster.crs
        x, y = np.meshgrid(x[columns] if crs else x[:1], y[rows])  # in degrees, a row's cells are alike

        def vectors(east: float, north: float) -> np.ndarray:
            return unit_vectors(*(crs.to_wgs84(x + east, y + north) if crs else (x + east, y + north)))

        with np.errstate(invalid="ignore"):  # off the globe
            sides = vectors(step_x / 2, 0) - vectors(-step_x / 2, 0), vectors(0, step_y / 2) - vectors(0, -step_y / 2)
            return np.nan_to_num(EARTH_RADIUS**2 * np.linalg.norm(np.cross(*sides), axis=-1))

    def _aligned(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        first, *others = (_overlaps(lon_edges + turn, self.raster.x, 360) for turn in (-720, -360, 0, 360, 720))
        across = sum(others, first).tocsc()
        down = _overlaps(lat_edges, self.raster.y).tocsc()
        out = np.zeros((lat_edges.size - 1, lon_edges.size - 1))
        for rows, columns in itertools.product(
            *(_runs(np.flatnonzero(np.diff(matrix.indptr))) for matrix in (down, across))
        ):
            out += (across[:, columns] @ (down[:, rows] @ self._read(rows, columns)).T).T
        return out

    def _projected(self, lon_edges: np.ndarray, lat_edges: np.ndarray) -> np.ndarray:
        """Each raster cell is cut into pieces a quarter as wide as our cells, and a piece goes where its middle is."""
        raster, crs, out = self.raster, self.raster.crs, np.zeros((lat_edges.size - 1, lon_edges.size - 1))
        assert crs
        lattice = np.meshgrid(*(np.linspace(edges[0], edges[-1], 50) for edges in (lon_edges, lat_edges)))
        x, y = crs.from_wgs84(*(axis.ravel() for axis in lattice))
        known = np.isfinite(x + y)
        if not known.any():
            return out
        (own_x, step_x), (own_y, step_y) = _stored(raster.x), _stored(raster.y)
        reach = [
            np.flatnonzero(np.abs(edges - (ends.max() + ends.min()) / 2) <= 0.505 * np.ptp(ends) + step)
            for edges, ends, step in ((own_y, y[known], step_y), (own_x, x[known], step_x))
        ]
        middle = known.nonzero()[0][known.sum() // 2]
        lon, lat = crs.to_wgs84(x[middle] + np.array([0, step_x]), y[middle] + np.array([0, step_y]))
        squeeze = math.cos(math.radians(lat[0]))
        theirs = math.hypot((np.diff(lon)[0] + 180) % 360 - 180, np.diff(lat)[0] / squeeze) * squeeze / math.sqrt(2)
        ours = min(np.diff(lon_edges).min() * squeeze, np.diff(lat_edges).min())
        pieces = int(np.clip(math.ceil(4 * theirs / ours), 1, _MOST_PIECES))
        east, north = (axis.ravel() for axis in np.meshgrid(*[(np.arange(pieces) + 0.5) / pieces - 0.5] * 2))

        for rows, columns in itertools.product(*map(_runs, reach)):
            values = self._read(rows, columns)
            inhabited = np.argwhere(values)
            for row, column in (
                batch.T for batch in np.array_split(inhabited, 1 + len(inhabited) * east.size // _POINTS)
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
    """An axis's cell centres in the order of the file, and their step."""
    return axis.centres[axis.order], axis.step or float(np.diff(axis.centres).max())


def _overlaps(edges: np.ndarray, axis: Axis, period: float = np.inf) -> "csr_array":
    """The share of each of a raster's cells, as stored, that lies in each of ours.

    Cells that come round the globe a second time are left out.
    """
    theirs = cell_edges(axis.centres)
    cuts = np.union1d(edges, theirs)
    last = theirs[theirs <= theirs[0] + period + 0.01 * (theirs[1] - theirs[0])][-1]
    cuts = cuts[(cuts >= max(edges[0], theirs[0])) & (cuts <= min(edges[-1], last))]
    middles = (cuts[1:] + cuts[:-1]) / 2
    ours, of_raster = np.searchsorted(edges, middles).clip(1) - 1, np.searchsorted(theirs, middles).clip(1) - 1
    shares = np.diff(cuts) / np.diff(theirs)[of_raster]
    from scipy.sparse import csr_array

    return csr_array((shares, (ours, axis.order[of_raster])), shape=(edges.size - 1, theirs.size - 1))


def _runs(cells: np.ndarray) -> list[slice]:
    """Windows that hold some rising cells."""
    groups = np.split(cells, np.flatnonzero(np.diff(cells // _WINDOW)) + 1) if cells.size else []
    return [slice(int(group[0]), int(group[-1]) + 1) for group in groups]
