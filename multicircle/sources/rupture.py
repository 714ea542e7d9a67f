"""One earthquake, as the user describes it."""

import copy
import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..errors import InputError, PointSourceWarning, number, unknown, warn
from ..kernels.sphere import EARTH_RADIUS
from ..provenance import Input
from . import strands as geometry
from .frame import (
    MAX_VERTICES,
    Frame,
    Points,
    checked_points,
    heading,
    local_axes,
    lon_lat,
    on_globe,
    position,
    to_the_right,
    unwrap,
)
from .rectangles import Rectangle, RectangleStack, StackedRectangle
from .settings import HABITS, Habit, checked_setting
from .surface import Measurable, Surface, mean_direction

Line = Sequence[Sequence[float]]
MAGNITUDE_FROM, STRIKE_FROM = "magnitude_from", "strike_from"
"""The keys of a rupture's `assumptions`, which a cube keeps as attributes."""
MOST_EVENTS = 200_000
"""The limit on the earthquakes of one run, which keeps it under 1 GB."""
LABELS = ("rate", "source")
"""The keys that only travel with an earthquake. They change none of its motions or random fields."""

_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_LIMITS = {
    "magnitude": (1, 10),
    "ms": (1, 10),
    "strike": (-360, 360),
    "length": (0, 3000),
    "length_ahead": (0, 3000),
    "length_behind": (0, 3000),
    "depth": (-10, 800),
    "top_depth": (0, 800),
    "bottom_depth": (0, 800),
    "rate": (0, math.inf),
}
_FAR_FROM_EPICENTRE = 40.0  # km
_STACK = 8192  # ruptures that are laid out together: more would need more memory on the way
_STRAIGHT = ("strike", "length", "length_ahead", "length_behind")
_CONFLICTS = {
    "length": ("length_ahead", "length_behind"),
    "trace": _STRAIGHT,
    "strands": (*_STRAIGHT, "trace", "dip", "dip_direction", "top_depth", "bottom_depth"),
}


def checked_magnitude(magnitude: Any) -> float:
    return number("magnitude", magnitude, *_LIMITS["magnitude"])


def checked_rake(rake: Any) -> float:
    """A rake from -180 to 180 degrees; 0 to 360 is accepted."""
    value = number("rake", rake, -180, 360)
    return value - 360 if value > 180 else value


def checked_dip(dip: Any) -> float:
    return number("dip", dip, 0, 90, above=True)


def checked_time(time: Any) -> str:
    """A date, or a date and time, in ISO 8601. One without an offset from UTC stays so."""
    text = time.isoformat() if isinstance(time, date) else str(time).strip()
    try:
        parsed = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"time {text!r:.40} is not understood; write it as 2025-01-07T09:05:16+08:00") from None
    return parsed.date().isoformat() if len(text) <= len("2025-01-07") else parsed.isoformat(timespec="seconds")


def checked_direction(direction: Any) -> float:
    """An azimuth, from itself or from a compass point."""
    if not isinstance(direction, str):
        return number("dip_direction", direction, -360, 360)
    if direction.upper() not in _COMPASS:
        raise unknown("dip_direction", direction, _COMPASS)
    return 22.5 * _COMPASS.index(direction.upper())


def dips_to_the_right(line: np.ndarray, dip_direction: float | str) -> bool:
    azimuth = checked_direction(dip_direction)
    agreement = to_the_right(geometry.mean_strike(line)) @ heading(azimuth)
    if abs(agreement) < 0.25:  # within 15 degrees of the strike, either side could be meant
        raise InputError(f"dip_direction {azimuth:g} runs along the fault; it must point to a side")
    return bool(agreement > 0)


@dataclass(frozen=True)
class Rupture:
    """An earthquake: its magnitude, its epicentre and, if it is known, its extent.

    The extent is a `strike` with lengths, a `trace`, or `strands`. Without any, the earthquake is a point.

    Parameters
    ----------
    magnitude : float
        The moment magnitude.
    lon, lat : float
        The epicentre, in degrees.
    strike : float, optional
        Degrees clockwise from north. Without lengths, the rupture has Wells and Coppersmith's from M 6 up.
    length_ahead, length_behind : float, optional
        Km from the epicentre in and against the strike direction.
    length : float, optional
        Km in all, centred on the epicentre.
    trace : list of (lon, lat), optional
        Where the fault meets the surface.
    strands : list, optional
        For each strand a top edge, any edges between, and a bottom edge, of equally many (lon, lat, depth in km).
    name : str, optional
        The title of its cubes and figures.
    depth : float, optional
        The hypocentre's depth in km.
    dip : float, optional
        Degrees from the horizontal. The default is vertical.
    dip_direction : float or str, optional
        An azimuth in degrees, or a compass point. By default, the fault dips to the right of its strike.
    rake : float, optional
        Degrees: 90 is reverse, -90 normal. By default, the mechanism is unspecified.
    top_depth, bottom_depth : float, optional
        The rupture's upper and lower edges in km. By default, it has Wells and Coppersmith's width.
    ms : float, optional
        The surface-wave magnitude, for the models that need it.
    time : str, optional
        When it began, in ISO 8601, such as "2025-01-07T09:05:16+08:00". It is shown in the report.
    setting : {"crust", "stable", "interface", "slab"}, optional
        Its tectonic setting. An interface or a slab sets the default size (Strasser et al. 2010), dip, rake and depth.
        By default it is the crust, or the setting of a subduction model.
    rate : float, optional
        How many times a year it happens, as in an event set.
    source : str, optional
        The id of the seismic source that it belongs to.

    Examples
    --------
    >>> quake = mc.Rupture(7.9, 103.364, 30.986, strike=223, length_ahead=26, length_behind=290)
    >>> [len(chain) for chain in quake.sub_epicentres]
    [20]
    """

    magnitude: float
    lon: float
    lat: float
    _: KW_ONLY
    strike: float | None = None
    length_ahead: float | None = None
    length_behind: float | None = None
    length: float | None = None
    trace: Line | None = None
    strands: Sequence[Sequence[Line]] | None = None
    name: str | None = None
    depth: float | None = None
    dip: float | None = None
    dip_direction: float | str | None = None
    rake: float | None = None
    top_depth: float | None = None
    bottom_depth: float | None = None
    ms: float | None = None
    time: str | None = None
    setting: str | None = None
    rate: float | None = None
    source: str | None = None

    inputs: ClassVar[tuple[Input, ...]] = ()
    """The files that it was read from, which a reader sets on the instance."""
    assumptions: ClassVar[Mapping[str, str]] = {}
    """Where its magnitude or strike comes from, if it was not given."""

    def __post_init__(self) -> None:
        number("magnitude", self.magnitude)
        position(self.lon, self.lat)
        given = self.to_dict()
        for key, value in given.items():
            object.__setattr__(self, key, _checked(key, value))
        _check_combination(given)
        if not self.is_point:
            self._check_surface()
        elif self.magnitude >= 6 and self.strike is None and not given.keys() & set(_STRAIGHT):
            warn(
                f"M {self.magnitude:g} with no strike is taken as a point source: near-fault motion will be too low. "
                "Give `strike`, or `ensemble` for the mean over the ruptures that could be",
                PointSourceWarning,
            )

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as in a rupture file."""
        return {key: value for key in KEYS if (value := getattr(self, key)) is not None}

    def unlabelled(self) -> dict[str, Any]:
        """The keys that tell one earthquake from another."""
        return {key: value for key, value in self.to_dict().items() if key not in LABELS}

    def read_from(self, inputs: Sequence[Input], assumptions: Mapping[str, str] | None = None) -> Self:
        object.__setattr__(self, "assumptions", dict(assumptions) if assumptions else Rupture.assumptions)
        object.__setattr__(self, "inputs", tuple(inputs))
        return self

    def changed(self, **keys: Any) -> "Rupture":
        """A copy with some other keys. What was to be said of the first is not said again."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return replace(self, **keys).read_from(self.inputs, self.assumptions)

    @property
    def habit(self) -> Habit:
        return HABITS[self.setting or "crust"]

    @property
    def usual_rake(self) -> float | None:
        """The rake, or else that of its setting."""
        return self.habit.rake if self.rake is None else self.rake

    @property
    def defaults(self) -> dict[str, float | None]:
        """What was not stated, and the value that it has got. A rake of None is an unspecified mechanism."""
        assumed: dict[str, float | None] = {}
        is_straight, has_no_length = self.strike is not None, self.length is None and self.length_ahead is None
        if self.strands is None and not self.is_point:
            assumed |= {"length": sum(self._lengths)} if is_straight and has_no_length else {}
            top, bottom = self.depth_range
            width = (bottom - top) / math.sin(math.radians(self._dip))
            assumed |= {"width": width} if None in (self.top_depth, self.bottom_depth) else {}
            assumed |= {"dip": self._dip} if self.dip is None else {}
        assumed |= {"depth": self.hypocentre_depth} if self.depth is None else {}
        rounded = {key: round(float(value or 0), 1) for key, value in assumed.items()}
        return {**rounded, **({"rake": self.usual_rake} if self.rake is None else {})}

    @property
    def assumed_dip_direction(self) -> float | None:
        """The azimuth to which it is taken to dip, which is to the right of its strike, if nobody said."""
        if self.dip_direction is not None or self.strands is not None or self.is_point or self._dip == 90:
            return None
        if self.strike is not None:
            return round(self.strike + 90) % 360
        assert self.surface.strike is not None
        return round(float(np.degrees(np.arctan2(*self.surface.strike))) + 90) % 360

    @property
    def _dip(self) -> float:
        return self.dip or self.habit.dip

    @property
    def is_point(self) -> bool:
        return self.trace is None and self.strands is None and sum(self._lengths) == 0

    @property
    def sub_epicentres(self) -> list[np.ndarray]:
        """One chain of (lon, lat) points per strand."""
        return [self._frame.geographic(chain) for chain in self.surface.chains]

    @property
    def outlines(self) -> list[np.ndarray]:
        """One ring of (lon, lat, depth) points per strand: along the top edge and back along the bottom."""
        rings = (np.concatenate([strand[0], strand[-1, ::-1], strand[0, :1]]) for strand in self._strands)
        return [self._frame.geographic(ring) for ring in rings]

    @property
    def extent(self) -> np.ndarray:
        """The (lon, lat) points that outline the rupture and its epicentre."""
        return np.vstack([(self.lon, self.lat), *(ring[:, :2] for ring in self.outlines)])

    @property
    def rectangle(self) -> Rectangle | None:
        """The plane of a straight rupture or of a point, with every default filled in. A mapped rupture has none."""
        if self.trace is not None or self.strands is not None:
            return None
        side = 1
        if self.dip_direction is not None and not self.is_point:
            side = 1 if dips_to_the_right(np.outer((0, 1), heading(self.strike or 0)), self.dip_direction) else -1
        depth = self.hypocentre_depth if self.is_point else self._stated_depth
        return Rectangle(self.strike or 0.0, *self._lengths, self._dip, side, depth, *self.depth_range)

    @cached_property
    def surface(self) -> Surface:
        """The rupture's geometry in km about the epicentre, with every default filled in."""
        if self.trace is None and self.strands is None:
            strike = None if self.strike is None else heading(self.strike)
            chains = [np.outer(geometry.chain_offsets(*self._lengths), heading(self.strike or 0))]
        else:
            strike = mean_direction(self._strands)
            chains = geometry.sub_epicentres(self._strands, self._stated_depth)
        point_dip = self._dip if self.is_point else None
        return Surface(self._frame, self._strands, chains, self.hypocentre_depth, strike, point_dip)

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self.lon, self.lat)

    @property
    def _lengths(self) -> tuple[float, float]:
        """The km that the rupture runs behind and ahead of the epicentre."""
        if self.length_ahead is not None and self.length_behind is not None:
            return self.length_behind, self.length_ahead
        length = self.length or 0.0
        if self.length is None and self.strike is not None and self.magnitude >= 6:
            length = self.habit.length(self.magnitude, self.rake)
        return length / 2, length / 2

    @property
    def hypocentre_depth(self) -> float:
        """In km, and never above the surface. The default does not lie outside a mapped rupture."""
        if self.depth is not None or self.is_point:
            return max(0.0, self._stated_depth)
        top, bottom = self.depth_range
        return max(0.0, min(max(self._stated_depth, top), bottom))

    @property
    def _stated_depth(self) -> float:
        """The hypocentre's, or else what the other keys suggest."""
        if self.depth is not None:
            return self.depth
        if self.bottom_depth is not None:
            return ((self.top_depth or 0) + self.bottom_depth) / 2
        return self.habit.depth if self.top_depth is None else self.top_depth + self._default_height / 2

    @property
    def _default_height(self) -> float:
        return self.habit.width(self.magnitude, self.rake) * math.sin(math.radians(self._dip))

    @property
    def depth_range(self) -> tuple[float, float]:
        """The rupture's top and bottom, in km.

        Unless given, it has its setting's usual width, about the hypocentre or down from a surface trace.
        """
        if self.strands is not None:
            depths = [point[2] for strand in self.strands for edge in strand for point in edge]
            return min(depths), max(depths)
        if self.is_point:
            return self.hypocentre_depth, self.hypocentre_depth
        depth, top, bottom = self._stated_depth, self.top_depth, self.bottom_depth
        if top is None:
            height = self._default_height
            centred = depth - height / 2 if bottom is None else min(depth, bottom - height)
            top = 0.0 if self.trace is not None else max(0.0, centred)
        if bottom is None:
            bottom = max(top + self._default_height, self.depth or 0)
        return top, bottom

    @cached_property
    def _strands(self) -> list[np.ndarray]:
        """The strands, each dipping to its right."""
        if self.strands is not None:
            return [geometry.dipping_right(self._frame.flatten(strand)) for strand in self.strands]
        if rectangle := self.rectangle:
            return [rectangle.strand]
        assert self.trace is not None
        line = geometry.without_repeats(self._frame.flatten(self.trace))
        if self.dip_direction is not None:
            line = line if dips_to_the_right(line, self.dip_direction) else line[::-1]
        return [geometry.hang(line, geometry.down_dip(geometry.mean_strike(line), self._dip), *self.depth_range)]

    def _is_near(self, lon: float, lat: float) -> bool:
        """Whether a place is surely not far from the epicentre."""
        east = abs((lon - self.lon + 180) % 360 - 180) * math.cos(math.radians(self.lat))
        return math.radians(east + abs(lat - self.lat)) * EARTH_RADIUS <= _FAR_FROM_EPICENTRE

    def _check_surface(self) -> None:
        top, bottom = self.depth_range
        if bottom <= top:
            raise InputError(f"bottom_depth ({bottom:g} km) must be greater than top_depth ({top:g} km)")
        if self.rectangle:
            if not top <= max(0, self._stated_depth) <= bottom:
                raise InputError(
                    f"depth {self.depth:g} km is outside the rupture, which spans {top:g} to {bottom:g} km"
                )
            return
        if self.strands is not None and self._is_near(*self.strands[0][0][0][:2]):  # which spares the search
            return
        gap = min(geometry.nearest_to_origin(strand, 0)[0] for strand in self._strands)
        if gap > 150:
            raise InputError(f"the epicentre is {gap:,.0f} km from the rupture; are lon and lat swapped in one?")
        if gap > _FAR_FROM_EPICENTRE:
            warn(f"the epicentre is {gap:.0f} km from the rupture")


KEYS = tuple(field.name for field in fields(Rupture))


def _checked(key: str, value: Any) -> object:
    if key in _LIMITS:
        return number(key, value, *_LIMITS[key])
    return _CHECKS.get(key, float)(value)


def checked_strands(strands: Any) -> tuple[tuple[Points, ...], ...]:
    try:
        given = [list(edges) for edges in strands]
    except TypeError:
        given = []
    if not given or any(len(edges) < 2 for edges in given):
        raise InputError("strands must be a list of [top edge, bottom edge] pairs")
    checked, count = [], 0
    for index, strand in enumerate(given, 1):
        edges = tuple(checked_points(f"strand {index}", edge, least=2, depths=True) for edge in strand)
        if len(set(map(len, edges))) > 1 or not _deepens(np.array(edges)[..., 2]):
            raise InputError(f"strand {index}: each point of the top edge needs a deeper one on the bottom edge")
        if (count := count + sum(map(len, edges))) > MAX_VERTICES:
            raise InputError(f"the strands have more than {MAX_VERTICES:,} points, which is the limit")
        checked.append(edges)
    return tuple(checked)


_CHECKS: dict[str, Callable[[Any], object]] = {
    "name": str,
    "source": str,
    "time": checked_time,
    "setting": checked_setting,
    "rake": checked_rake,
    "dip": checked_dip,
    "dip_direction": checked_direction,
    "trace": lambda points: checked_points("trace", points, least=2),
    "strands": checked_strands,
}


def _deepens(depths: np.ndarray) -> bool:
    return bool((np.diff(depths, axis=0) >= 0).all() and (depths[-1] > depths[0]).all())


def _check_combination(given: dict[str, Any]) -> None:
    for key, others in _CONFLICTS.items():
        if key in given and (clash := [other for other in others if other in given]):
            raise InputError(f"give either {key} or {clash[0]}, not both")
    if ("length_ahead" in given) != ("length_behind" in given):
        missing = "length_behind" if "length_ahead" in given else "length_ahead"
        raise InputError(f"missing key {missing!r}: give both lengths, or a centred 'length'")
    if "strike" not in given and any(given.get(key) for key in _STRAIGHT):
        raise InputError("missing key 'strike': a rupture with a length needs one")


def surfaces_of(ruptures: Sequence[Rupture]) -> list[Measurable]:
    return [surface or rupture.surface for rupture, surface in zip(ruptures, stacked_rectangles(ruptures))]


def stacked_rectangles(ruptures: Sequence[Rupture]) -> list[StackedRectangle | None]:
    """The surfaces of the straight ruptures and the points among some, laid out together, which is far quicker."""
    surfaces = list[StackedRectangle | None]()
    for start in range(0, len(ruptures), _STACK):
        some = [(rupture, rupture.rectangle) for rupture in ruptures[start : start + _STACK]]
        rows = [(rupture.lon, rupture.lat, rupture.strike is not None, *plane) for rupture, plane in some if plane]
        lon, lat, has_strike, *planes = np.reshape(rows, (-1, 3 + len(Rectangle._fields))).T.copy()
        stack, row = RectangleStack(lon, lat, Rectangle(*planes), has_strike > 0), itertools.count()
        surfaces += [StackedRectangle(stack, next(row)) if plane else None for _, plane in some]
    return surfaces


def extent_of(ruptures: Sequence[Rupture]) -> np.ndarray:
    """The (lon, lat) points that outline some ruptures and their epicentres."""
    planes = [rupture.rectangle for rupture in ruptures]
    mapped = [copy.copy(rupture).extent for rupture, plane in zip(ruptures, planes) if not plane]  # none is cached
    rows = [(rupture.lon, rupture.lat, *plane) for rupture, plane in zip(ruptures, planes) if plane]
    lon, lat, *fields_of_planes = np.reshape(rows, (-1, 2 + len(Rectangle._fields))).T
    corners = lon_lat(on_globe(Rectangle(*fields_of_planes).strand.reshape(-1, 4, 3), local_axes(lon, lat)))
    corners[..., 0] = unwrap(corners[..., 0], lon[:, None])
    return np.vstack([np.column_stack([lon, lat]), corners.reshape(-1, 2), *mapped])
