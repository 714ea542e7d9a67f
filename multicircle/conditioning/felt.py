"""Felt reports and surveyed intensities as recordings of their own, far less certain, kind."""

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..grids.shaking import Shaking
from ..grids.site_parameters import SiteParameters
from ..grids.sites import KM_PER_DEGREE, Tile, site_vectors
from ..models.base import Model
from ..models.intensity import WORDEN, intensity_scale, motion_of, motions_of_chinese
from ..models.measures import describe, offered
from ..models.metrics import RRUP
from ..sources.frame import unwrap
from ..sources.rupture import Rupture
from .stations import NO_VS30, USED, Stations, check_earthquake, ground_of

_FARTHEST = 300.0  # km of Rrup
_LN_LARGER = {"PGA": 0.126, "PGV": 0.147, "SA(1.0)": 0.173}  # over the geometric mean (Boore and Kishida 2017)
_OFFSET = 0.3  # in ln units, by which reports overstate what instruments record; it was set on real earthquakes


def as_recordings(table: pd.DataFrame, rupture: Rupture, model: Model, ground: SiteParameters, most: int) -> Stations:
    """At most so many reports as conditioning needs them, from the result of `read_felt`."""
    if not (imts := offered(tuple(WORDEN), model.imts)):
        raise InputError(f"felt reports need PGA, PGV or SA(1.0), and {model.name} has {describe(model.imts)}")
    check_earthquake(table, rupture, model, "felt report")
    inputs, ruler = table.attrs.get("input_files", ()), RRUP.ruler(rupture.surface)
    is_chinese = table.attrs["scale"] == "gb17742"

    def rrup_of(rows: pd.DataFrame) -> np.ndarray:
        return ruler(site_vectors(rows["lon"].to_numpy(float), rows["lat"].to_numpy(float)))["rrup"].astype(float)

    if not (is_near := rrup_of(table) <= _FARTHEST).any():
        raise InputError(f"no felt report is within {_FARTHEST:g} km of the rupture; are they from another earthquake?")
    if not is_near.all():
        warn(f"{(~is_near).sum():,} felt reports are over {_FARTHEST:g} km from the rupture, and are not used")
    table = _merged(table[is_near], rupture, most)
    lon, lat, intensities = (table[name].to_numpy(float) for name in ("lon", "lat", "intensity"))
    own_ground = ground_of(table, Tile(lon, lat, False), ground, model, "felt report")
    if np.isnan(own_ground["vs30"]).all():
        raise InputError("no felt report is usable: they have no Vs30; give `vs30_fill`")
    if is_chinese:
        imts = intensity_scale("gb17742", model.name, model.imts).imts
        medians = Shaking(rupture, model, imts).at([(slice(0, lon.size), site_vectors(lon, lat))], own_ground).motions
        ln_values = np.log(motions_of_chinese(intensities, imts, medians.astype(float)))
    else:
        larger = [motion_of(intensities, imt, rupture.magnitude, rrup_of(table)) for imt in imts]
        ln_values = np.log(larger) - [[_LN_LARGER[imt] + _OFFSET] for imt in imts]
    variances = np.outer([(WORDEN[imt].s * np.log(10)) ** 2 for imt in imts], np.ones(lon.size))
    status = np.tile(np.where(np.isnan(own_ground["vs30"]), NO_VS30, USED).astype(np.uint8), (len(imts), 1))
    names = table["name"].to_numpy(object)
    return Stations(names, lon, lat, own_ground, imts, ln_values, variances, status, inputs, intensities)


def _merged(table: pd.DataFrame, rupture: Rupture, most: int) -> pd.DataFrame:
    """Too many reports are averaged in the smallest squares that leave few enough."""
    if len(table) <= most:
        return table
    table, km = table.assign(lon=unwrap(table["lon"], rupture.lon)), 0.5
    flat = (table[["lon", "lat"]] * KM_PER_DEGREE * [np.cos(np.radians(rupture.lat)), 1]).to_numpy()
    while (squares := table.groupby(list((flat // km).T))).ngroups > most:
        km *= 1.25
    warn(f"the {len(table):,} felt reports are too many, so they are averaged in squares of {km:.1f} km")
    return squares.agg({"name": "first", "lon": "mean", "lat": "mean", "intensity": "mean", "vs30": "median"})
