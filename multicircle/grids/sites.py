"""Where to compute: a regular grid, a list of sites, and the tiles that both are cut into."""

from __future__ import annotations  # so that help() shows the aliases by name

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, check_keys, located, number
from ..kernels import sphere
from ..models.ground import BY_NAME
from ..provenance import Input
from ..sources.frame import position

KM_PER_DEGREE = math.radians(sphere.EARTH_RADIUS)
DEFAULT_SPACING = 30 / 3600
MARGIN = 200.0
"""The km by which a default region reaches beyond the source."""
VS30_LIMITS = (20.0, 5000.0)
"""The Vs30 in m/s beyond which a value is a mistake, not an extrapolation."""
_MAX_AXIS = 5_000_000


def vs30_problem(value: float) -> str:
    hint = " (is it in km/s?)" if 0 < value < 6 else ""
    return f"Vs30 is {value:g}{hint}; it must be from {VS30_LIMITS[0]:g} to {VS30_LIMITS[1]:g} m/s"


def implausible(vs30: ArrayLike) -> np.ndarray:
    return np.less(vs30, VS30_LIMITS[0]) | np.greater(vs30, VS30_LIMITS[1])


def impossible(name: str, values: ArrayLike) -> np.ndarray:
    """Which values of Vs30 or a site parameter are mistakes. NaN is none."""
    if name == "vs30":
        return implausible(values)
    if BY_NAME[name].is_switch:
        return ~np.isin(values, (0, 1)) & ~np.isnan(values)
    least, most = BY_NAME[name].limits
    return np.less(values, least) | np.greater(values, most) | np.isinf(values)


def ground_problem(name: str, value: float) -> str:
    if name == "vs30":
        return vs30_problem(value)
    (least, most), unit = BY_NAME[name].limits, BY_NAME[name].unit
    allowed = "1 or 0" if BY_NAME[name].is_switch else f"from {least:g} to {most:g} {unit}".removesuffix(" 1")
    return f"{name} is {value:g}; it must be {allowed}"


def checked_vs30(value: object) -> float:
    vs30 = number("Vs30", value)
    if implausible(vs30):
        raise InputError(vs30_problem(vs30))
    return vs30


def usual_basin_depths(vs30: float) -> dict[str, float]:
    """Z1.0 in m (Chiou and Youngs 2014) and Z2.5 in km (Campbell and Bozorgnia 2014), as they are in California."""
    z1pt0 = ((vs30**4 + 571**4) / (1360**4 + 571**4)) ** (-7.15 / 4)
    return {"z1pt0": z1pt0, "z2pt5": math.exp(7.089 - 1.144 * math.log(vs30))}


def floats(name: str, values: ArrayLike) -> np.ndarray:
    """An array of floats, not copied if it is one already. Masked values become NaN."""
    try:
        array = np.asanyarray(values)
        return np.asarray(np.ma.filled(array if array.dtype.kind == "f" else array.astype(float), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers") from None


def degrees(spacing: float | str) -> float:
    """A spacing as a number of degrees, or as text such as 0.01, 30s or 1m."""
    if isinstance(spacing, str):
        match = re.fullmatch(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*([dms]?)\s*", spacing.lower())
        if not match:
            raise InputError(f"spacing {spacing!r} is not understood; give degrees (0.01) or arc-seconds (30s)")
        spacing = float(match[1]) / {"m": 60, "s": 3600}.get(match[2], 1)
    return number("spacing", spacing, 0, 180, above=True)


@dataclass(frozen=True)
class Grid:
    """A grid of sites that is regular in longitude and latitude.

    Its nodes start at the west and south edges, and include the far edges when the spacing divides the span.

    Parameters
    ----------
    west, east, south, north : float
        The edges in degrees. To cross 180, let `east` exceed it.
    spacing : float, str or a pair of them, default 0.00833333
        Degrees between nodes, or text such as "30s", which is the default. A pair is for longitude and latitude.

    Examples
    --------
    >>> mc.Grid(101, 108, 29, 35, spacing=0.5).shape
    (13, 15)
    """

    west: float
    east: float
    south: float
    north: float
    spacing: float | str | tuple[float | str, float | str] = DEFAULT_SPACING

    def __post_init__(self) -> None:
        with located("region"):
            position(self.west, self.south)
            position(self.west, self.north)
            number("east", self.east, -360, self.west + 360)
        if self.east <= self.west:
            hint = f" (to cross 180 degrees, write {self.east + 360:g})" if self.east < 0 < self.west else ""
            raise InputError(f"the region is empty: east {self.east:g} is not beyond west {self.west:g}{hint}")
        if self.north <= self.south:
            raise InputError(f"the region is empty: north {self.north:g} is not beyond south {self.south:g}")
        given = self.spacing
        object.__setattr__(
            self, "spacing", tuple(map(degrees, given)) if isinstance(given, tuple | list) else degrees(given)
        )
        if max(self.shape) > _MAX_AXIS:
            raise InputError(f"the grid would have {math.prod(self.shape):.3g} sites; is the spacing in degrees?")

    @property
    def steps(self) -> tuple[float, float]:
        """The spacing in degrees along lon and lat."""
        along_lon, along_lat = self.spacing if isinstance(self.spacing, tuple) else (self.spacing, self.spacing)
        return float(along_lon), float(along_lat)

    @property
    def shape(self) -> tuple[int, int]:
        """Nodes along lat and lon."""
        spans = ((self.north - self.south) / self.steps[1], (self.east - self.west) / self.steps[0])
        rows, columns = (int(span + 1e-6) + 1 for span in spans)
        return rows, columns

    @cached_property
    def lon(self) -> np.ndarray:
        return np.round(self.west + np.arange(self.shape[1], dtype=float) * self.steps[0], 12)

    @cached_property
    def lat(self) -> np.ndarray:
        return np.round(self.south + np.arange(self.shape[0], dtype=float) * self.steps[1], 12).clip(max=90)


class GridAxes(NamedTuple):
    """A grid by its two axes, as a stored cube has it."""

    lon: np.ndarray
    lat: np.ndarray


class Sites:
    """A list of sites. Order, duplicates and names are kept, and a value of NaN is missing.

    Parameters
    ----------
    lon, lat : array_like
        Degrees.
    vs30 : array_like, optional
        Vs30 in m/s.
    name : array_like of str, optional
        The sites' names.
    z1pt0 : array_like, optional
        The depth in m to a shear-wave velocity of 1.0 km/s. By default, each model's usual one for the Vs30.
    z2pt5 : array_like, optional
        The depth in km to 2.5 km/s, with the same default.
    vs30measured : array_like, optional
        1 where Vs30 is measured, and 0 where it is inferred.
    backarc : array_like, optional
        1 for a site in the backarc of a subduction zone. The default is 0.
    **parameters : array_like, optional
        Those that only OpenQuake's models read: `region`, and `xvf`, the km to the volcanic front.

    Examples
    --------
    >>> len(mc.Sites([104.07, 104.46], [30.67, 31.83], vs30=[300, 760], name=["Chengdu", "Beichuan"]))
    2
    """

    inputs: tuple[Input, ...] = ()
    """The file that they were read from."""
    columns: Mapping[str, np.ndarray] = MappingProxyType({})
    """The file's other columns, as text, which travel through to an export."""
    unusable: Mapping[str, str] = MappingProxyType({})
    """Why the file's column of a site parameter cannot be used. That is an error only if a model reads it."""

    def __init__(
        self,
        lon: ArrayLike,
        lat: ArrayLike,
        vs30: ArrayLike | None = None,
        name: ArrayLike | None = None,
        *,
        z1pt0: ArrayLike | None = None,
        z2pt5: ArrayLike | None = None,
        vs30measured: ArrayLike | None = None,
        backarc: ArrayLike | None = None,
        **parameters: ArrayLike | None,
    ) -> None:
        check_keys(parameters, BY_NAME, required=())
        self.lon = np.array(floats("lon", lon), float, ndmin=1)
        self.lat = np.array(floats("lat", lat), float, ndmin=1)
        self.name = None if name is None else np.array(name, object, ndmin=1)
        given = {"vs30": vs30, "z1pt0": z1pt0, "z2pt5": z2pt5, "vs30measured": vs30measured, "backarc": backarc}
        given |= parameters
        self.ground = {key: self._per_site(key, values) for key, values in given.items() if values is not None}
        """The arrays of Vs30 and of the other site parameters that were given, by name."""
        columns = (self.lon, self.lat, self.name, *self.ground.values())
        if any(column is not None and column.shape != (self.lon.size,) for column in columns):
            raise InputError("lon, lat, vs30 and name must be flat lists of one length")
        if not self.lon.size:
            raise InputError("the list of sites is empty")
        if not (is_on_earth := (np.abs(self.lon) <= 360) & (np.abs(self.lat) <= 90)).all():
            index = is_on_earth.argmin()
            with located(f"site {index + 1}"):
                position(float(self.lon[index]), float(self.lat[index]))
        for key, values in self.ground.items():
            if (is_wrong := impossible(key, values)).any():
                index = is_wrong.argmax()
                raise InputError(f"site {index + 1}: {ground_problem(key, values[index])}")

    def _per_site(self, key: str, values: ArrayLike) -> np.ndarray:
        array = np.array(floats(key, values), np.float32, ndmin=1)
        return array.repeat(self.lon.size) if array.shape == (1,) else array

    @property
    def vs30(self) -> np.ndarray | None:
        return self.ground.get("vs30")

    @vs30.setter
    def vs30(self, values: ArrayLike | None) -> None:
        self.ground.pop("vs30", None)
        if values is not None:
            self.ground["vs30"] = self._per_site("vs30", values)

    @property
    def shape(self) -> tuple[int]:
        return (self.lon.size,)

    def __len__(self) -> int:
        return self.lon.size

    def __repr__(self) -> str:
        return f"<{len(self)} sites>"


def checked_region(region: Sequence[float]) -> tuple[float, float, float, float]:
    if len(region) != 4:
        raise InputError("`region` must be west, east, south and north")
    return region[0], region[1], region[2], region[3]


def region_around(points: np.ndarray) -> tuple[float, float, float, float]:
    """West, east, south and north of some (lon, lat) points and MARGIN km beyond, the short way round."""
    margin = MARGIN / KM_PER_DEGREE
    south, north = max(-90.0, points[:, 1].min() - margin), min(90.0, points[:, 1].max() + margin)
    turn = np.sort(points[:, 0] % 360)
    gaps = np.diff(turn, append=turn[0] + 360)
    west, span = turn[(gaps.argmax() + 1) % turn.size], 360 - gaps.max()
    sine = math.sin(math.radians(margin)) / math.cos(math.radians(np.abs(points[:, 1]).max()))
    if sine >= 1 or span + 2 * (wider := math.degrees(math.asin(sine))) >= 359:
        return -180.0, 180.0, south, north
    west -= wider
    if west >= 180 and (points[:, 0].max() <= 180 or west + span + 2 * wider > 360):
        west -= 360
    return west, west + span + 2 * wider, south, north


def site_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Unit vectors, shape (3, n), as the kernels take them."""
    vectors = np.empty((3, lon.size))
    sphere.site_vectors(np.require(lon, float, ["C", "W"]), np.require(lat, float, ["C", "W"]), vectors)
    return vectors


@dataclass(frozen=True)
class Tile:
    """Part of a grid, given by its two axes, or part of a list, with the list's own Vs30 and site parameters."""

    lon: np.ndarray
    lat: np.ndarray
    gridded: bool
    ground: Mapping[str, np.ndarray] = field(default_factory=dict)
    wanted: np.ndarray | None = None
    """The mask of the sites that need values, row by row, if not all do."""
    events: range | None = None
    """Which earthquakes it holds, in a cube that has many."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lat.size, self.lon.size) if self.gridded else (self.lon.size,)

    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The lon and lat of every site, row by row."""
        if self.gridded:
            return np.tile(self.lon, self.lat.size), np.repeat(self.lat, self.lon.size)
        return self.lon, self.lat

    def runs(self, size: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Runs of about `size` sites, and their vectors. A grid needs no trigonometry per site."""
        if not self.gridded:
            for start in range(0, self.lon.size, size):
                run = slice(start, start + size)
                yield run, site_vectors(self.lon[run], self.lat[run])
            return
        width, height = self.lon.size, max(1, size // self.lon.size)
        for row in range(0, self.lat.size, height):
            lat = self.lat[row : row + height].copy()
            vectors = np.empty((3, lat.size * width))
            sphere.grid_vectors(self.lon.copy(), lat, vectors)
            yield slice(row * width, row * width + vectors.shape[1]), vectors
