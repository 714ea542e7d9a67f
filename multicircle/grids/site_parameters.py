"""The Vs30 and other parameters of each site, from whatever the user gave."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .. import units
from ..errors import InputError, check_keys, located, number, warn
from ..models.ground import CARRIED_PARAMETERS, SITE_PARAMETERS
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
    vs30_problem,
)

if TYPE_CHECKING:
    from .outline import Outline

ROCK = 760.0
_NOT_VS30 = r"elev|altitude|topo|bathy|\bdem\b|height|depth|population|高程"
Vs30Source = float | xr.DataArray | Raster | Sites | None

NEHRP = (150, 185, 260, 365, 530, 760, 1080, 1500)
"""The Vs30 in m/s that stands for each site class, from E to A, with those between."""
_FEW_VS30, _MOST_CLASSES = 10, 30


class SiteParameters:
    """Settles each site's Vs30 and other parameters. Each by itself takes the first of these that has a value:

    1. the site list's own column;
    2. the options: `source` (a number, a raster or a site model), and then `parameters`;
    3. a job's `site_model`;
    4. `fill`, for Vs30;
    5. the default. That of Vs30 is rock, but only if nothing above is given: a gap in a list or a raster stays NaN.

    A job's reference values come last of its own. They fill in its site model, or without one they are the options
    that the user has not given (io/openquake/job_sites.py).
    """

    def __init__(
        self,
        source: Vs30Source,
        fill: float | None,
        sites: Grid | Sites,
        parameters: Mapping[str, float] | None = None,
        site_model: SiteModel | None = None,
        classes: Sequence[Mapping[str, float]] = (),
        within: "Outline | None" = None,
    ) -> None:
        """With `classes`, every site is computed on each: a Vs30, and perhaps other site parameters."""
        self.classes, self.within = classes, within
        if classes:
            _check_room_for_classes(source, fill, sites, site_model)
            source = classes[0]["vs30"]
        listed = sites.vs30 if isinstance(sites, Sites) else None
        self._listed = listed is not None
        if listed is not None and source is not None and not np.isnan(listed).any():
            warn("every site has its own Vs30, so the other Vs30 given is not used")
        with located("the Vs30 to fill with"):
            self._fill = None if fill is None else checked_vs30(fill)
        with located("`site_parameters`"):
            self._parameters = _checked(parameters or {})
        self._source, self._site_model = vs30_source(source), site_model
        self._to_m_per_s = _to_m_per_s(self._source) if isinstance(self._source, Raster) else 1.0

        self._models = [given for given in (self._source, site_model) if isinstance(given, SiteModel)]
        for model in self._models:
            model.check(sites, gives_vs30=model is self._source or source is None)
        lists = [model.rows for model in self._models] + ([sites] if isinstance(sites, Sites) else [])
        self._lists = lists
        self._given = {name for listed in lists for name in listed.ground} | set(self._parameters).union(*classes)
        self._unusable = {
            name: cause
            for listed in lists
            for name, cause in listed.unusable.items()
            if name in (*listed.ground, *CARRIED_PARAMETERS)
        }
        has_vs30 = "vs30" in self._given or isinstance(self._source, float | Raster)
        self.is_given = has_vs30 or fill is not None
        """Whether the user gave any Vs30."""
        self._everywhere = self._source if isinstance(self._source, float) else None if has_vs30 else self._fill or ROCK

    def given_among(self, parameters: Collection[str]) -> set[str]:
        """The site parameters that a run reads and the user gave. A faulty column of one is refused here."""
        if unusable := self._unusable.keys() & parameters:
            raise InputError(self._unusable[min(unusable)])
        return self._given & set(parameters)

    @property
    def attributes(self) -> dict[str, object]:
        """The attributes of a cube that say where its Vs30 is from."""
        maps = [given for given in (self._source, self._site_model) if isinstance(given, Raster | SiteModel)]
        if self.classes:
            return {"vs30_source": "site classes"}
        names = ["the site list"] * self._listed
        names += [ground_map.name for ground_map in maps] if self._everywhere is None else [str(self._everywhere)]
        return {"vs30_source": ", then ".join(names), "vs30_fill": self._fill}

    @property
    def inputs(self) -> tuple[Input, ...]:
        return (*getattr(self._source, "inputs", ()), *getattr(self._site_model, "inputs", ()))

    @property
    def uniform_vs30(self) -> float | None:
        """The Vs30 of every site, if one number was given for all."""
        return None if self._listed or self.classes else self._everywhere

    @property
    def few_vs30(self) -> list[float]:
        """All the values of Vs30 that the sites can have, rising, if they are known and few, as with site classes."""
        if isinstance(self._source, Raster):
            return []
        if self.classes:
            return [site_class["vs30"] for site_class in self.classes]
        if self.uniform_vs30:
            return [self.uniform_vs30]
        of_rows = (listed.vs30 for listed in self._lists if listed.vs30 is not None)
        values = np.concatenate([[self._fill or np.nan, self._everywhere or np.nan], *of_rows]).astype(np.float32)
        values = np.unique(values[~np.isnan(values)])
        return values.tolist() if values.size <= _FEW_VS30 else []

    @property
    def has_map(self) -> bool:
        """Whether Vs30 comes from a raster or a site model."""
        return self._everywhere is None and (self._source is not None or bool(self._models))

    @property
    def varying_parameters(self) -> dict[str, int]:
        """The parameters, other than Vs30, that differ among the sites or a site model's rows, with how many values."""
        counts: dict[str, int] = {}
        for rows in self._lists:
            is_overridden = self._site_model is not None and rows is self._site_model.rows
            overridden = self._parameters if is_overridden else ()
            for name in rows.ground.keys() - {"vs30", *overridden}:
                counts[name] = max(counts.get(name, 1), np.unique(rows.ground[name]).size)
        return {name: count for name, count in counts.items() if count > 1}

    @property
    def uniform_parameters(self) -> dict[str, float]:
        """The parameters, other than Vs30, that are given with one value for all sites."""
        columns = {
            name: values for listed in self._lists[::-1] for name, values in listed.ground.items() if name != "vs30"
        }
        return self._parameters | {
            name: float(column[0]) for name, column in columns.items() if (column == column[0]).all()
        }

    def on(self, tile: Tile, parameters: Collection[str] = ()) -> dict[str, np.ndarray]:
        """Vs30, with NaN where it is missing, and any site parameters among `parameters`: float32, row by row."""
        names, size = ["vs30", *(name for name in SITE_PARAMETERS if name in parameters)], math.prod(tile.shape)
        by_name: dict[str, np.ndarray] = {}
        for offered in self._in_order(tile):
            for name in offered.keys() & names:
                values = offered[name] if np.ndim(offered[name]) else np.full(size, offered[name], np.float32)
                by_name[name] = np.where(np.isnan(by_name[name]), values, by_name[name]) if name in by_name else values
            if len(by_name) == len(names) and not any(np.isnan(column).any() for column in by_name.values()):
                break
        if tile.wanted is not None:
            by_name["vs30"] = np.where(tile.wanted, by_name["vs30"], np.nan)
        return {name: np.require(by_name[name], np.float32, ["C", "W"]) for name in names}

    def _in_order(self, tile: Tile) -> Iterator[Mapping[str, Any]]:
        """What each step of the order offers the sites of a tile, as arrays or single numbers."""
        yield tile.ground
        if isinstance(self._source, SiteModel):
            yield self._source.on(tile)
        if isinstance(self._source, Raster):
            yield {"vs30": self._from_raster(self._source, tile)}
        yield self._parameters | ({"vs30": self._everywhere} if self._everywhere else {})
        if self._site_model:
            yield self._site_model.on(tile)
        yield SITE_PARAMETERS | {"vs30": self._fill or np.nan}

    def _from_raster(self, raster: Raster, tile: Tile) -> np.ndarray:
        values = raster.sample(tile)
        if self._to_m_per_s != 1:
            values = values * np.float32(self._to_m_per_s)
        if self._fill is not None or self._site_model:
            values[values <= 0] = np.nan  # the usual marks for sea and no data, where the file does not declare them
        if (is_wrong := implausible(values) & (tile.wanted is None or tile.wanted)).any():
            index = is_wrong.argmax()
            lon, lat = (axis[index] for axis in tile.positions())
            hint = "; if that marks no data, give `vs30_fill`" if values[index] <= 0 else ""
            raise InputError(f"{raster.name}, at lon {lon:g}, lat {lat:g}: {vs30_problem(values[index])}{hint}")
        return values


def site_classes_of(given: object) -> list[dict[str, float]]:
    """The checked site classes of the keyword, by rising Vs30."""
    if given is None:
        return []
    if isinstance(given, str):
        given = NEHRP if given.strip().lower() == "nehrp" else re.split(r"[,/\uff0c ]+", given.strip(" ,"))
    classes = {}
    with located("`site_classes`"):
        for entry in np.ravel(np.array(given, object)):
            stated = dict(entry) if isinstance(entry, Mapping) else {"vs30": entry}
            if isinstance(vs30 := stated.pop("vs30", None), str):
                if not re.fullmatch(r"\d+\.?\d*", vs30):
                    raise InputError(f"{vs30!r} is not understood; give nehrp, or values of Vs30 such as 260,760")
                vs30 = float(vs30)
            classes[checked_vs30(vs30)] = _checked(stated)
        if not 0 < len(classes) <= _MOST_CLASSES:
            raise InputError(f"give from 1 to {_MOST_CLASSES} values of Vs30")
    return [{"vs30": vs30, **classes[vs30]} for vs30 in sorted(classes)]


def _check_room_for_classes(
    source: Vs30Source, fill: float | None, sites: Grid | Sites, site_model: SiteModel | None
) -> None:
    others = {
        "`vs30`": source is not None,
        "`vs30_fill`": fill is not None,
        "the Vs30 of the site list": isinstance(sites, Sites) and sites.vs30 is not None,
        "the Vs30 of the site model": site_model and site_model.rows.vs30 is not None,
    }
    if other := next((name for name, is_given in others.items() if is_given), None):
        raise InputError(
            f"give either `site_classes` or {other}; derive applies any Vs30 to a cube of site classes afterwards"
        )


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
    checked = {
        name: number(name, float(stated) if isinstance(stated, bool) else stated) for name, stated in parameters.items()
    }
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
    box: Sequence[float], vs30: Vs30Source, region: Sequence[float] | None = None, spacing: float | str | None = None
) -> Grid:
    """Fill in what is not given: a region that holds the `box`, on a raster's own nodes or at 30 arc-seconds."""
    step = DEFAULT_SPACING if spacing is None else degrees(spacing)
    if region is None:
        west, east, south, north = np.divide(box, step)
        west, south = math.floor(west + 1e-9) * step, max(-90, math.floor(south + 1e-9) * step)
        east, north = min(west + 360, math.ceil(east - 1e-9) * step), min(90, math.ceil(north - 1e-9) * step)
        grid = Grid(west, east, south, north, step)
    else:
        west, east, south, north = region
        grid = Grid(west, east, south, north, step)
    raster = vs30_source(vs30)
    if spacing is None and isinstance(raster, Raster):
        return raster.own_grid((grid.west, grid.east, grid.south, grid.north), crop=region is None) or grid
    return grid
