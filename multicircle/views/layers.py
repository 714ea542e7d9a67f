"""Reading from a finished cube without loading it: single maps, windows of them, and the values at a place."""

import json
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, unknown, warn
from ..grids.cube import RATE_IN_REACH
from ..grids.schedule import SPATIAL
from ..models import measures
from ..psha.request import in_years
from ..sources.frame import arc, position, unit_vectors, unwrap
from ..sources.rupture import Rupture

_UNITS = {kind.cf_unit: kind.unit for kind in measures.KINDS} | {"m s-1": "m/s", "1": "", "year-1": "1/yr"}
_WINDOW = (512, 2048)
_CHANCES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.0)
_RATIOS = (
    (1.005, 1.01, 1.02, 1.05),
    (1.02, 1.05, 1.1, 1.15, 1.25),
    (1.05, 1.1, 1.25, 1.5, 2),
    (1.1, 1.25, 1.5, 2, 3, 5),
    (1.25, 2, 3, 5, 10, 30),
)
_SAME_YEARS = 0.002


class Layer(NamedTuple):
    """One map of a cube: a value per site."""

    name: str
    """A measure such as SA(1.0), or a variable such as vs30."""
    return_period: float | None
    unit: str
    values: xr.DataArray
    picked: str = ""
    """Which event or field it is of, and how many sigmas above the median, where nothing else says so."""
    about: Mapping[str, Any] = MappingProxyType({})
    """The same as keys and values."""

    @property
    def label(self) -> str:
        years = f"{round(self.return_period, 1):g} yr" if self.return_period else ""
        return " ".join(filter(None, (self.name, years, self.picked)))

    @property
    def is_chance(self) -> bool:
        return str(self.values.name).endswith("_exceedance")

    @property
    def is_rate(self) -> bool:
        """Whether it is the annual rate at which a level is exceeded."""
        return is_rate_name(self.name)

    @property
    def is_motion(self) -> bool:
        return bool(
            re.fullmatch(rf"({measures.ANY_VARIABLE})(_quantile|_by_model|_risk_targeted)?", str(self.values.name))
        )

    @property
    def is_ratio(self) -> bool:
        """Of one cube's motions to another's."""
        return self.is_motion and self.values.attrs.get("units") == "1"


def cube_measures(cube: xr.Dataset) -> list[str]:
    periods = np.atleast_1d(cube["period"].values).tolist() if "sa" in cube else []
    return [name for name in measures.PEAKS if name.lower() in cube] + [
        measures.canonical(period) for period in periods
    ]


def unit_in(cube: xr.Dataset, imt: str) -> str:
    return "" if "over" in cube.attrs else measures.unit(imt)


def rupture_of(cube: xr.Dataset) -> Rupture | None:
    return stored_rupture(json.loads(cube.attrs["rupture"])) if "rupture" in cube.attrs else None


def stored_rupture(keys: dict[str, Any]) -> Rupture:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they were given when the cube was made
        return Rupture(**keys)


def site_variables(cube: xr.Dataset) -> list[str]:
    """The variables besides the motions and their companions that have a value per site, or per site and return
    period."""
    spatial = set(SPATIAL) & set(cube.dims)
    others = (
        str(name) for name, variable in cube.data_vars.items() if set(variable.dims) - {"return_period"} == spatial
    )
    return [
        name
        for name in others
        if spatial and not re.fullmatch(f"({measures.ANY_VARIABLE})(_.*)?|{RATE_IN_REACH}", name)
    ]


def quantile_names(cube: xr.Dataset, imt: str) -> list[str]:
    """The names of a measure's maps of quantiles, such as PGA_q0.84."""
    has_any = "quantile" in cube.dims and imt in cube_measures(cube)
    return [f"{imt}_q{level:g}" for level in cube["quantile"].values] if has_any else []


def exceedance_names(cube: xr.Dataset, imt: str) -> list[str]:
    """The names of a measure's maps of the chance of exceeding a level, such as PGA_over_0.2."""
    has_any = imt in cube_measures(cube) and f"{of_measure(cube, imt).name}_exceedance" in cube
    return [f"{imt}_over_{level:g}" for level in cube[_level_dim(imt)].values] if has_any else []


def rate_names(cube: xr.Dataset, imt: str) -> list[str]:
    """The names of an event set's maps of the annual rate of exceeding a level, such as PGA_rate_over_0.2."""
    has_any = (
        imt in cube_measures(cube) and f"{of_measure(cube, imt).name}_rate" in cube and "return_period" not in cube.dims
    )
    return [f"{imt}_rate_over_{level:g}" for level in cube[_level_dim(imt)].values] if has_any else []


def is_rate_name(name: str) -> bool:
    return "_rate_over_" in name.lower()


def companions(cube: xr.Dataset, imt: str) -> dict[str, xr.DataArray]:
    """A measure's further maps of hazard, by names such as PGA_risk_targeted or PGA_by_boore-2014."""
    variable = of_measure(cube, imt).name
    endings = [
        "risk_targeted",
        *(f"mean_{dim}" for dim in ("magnitude", "distance", "epsilon") if dim not in cube.dims),
    ]
    maps = {
        f"{imt}_{ending}": of_measure(cube, imt, f"_{ending}") for ending in endings if f"{variable}_{ending}" in cube
    }
    if f"{variable}_by_model" in cube:
        maps |= {f"{imt}_by_{of_model['model'].item()}": of_model for of_model in of_measure(cube, imt, "_by_model")}
    return maps


def of_no_field(what: str) -> InputError:
    return InputError(f"a random field is one outcome, and has no {what}; leave out `field`")


def _level_dim(imt: str) -> str:
    return measures.kind_of(imt).level_dim


def every_name(cube: xr.Dataset) -> list[str]:
    imts = cube_measures(cube)
    others = [
        name
        for imt in imts
        for name in (*quantile_names(cube, imt), *exceedance_names(cube, imt), *companions(cube, imt))
    ]
    winners = [f"{imt}_event" for imt in imts if _varies(cube, imt.lower(), "event")]
    return [*imts, *others, *winners, *site_variables(cube)]


def names_of(imts: measures.Measures) -> list[str]:
    """Measures or variables, from a list or from text with commas."""
    given = [] if imts is None else [imts] if isinstance(imts, str) or not isinstance(imts, Iterable) else imts
    return [part.strip() for entry in given for part in str(entry).split(",") if part.strip()]


def years_of(cube: xr.Dataset, return_periods: ArrayLike | None, *, first: bool = False) -> list[float] | None:
    """The cube's own return periods that are meant: 475 will do for the 474.6 of 10 % in 50 years."""
    have = cube["return_period"].values.tolist() if "return_period" in cube.dims else []
    if return_periods is None:
        return (have[:1] if first else have) or None
    chosen = []
    for years in in_years(return_periods):
        nearest = min(have, key=lambda stored: abs(stored - years), default=np.inf)
        if not abs(nearest - years) <= _SAME_YEARS * years:
            listed = ", ".join(f"{stored:g}" for stored in have) or "none"
            raise InputError(f"the cube has no return period of {years:g}; it has {listed}")
        chosen.append(nearest)
    return chosen


def of_measure(cube: xr.Dataset, imt: str, suffix: str = "") -> xr.DataArray:
    """One measure's part of `pga`, `pgv` or `sa`, or of a companion such as `sa_sigma`."""
    period = measures.period(imt)
    values = cube[measures.kind_of(imt).variable + suffix]
    return values.sel(period=period) if "period" in values.dims else values


def layers(cube: xr.Dataset, names: list[str], return_periods: list[float] | None = None) -> list[Layer]:
    """A layer for each measure or variable, and each return period: by default all that the cube has."""
    have = cube["return_period"].values.tolist() if "return_period" in cube.dims else []
    chosen, variables, imts = [], site_variables(cube), cube_measures(cube)
    for name in names:
        if name.lower() in variables:
            name, values = name.lower(), cube[name.lower()]
        elif further := re.fullmatch(r"(.+?)_((by|risk|mean)_.+)", name.lower()):
            imt = measures.canonical(further[1])
            maps = companions(cube, imt) if imt in imts else {}
            if not (
                matching := [candidate for candidate in maps if candidate.lower() == f"{imt}_{further[2]}".lower()]
            ):
                raise InputError(f"the cube has no {name}; of such maps it has {', '.join(maps) or 'none'}")
            name, values = matching[0], maps[matching[0]]
        elif quantile := re.fullmatch(r"(.+)_q(\d*\.?\d+)", name.lower()):
            imt, level = measures.canonical(quantile[1]), float(quantile[2])
            if f"{imt}_q{level:g}" not in (have_quantiles := quantile_names(cube, imt)):
                raise InputError(
                    f"the cube has no {name}; of such quantiles it has {', '.join(have_quantiles) or 'none'}"
                )
            name, values = f"{imt}_q{level:g}", of_measure(cube, imt, "_quantile").sel(quantile=level, method="nearest")
        elif is_rate_name(name):
            measure, _, level_text = name.lower().partition("_rate_over_")
            have_rates = rate_names(cube, imt := measures.canonical(measure))
            if (name := f"{imt}_rate_over_{level_text}") not in have_rates:
                raise InputError(f"the cube has no {name}; of such rates it has {', '.join(have_rates) or 'none'}")
            values = of_measure(cube, imt, "_rate").isel({_level_dim(imt): have_rates.index(name)})
        elif chance := re.fullmatch(r"(.+)_over_([\d.]+(?:e-?\d+)?)", name.lower()):
            imt = measures.canonical(chance[1])
            if "realisation" in cube.attrs:
                raise of_no_field("chance of exceedance")
            have_levels = exceedance_names(cube, imt)
            if (name := f"{imt}_over_{chance[2]}") not in have_levels:
                raise InputError(f"the cube has no {name}; of such chances it has {', '.join(have_levels) or 'none'}")
            values = of_measure(cube, imt, "_exceedance").isel({_level_dim(imt): have_levels.index(name)})
        elif (scatter := re.fullmatch(r"(.+)_(sigma|tau|phi|event)", name.lower())) and _varies(
            cube, *scatter.groups()
        ):
            name, values = (
                f"{measures.canonical(scatter[1])}_{scatter[2]}",
                of_measure(cube, measures.canonical(scatter[1]), f"_{scatter[2]}"),
            )
        else:
            try:
                name = measures.canonical(name)
            except InputError:
                raise unknown("measure or variable", name, [*imts, *variables]) from None
            if name not in imts:
                raise InputError(f"the cube has no {name}; it has {', '.join([*imts, *variables])}")
            values = of_measure(cube, name)
        unit = _UNITS.get(values.attrs.get("units", ""), values.attrs.get("units", ""))
        if "return_period" in values.dims:
            chosen += [Layer(name, period, unit, values.sel(return_period=period)) for period in return_periods or have]
        else:
            chosen.append(Layer(name, None, unit, values))
    return chosen


def _varies(cube: xr.Dataset, imt: str, kind: str) -> bool:
    """Whether the cube has a map of a measure's sigma, tau, phi or winning event."""
    name = f"{measures.kind_of(measures.canonical(imt)).variable}_{kind}"
    return measures.canonical(imt) in cube_measures(cube) and name in cube and bool(set(SPATIAL) & set(cube[name].dims))


def windows(values: xr.DataArray) -> Iterator[tuple[int, int, np.ndarray]]:
    """The first row, first column and values of each window of a map."""
    for row in range(0, values.shape[0], _WINDOW[0]):
        for column in range(0, values.shape[1], _WINDOW[1]):
            yield row, column, values[row : row + _WINDOW[0], column : column + _WINDOW[1]].values


def thinned(values: xr.DataArray, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lon, lat and values at every so many nodes, and the last, so that a side has about `most` at the most."""
    rows, columns = (np.unique([*range(0, size, math.ceil(size / most)), size - 1]) for size in values.shape)
    return values["lon"].values[columns], values["lat"].values[rows], at_nodes(values, rows, columns)


def at_nodes(values: xr.DataArray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A map's values in some rows and columns."""
    out = np.empty((rows.size, columns.size), np.float32)
    for row, column, window in windows(values):
        r, c = (
            np.flatnonzero((indices >= at) & (indices < at + size))
            for indices, at, size in zip((rows, columns), (row, column), window.shape)
        )
        out[np.ix_(r, c)] = window[np.ix_(rows[r] - row, columns[c] - column)]
    return out


def values_at(layer: Layer, places: list[tuple[float, float]]) -> np.ndarray:
    """A map's values at the nodes nearest some (lon, lat) in its own longitudes. A list of sites has none."""
    if layer.values.ndim == 1 or not places:
        return np.full(len(places), np.nan)
    lon, lat, values = thinned(layer.values, 1000)
    x, y = np.transpose(places)
    return values[np.abs(lat - y[:, None]).argmin(axis=1), np.abs(lon - x[:, None]).argmin(axis=1)]


def at_place(cube: xr.Dataset, lon: float, lat: float) -> xr.Dataset:
    """The cube at its nearest node or site."""
    position(lon, lat)
    lons, lats = cube["lon"].values, cube["lat"].values
    if "site" in cube.dims:
        gaps = arc(unit_vectors(lons, lats), unit_vectors(lon, lat))
        if gaps.min() > 1:
            warn(f"the nearest listed site is {gaps.min():,.1f} km away")
        return cube.isel(site=gaps.argmin())
    gaps_along = np.abs(unwrap(lons, lon) - lon), np.abs(lats - lat)
    if any(gap.min() > np.abs(np.diff(axis)).max(initial=0) / 2 + 1e-9 for gap, axis in zip(gaps_along, (lons, lats))):
        extent = f"{lons.min():g}/{lons.max():g}/{lats.min():g}/{lats.max():g}"
        raise InputError(f"lon {lon:g}, lat {lat:g} is outside the cube's region, {extent}")
    return cube.isel(lon=gaps_along[0].argmin(), lat=gaps_along[1].argmin())


def nearest_site(cube: xr.Dataset, lon: float, lat: float) -> xr.Dataset:
    """The same as a list of one site."""
    spatial = {name for name, variable in cube.variables.items() if set(variable.dims) & set(SPATIAL)}
    site = at_place(cube, lon, lat).load()
    listed = {name: site[name].variable.set_dims((*site[name].dims, "site")) for name in spatial}
    return site.assign({name: listed[name] for name in spatial - set(cube.coords)}).assign_coords(
        {name: listed[name] for name in spatial & set(cube.coords)}
    )


def at_named_site(cube: xr.Dataset, name: str) -> xr.Dataset:
    """The cube at the first site of that name, or else at the site of that number, from 1."""
    names = cube["name"].values.tolist() if "name" in cube.coords else []
    if name in names:
        return cube.isel(site=names.index(name))
    if name.isdecimal() and 1 <= int(name) <= cube.sizes.get("site", 0):
        return cube.isel(site=int(name) - 1)
    raise unknown("site", name, names[:20]) if names else InputError(f"the cube has no site {name!r}; use `at`")


def contour_levels(layer: Layer, values: np.ndarray, *, trim: bool = False, fine: bool = False) -> np.ndarray:
    """Round levels that enclose the values: half degrees of intensity, and otherwise steps of about equal ratio.

    With `trim`, the lowest hundredth of the motions may fall below the first level. With `fine`, a narrow range
    gets even steps, so that it still has enough colours.
    """
    shown = values[np.isfinite(values) & ((values > 0) | (not layer.is_motion and not layer.is_rate))]
    if not shown.size:
        raise InputError(f"{layer.label} is zero or missing at every site")
    low, high = float(shown.min()), float(shown.max())
    if layer.name == "intensity":
        return np.arange(math.floor(low + 0.5) - 0.5, math.floor(high + 0.5) + 1)
    if layer.is_chance:
        return np.array(_CHANCES)
    if layer.is_rate:  # 1 and 3 times the powers of ten, down to about a thousandth of the highest
        top = math.ceil(2 * math.log10(high))
        return np.array([float(f"{1 + 2 * (half % 2)}e{half // 2}") for half in range(top - 7, top + 1)])
    if layer.is_ratio:
        return _round_ratios(float(np.percentile(np.abs(np.log(shown)), 99.5 if trim else 100)))
    if not layer.is_motion and low == high:
        return np.array([float(f"{low:.6g}"), low + 1])
    if not layer.is_motion:
        from matplotlib.ticker import MaxNLocator

        return np.asarray(MaxNLocator(10).tick_values(low, high))
    low = max(float(np.percentile(shown, 1)), high / 1e4) if trim else max(low, high / 1e6)
    for steps in ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5)):
        powers = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 2)
        levels = np.array([float(f"{step}e{power}") for power in powers for step in steps])
        levels = levels[np.searchsorted(levels, low, "right") - 1 : np.searchsorted(levels, high, "right") + 1]
        if levels.size <= 13:
            break
    if fine and levels.size < 8 and high > 1.02 * low:
        return _even_levels(low, high)
    return levels


def _round_ratios(ln_widest: float) -> np.ndarray:
    """Levels on both sides of 1, each with its inverse, and a band round 1 itself."""
    for ratios in _RATIOS:
        if math.log(ratios[-1]) >= ln_widest:
            break
    return np.array([*(float(f"{1 / ratio:.3g}") for ratio in ratios[::-1]), *ratios])


def _even_levels(low: float, high: float) -> np.ndarray:
    power = 10.0 ** math.floor(math.log10((high - low) / 12))
    step = next(multiple * power for multiple in (1, 2, 2.5, 5, 10) if multiple * power >= (high - low) / 12)
    return np.array([float(f"{count * step:.6g}") for count in range(int(low / step), int(high / step) + 2)])
