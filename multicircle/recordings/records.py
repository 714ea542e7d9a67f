"""Recorded motions, with the earthquakes and sites that they belong to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError, located, warn
from ..grids.sites import site_vectors
from ..models.base import Earthquake
from ..models.measures import period
from ..models.metrics import RM, Metric
from ..sources.rupture import Rupture


@dataclass(frozen=True)
class Records:
    rows: pd.DataFrame
    """One per record, with `event`, `magnitude`, `mechanism` and `component`, and a column per measure in g or cm/s.
    NaN is missing."""
    imts: tuple[str, ...]
    quakes: dict[str, Earthquake]
    ruptures: dict[str, Rupture]
    """By event, where the geometry is known."""
    flatfile: bool

    def column(self, name: str) -> np.ndarray:
        if name not in self.rows:
            raise InputError(f"the column {name!r} is missing")
        return self.rows[name].to_numpy()

    def per_station(self, component: str) -> "Records":
        """One record per station: the geometric mean of its horizontal components, or its vertical one."""
        rows = self.rows[self.rows["component"] == component]
        if rows.empty:
            raise InputError(f"there are no {component} records")
        if "station_key" in rows:
            imts, keys = list(self.imts), rows["station_key"]
            means = np.exp(np.log(rows[imts]).groupby(keys).transform("mean"))
            rows = rows.assign(**means)[~keys.duplicated()]
        return replace(self, rows=rows)

    def distances(self, metric: Metric) -> np.ndarray:
        """A metric's fields, shape (fields, records): from the table's own columns, or else from the geometry."""
        if all(name in self.rows for name in metric.fields):
            return np.array([self.rows[name] for name in metric.fields], np.float32)
        if not self.ruptures or not ({"lon", "lat"} <= set(self.rows) or (metric is RM and "repi" in self.rows)):
            needed = [name for name in ("epicentre_lon", "epicentre_lat", "lon", "lat") if name not in self.rows]
            raise InputError(f"the column {metric.name!r} is missing, and so is {', '.join(needed) or 'the geometry'}")
        if self.flatfile and metric is RM and (lacking := {"strike", "length_ahead", "length_behind"} - set(self.rows)):
            raise InputError(f"the column {min(lacking)!r} is missing; Rm needs it (or give Rm itself, as 'rm')")
        if self.flatfile and metric is not RM:
            warn(f"there is no {metric.name} column, so it is measured to a vertical fault through each epicentre")
        out = np.full((len(metric.fields), len(self.rows)), np.nan, np.float32)
        lon, lat, repi = self.rows.reindex(columns=["lon", "lat", "repi"]).to_numpy(float).T
        for event, own in self.rows.groupby("event").indices.items():
            if rupture := self.ruptures.get(event):
                placed = own[np.isfinite(lon[own] + lat[own])]
                if metric is RM and sum(map(len, rupture._chains)) == 1:
                    out[0, own] = repi[own]  # serves records with no position
                with located(f"earthquake {event!r}"):
                    out[:, placed] = metric.ruler(rupture)(site_vectors(lon[placed], lat[placed]))
        return out

    def usable(self, imts: tuple[str, ...], known: np.ndarray) -> dict[str, np.ndarray]:
        """By measure, the records that count, with one warning of those left out.

        `known` marks the records that have all the predictors. A period needs a lowest usable frequency of at most 1/T.
        """
        lowest = self.rows["lowest_frequency"].fillna(0).to_numpy() if "lowest_frequency" in self.rows else 0.0
        masks, blank, filtered = {}, [], []
        for imt in imts:
            present = known & np.isfinite(self.column(imt))
            masks[imt] = present & (lowest * (period(imt) or 0) <= 1 + 1e-9)
            blank += [f"{imt} {count}" for count in [np.sum(known & ~present)] if count]
            filtered += [f"{imt} {count}" for count in [np.sum(present & ~masks[imt])] if count]
        causes = {
            "with no magnitude, distance or Vs30": [str(count) for count in [np.sum(~known)] if count],
            "blank, -999 or zero": blank,
            "beyond their longest usable period": filtered,
        }
        if any(causes.values()):
            counts = "; ".join(f"{cause}: {', '.join(each)}" for cause, each in causes.items() if each)
            warn(f"left out of {len(self.rows):,} records, {counts}")
        return masks
