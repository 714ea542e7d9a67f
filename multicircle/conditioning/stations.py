"""One earthquake's stations, made ready to condition a model on: one per place, each with its ground."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.core.groupby import DataFrameGroupBy

from ..errors import InputError, listed, warn
from ..grids.site_parameters import ROCK, SiteParameters
from ..grids.sites import Tile, site_vectors
from ..kernels.sphere import EARTH_RADIUS
from ..models.base import Model
from ..models.ground import SITE_PARAMETERS
from ..models.measures import PEAKS, describe, in_cube_order, offered
from ..provenance import Input
from ..sources.frame import arc, unit_vectors
from ..sources.rupture import Rupture

SIGMA = "_ln_sigma"
"""Ends the name of a column with the uncertainty of a recording itself."""
MAX_STATIONS = 4000
"""Memory grows with their square: this many take some 3 GB."""
STATUSES = ("used", "not_recorded", "flagged_in_the_file", "no_vs30", "outlier")
USED, NOT_RECORDED, FLAGGED, NO_VS30, OUTLIER = range(len(STATUSES))
_ONE_PLACE = 0.05  # km
_DISAGREEMENT = 10.0  # times, between recordings that should be alike
_FAR = 300.0  # km from the rupture, beyond which no station says much of it
_SAME_EARTHQUAKE = (100.0, 1.0)  # km and magnitude units: first reports of one earthquake differ by less


@dataclass(frozen=True)
class Stations:
    names: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    ground: dict[str, np.ndarray]
    imts: tuple[str, ...]
    ln_recorded: np.ndarray  # (measures, stations)
    variances: np.ndarray  # of the recordings themselves
    status: np.ndarray  # into STATUSES
    inputs: tuple[Input, ...]
    intensities: np.ndarray  # NaN for an instrument, and what was felt for a report

    @cached_property
    def is_report(self) -> np.ndarray:
        return ~np.isnan(self.intensities)

    def joined(self, other: "Stations") -> "Stations":
        """These and then some others, with the measures of both."""
        imts, both = in_cube_order((*self.imts, *other.imts)), (self, other)

        def by_measure(name: str, blank: float) -> np.ndarray:
            tables = (
                pd.DataFrame(getattr(stations, name), stations.imts).reindex(imts, fill_value=blank)
                for stations in both
            )
            return np.hstack(list(tables))

        names, lon, lat, intensities = (
            np.concatenate([getattr(stations, name) for stations in both])
            for name in ("names", "lon", "lat", "intensities")
        )
        ground = {name: np.concatenate([stations.ground[name] for stations in both]) for name in self.ground}
        values = by_measure("ln_recorded", np.nan), by_measure("variances", 0), by_measure("status", NOT_RECORDED)
        return Stations(names, lon, lat, ground, imts, *values, (*self.inputs, *other.inputs), intensities)

    @cached_property
    def vectors(self) -> np.ndarray:
        """The stations' unit vectors, shape (3, stations)."""
        return site_vectors(self.lon, self.lat)


def warn_of_disagreement(motions: "DataFrameGroupBy[Any, Any]", names: ArrayLike, what: str, outcome: str) -> None:
    """Name the groups of recordings, each with one of `names`, in which any measure differs tenfold."""
    if (clash := (motions.max() / motions.min() > _DISAGREEMENT).any(axis=1).to_numpy()).any():
        warn(f"{what} differ over {_DISAGREEMENT:g} times, {outcome}: {listed(np.asarray(names)[clash])}")


def prepared(table: pd.DataFrame, rupture: Rupture, model: Model, ground: SiteParameters) -> Stations:
    """The stations as conditioning needs them, from the result of `read_stations`."""
    recorded = in_cube_order(name for name in table if name in PEAKS or name.endswith(")"))
    imts = offered(recorded, model.imts)
    if not imts:
        raise InputError(f"the stations have {describe(recorded)}, and {model.name} has {describe(model.imts)}")
    if unused := [imt for imt in recorded if imt not in imts]:
        warn(f"the stations' {listed(unused)} are not used, because {model.name} does not give them")
    check_earthquake(table, rupture, model)

    places = _places(table)
    if (count := places.max() + 1) > MAX_STATIONS:
        raise InputError(f"there are {count:,} stations, and the limit is {MAX_STATIONS:,}; leave out the furthest")
    names = table["name"].groupby(places).agg(lambda group: " + ".join(dict.fromkeys(group))).to_numpy(object)
    ln_values = np.log(table[list(imts)]).groupby(places)
    warn_of_disagreement(table[list(imts)].groupby(places), names, "instruments at one place", "and are averaged")
    if merged := [name for name in names if " + " in name]:
        warn(f"instruments within {1000 * _ONE_PLACE:g} m are one station, with their geometric mean: {listed(merged)}")
    ln_recorded = ln_values.mean().to_numpy().T
    variances = (table.reindex(columns=[imt + SIGMA for imt in imts]).fillna(0) ** 2).groupby(places).mean()
    first = table.groupby(places).first()
    lon, lat = first["lon"].to_numpy(float), first["lat"].to_numpy(float)
    own_ground = ground_of(first, Tile(lon, lat, False), ground, model)

    flags = table.get("flagged", pd.Series("", table.index)).groupby(places).agg(" ".join).str.split()
    flagged = np.array([[imt in flag for flag in flags] for imt in imts])
    missing = np.isnan(ln_recorded)
    reasons = {FLAGGED: missing & flagged, NOT_RECORDED: missing, NO_VS30: np.isnan(own_ground["vs30"])}
    status = np.select(list(reasons.values()), list(reasons), USED).astype(np.uint8)
    if not (status == USED).any():
        cause = "have no Vs30; give `vs30_fill`" if (status == NO_VS30).any() else "are all blank, zero or flagged"
        raise InputError(f"no station is usable: their recordings {cause}")
    inputs = table.attrs.get("input_files", ())
    return Stations(
        names, lon, lat, own_ground, imts, ln_recorded, variances.to_numpy().T, status, inputs, np.nan * lon
    )


def check_earthquake(table: pd.DataFrame, rupture: Rupture, model: Model, kind: str = "station") -> None:
    from scipy.spatial import KDTree

    if stated := table.attrs.get("earthquake"):
        gap = arc(unit_vectors(stated["lon"], stated["lat"]), unit_vectors(rupture.lon, rupture.lat))
        if gap > _SAME_EARTHQUAKE[0] or abs(stated["magnitude"] - rupture.magnitude) > _SAME_EARTHQUAKE[1]:
            raise InputError(
                f"the {kind}s' file is of another earthquake: M {stated['magnitude']:g}, {gap:,.0f} km from this one"
            )
    source = KDTree(unit_vectors(*np.concatenate([rupture.extent, *rupture.sub_epicentres]).T))
    lon, lat = table["lon"].to_numpy(), table["lat"].to_numpy()
    given, swapped = (EARTH_RADIUS * source.query(unit_vectors(*pair))[0].min() for pair in ((lon, lat), (lat, lon)))
    if given > max(_FAR, model.max_distance):
        hint = "are lon and lat swapped?" if swapped < _FAR else "are they from another earthquake?"
        raise InputError(f"the nearest {kind} is {given:,.0f} km from the rupture; {hint}")


def _places(table: pd.DataFrame) -> np.ndarray:
    """A number for each row, the same for instruments at one place, in the order of the table."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    tree = KDTree(unit_vectors(table["lon"].to_numpy(), table["lat"].to_numpy()))
    first, second = tree.query_pairs(_ONE_PLACE / EARTH_RADIUS, output_type="ndarray").T
    links = coo_array((np.ones(first.size), (first, second)), shape=(len(table), len(table)))
    return pd.factorize(connected_components(links, directed=False)[1])[0]


def ground_of(
    rows: pd.DataFrame, tile: Tile, ground: SiteParameters, model: Model, kind: str = "station"
) -> dict[str, np.ndarray]:
    """A station's own values, or else those that a site in its place would get."""
    stated_ground = {name: rows[name].to_numpy(np.float32) for name in ("vs30", *SITE_PARAMETERS) if name in rows}
    lacking = np.isnan(stated_ground.setdefault("vs30", np.full(len(rows), np.nan, np.float32)))
    completed = ground.on(Tile(tile.lon, tile.lat, False, stated_ground), model.parameters)
    if not ground.has_map:
        completed["vs30"] = np.nan_to_num(completed["vs30"], nan=ROCK)
        if lacking.any():
            taken = completed["vs30"][lacking][0]
            warn(
                f"{lacking.sum():,} of {lacking.size:,} {kind}s have no Vs30, and take {taken:g} "
                "m/s; a raster as `vs30` would give each its own"
            )
    elif (off := np.isnan(completed["vs30"])).any():
        warn(f"{off.sum():,} {kind}s are left out: they have no Vs30, and are off the raster. `vs30_fill` gives one")
    return completed
