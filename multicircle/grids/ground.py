"""The Vs30 and other parameters of each site, from whatever the user gave."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from .. import units
from ..errors import InputError, check_keys, located, number, warn
from ..models.base import SITE_PARAMETERS
from ..provenance import Input
from .raster import ArrayRaster, Raster
from .site_model import SiteModel
from .sites import (
    DEFAULT_SPACING,
    Grid,
    Sites,
    Tile,
    checked_vs30,
    degrees,
    ground_problem,
    implausible,
    impossible,
    region_around,
    vs30_problem,
)

ROCK = 760.0
_NOT_VS30 = r"elev|altitude|topo|bathy|\bdem\b|height|depth|population|高程"
Vs30Source = float | xr.DataArray | Raster | Sites | None


class Ground:
    """A site list's own values come first, then `source` (a number, a raster or a site model), then `fill` for Vs30 and
    `parameters` for the rest."""

    def __init__(
        self, source: Vs30Source, fill: float | None, sites: Grid | Sites, parameters: Mapping[str, float] | None = None
    ) -> None:
        listed = sites.vs30 if isinstance(sites, Sites) else None
        self._listed = listed is not None
        self.is_given = self._listed or source is not None
        if listed is not None and source is not None and not np.isnan(listed).any():
            warn("every site has its own Vs30, so the other Vs30 given is not used")
        self._source = vs30_source(source if self.is_given else ROCK)
        if isinstance(self._source, SiteModel):
            self._source.check(sites)
        self._to_m_per_s = _to_m_per_s(self._source) if isinstance(self._source, Raster) else 1.0
        with located("the Vs30 to fill with"):
            self._fill = None if fill is None else checked_vs30(fill)
        with located("`site_parameters`"):
            self._parameters = _checked(parameters or {})
        self.given_parameters = set(self._parameters) | set(sites.ground if isinstance(sites, Sites) else ())
        self.given_parameters |= set(self._source.sites.ground if isinstance(self._source, SiteModel) else ())

    @property
    def attributes(self) -> dict[str, object]:
        names = ["the site list"] if self._listed else []
        if self._source is not None:
            names.append(str(getattr(self._source, "name", self._source)))
        return {"vs30_source": ", then ".join(names), "vs30_fill": self._fill}

    @property
    def inputs(self) -> tuple[Input, ...]:
        return getattr(self._source, "inputs", ())

    @property
    def uniform_vs30(self) -> float | None:
        """That of every site, if one number was given for all."""
        return self._source if isinstance(self._source, float) and not self._listed else None

    @property
    def has_map(self) -> bool:
        """Whether Vs30 comes from a raster or a site model."""
        return isinstance(self._source, Raster | SiteModel)

    @property
    def varying_parameters(self) -> set[str]:
        """Those that a site model gives."""
        return set(self._source.sites.ground) - {"vs30"} if isinstance(self._source, SiteModel) else set()

    def on(self, tile: Tile, parameters: Collection[str] = ()) -> dict[str, np.ndarray]:
        """Vs30, with NaN where it is missing, and any site parameters among `parameters`: float32, row by row."""
        wanted = [name for name in SITE_PARAMETERS if name in parameters]
        defaults = SITE_PARAMETERS | self._parameters | {"vs30": self._fill or np.nan}
        from_source, found = self._from_source(tile), {}
        for name in ("vs30", *wanted):
            layers = [each[name] for each in (tile.ground, from_source) if name in each]
            values = layers[0] if layers else np.full(math.prod(tile.shape), defaults[name], np.float32)
            for fallback in layers[1:]:
                values = np.where(np.isnan(values), fallback, values)
            if not np.isnan(defaults[name]):
                values = np.where(np.isnan(values), np.float32(defaults[name]), values)
            found[name] = np.require(values, np.float32, ["C", "W"])
        return found

    def _from_source(self, tile: Tile) -> dict[str, np.ndarray]:
        if isinstance(self._source, SiteModel):
            return self._source.on(tile)
        if isinstance(self._source, Raster):
            return {"vs30": self._from_raster(self._source, tile)}
        return {} if self._source is None else {"vs30": np.full(math.prod(tile.shape), self._source, np.float32)}

    def _from_raster(self, raster: Raster, tile: Tile) -> np.ndarray:
        values = raster.sample(tile)
        if self._to_m_per_s != 1:
            values = values * np.float32(self._to_m_per_s)
        if self._fill is not None:
            values[values <= 0] = np.nan  # the usual marks for sea and no data, where the file does not declare them
        for index in np.flatnonzero(implausible(values))[:1]:
            lon, lat = (axis[index] for axis in tile.positions())
            hint = "; if that marks no data, give `vs30_fill`" if values[index] <= 0 else ""
            raise InputError(f"{raster.name}, at lon {lon:g}, lat {lat:g}: {vs30_problem(values[index])}{hint}")
        return values


def _to_m_per_s(raster: Raster) -> float:
    """A raster that says what it holds must hold a speed. One that says nothing is taken to be in m/s."""
    unit = str(raster.about.get("units") or "").strip()
    names = [str(raster.about[key]) for key in ("name", "standard_name", "long_name") if raster.about.get(key)]
    said = " ".join(names).lower().replace("_", " ")
    if bracketed := re.search(r"[(\[](.+?)[)\]]", said):  # as GMT writes it: z [km/s]
        unit = unit or (bracketed[1] if units.is_known(bracketed[1]) else "")
    has_unit = unit.lower() not in ("", "1", "none", "unknown", "z", "user_z_unit")
    factor = units.factor(unit, "m/s") if has_unit else 1.0
    is_other = re.search(_NOT_VS30, said) and not re.search(r"vs ?30|velocity", said)
    if factor is None or is_other:
        what = f"{names[0]!r}" if names else "values"
        raise InputError(f"{raster.name} holds {what}{f' in {unit}' if has_unit else ''}; Vs30 is a speed, such as m/s")
    return factor


def _checked(parameters: Mapping[str, float]) -> dict[str, float]:
    check_keys(parameters, SITE_PARAMETERS, required=())
    checked = {name: number(name, float(each) if isinstance(each, bool) else each) for name, each in parameters.items()}
    for name, value in checked.items():
        if impossible(name, value):
            raise InputError(ground_problem(name, value))
    return checked


def vs30_source(source: Vs30Source) -> float | Raster | SiteModel | None:
    if isinstance(source, Sites):
        return SiteModel(source)
    if isinstance(source, xr.DataArray):
        return ArrayRaster(source) if source.ndim else checked_vs30(source.item())
    if isinstance(source, np.ndarray | list):
        raise InputError("Vs30 must be a number, a raster file or a DataArray on lon and lat; a list goes in Sites")
    return source if source is None or isinstance(source, Raster) else checked_vs30(source)


def default_grid(
    extent: np.ndarray, vs30: Vs30Source, region: Sequence[float] | None = None, spacing: float | str | None = None
) -> Grid:
    """Fill in what is not given: the `extent` points plus 200 km, on a raster's own nodes or at 30 arc-seconds."""
    step = DEFAULT_SPACING if spacing is None else degrees(spacing)
    if region is None:
        west, east, south, north = np.divide(region_around(extent), step)
        west, south = math.floor(west + 1e-9) * step, max(-90, math.floor(south) * step)
        grid = Grid(west, min(west + 360, math.ceil(east) * step), south, min(90, math.ceil(north) * step), step)
    else:
        west, east, south, north = region
        grid = Grid(west, east, south, north, step)
    raster = vs30_source(vs30)
    if spacing is None and isinstance(raster, Raster):
        return raster.own_grid((grid.west, grid.east, grid.south, grid.north), crop=region is None) or grid
    return grid
