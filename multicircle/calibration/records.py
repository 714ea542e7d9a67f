"""Recorded motions, with the earthquakes and sites that they belong to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError, located, warn
from ..grids.sites import site_vectors
from ..models.base import Earthquake, Model
from ..models.ground import SITE_PARAMETERS
from ..models.measures import period
from ..models.metrics import RM, Metric
from ..models.spectrum import Spectrum
from ..provenance import Input
from ..sources.rupture import Rupture
from ..sources.surface import Surface


def per_station(rows: pd.DataFrame, imts: tuple[str, ...]) -> pd.DataFrame:
    """The first row of each `station_key`, with the geometric means of all its rows."""
    keys = rows["station_key"]
    means = np.exp(np.log(rows[list(imts)]).groupby(keys).transform("mean"))
    return rows.assign(**means)[~keys.duplicated()]


@dataclass(frozen=True)
class Records:
    rows: pd.DataFrame
    """One per record, with `event`, `magnitude`, `mechanism` and `component`, and a column per measure in g or cm/s.
    NaN is missing."""
    imts: tuple[str, ...]
    quakes: dict[str, Earthquake]
    ruptures: dict[str, Rupture]
    """The rupture of each event whose geometry is known."""
    flatfile: bool
    unstated: tuple[str, ...] = ()
    """The measures whose unit the table does not state."""
    inputs: tuple[Input, ...] = ()

    def column(self, name: str) -> np.ndarray:
        if name not in self.rows:
            raise InputError(f"the column {name!r} is missing")
        return self.rows[name].to_numpy()

    def per_station(self, component: str) -> "Records":
        """One record per station: the geometric mean of its horizontal components, or its vertical one."""
        rows = self.rows[self.rows["component"] == component]
        if rows.empty:
            raise InputError(f"there are no {component} records")
        return replace(self, rows=per_station(rows, self.imts) if "station_key" in rows else rows)

    def distances(self, metric: Metric) -> dict[str, np.ndarray]:
        """A metric's fields by record: from the table's own columns, or else from the geometry."""
        given = {name: self.rows[name].to_numpy(np.float32, copy=True) for name in metric.fields if self._has(name)}
        lacking = [name for name in metric.fields if name not in given]
        if not lacking:
            return given
        if not self.flatfile or metric.name in lacking or "rx" not in metric.fields:
            return self._measured(metric) | given
        # The other distances serve only the hanging-wall term. Without them, it is switched off.
        warn(f"there is no {' or '.join(lacking)} column, so no record is taken to be on the hanging wall")
        rrup = given[metric.name]
        return dict.fromkeys(lacking, rrup) | given | {"rx": -1 - rrup}

    def _has(self, name: str) -> bool:
        return name in self.rows and bool(self.rows[name].notna().any())

    def _measured(self, metric: Metric) -> dict[str, np.ndarray]:
        rows = self.rows
        if not self.ruptures or not ({"lon", "lat"} <= set(rows) or (metric is RM and "repi" in rows)):
            needed = [name for name in ("epicentre_lon", "epicentre_lat", "lon", "lat") if name not in rows]
            raise InputError(f"the column {metric.name!r} is missing, and so is {', '.join(needed) or 'the geometry'}")
        needs_extent = self.flatfile and metric is RM and "length" not in rows and rows["magnitude"].max() >= 6
        if needs_extent and (missing := {"strike", "length_ahead", "length_behind"} - set(rows)):
            raise InputError(f"the column {min(missing)!r} is missing; Rm needs it (or give Rm itself, as 'rm')")
        if self.flatfile and metric is not RM:
            fault = "a fault" if "dip" in rows else "a vertical fault"
            warn(f"there is no {metric.name} column, so it is measured to {fault} through each epicentre")
        out = {name: np.full(len(rows), np.nan, np.float32) for name in metric.fields}
        lon, lat, repi = rows.reindex(columns=["lon", "lat", "repi"]).to_numpy(float).T
        for event, of_event in rows.groupby("event").indices.items():
            if rupture := self.ruptures.get(event):
                if metric is RM and sum(map(len, rupture.surface.chains)) == 1:
                    out["rm"][of_event] = repi[of_event]  # serves records with no position
                placed = of_event[np.isfinite(lon[of_event] + lat[of_event])]
                with located(f"earthquake {event!r}"):
                    for name, values in metric.ruler(rupture.surface)(site_vectors(lon[placed], lat[placed])).items():
                        out[name][placed] = values
        return out

    def inputs_of(self, model: Model) -> dict[str, np.ndarray]:
        """All that a model reads, by record."""
        model_inputs = self.distances(model.metric)
        model_inputs["vs30"] = (self.column("vs30") if model.vs30_range else np.full(len(self.rows), 760)).astype(
            np.float32
        )
        assumed = []
        for name in model.parameters:
            values = self.rows.get(name, pd.Series(np.nan, self.rows.index))
            if name in SITE_PARAMETERS:
                values = values.fillna(SITE_PARAMETERS[name])
            elif values.isna().any():
                defaults = {event: self._surface(event).geometry.parameter(name)[0] for event in self.quakes}
                values = values.fillna(self.rows["event"].map(defaults))
                assumed.append(name)
            model_inputs[name] = values.to_numpy(np.float32, copy=True)
        if assumed and self.flatfile:
            warn(f"where the table has no {', '.join(assumed)}, that of a rupture of the usual size is taken")
        return model_inputs

    def _surface(self, event: str) -> Surface:
        """An event's rupture surface.

        For a flatfile, it is a plane of Wells and Coppersmith's size, wherever that lies.
        """
        if not self.flatfile:
            return self.ruptures[event].surface
        row = self.rows[self.rows["event"] == event].reindex(columns=["zhyp", "dip"]).iloc[0].dropna()
        quake = self.quakes[event]
        plane = {"depth": row.get("zhyp"), "dip": row.get("dip"), "rake": quake.rake}
        return Rupture(quake.magnitude, 0, 0, strike=0, length=1, **plane).surface

    def predicted(self, model: Model, imts: tuple[str, ...], inputs: dict[str, np.ndarray]) -> np.ndarray:
        """A model's ln medians, shape (measures, records). They are NaN where a record lacks what the model needs."""
        needed = [values for name, values in inputs.items() if name not in SITE_PARAMETERS]
        known = np.isfinite(np.sum(needed, axis=0) + self.column("magnitude"))
        out = np.full((len(imts), known.size), np.nan)
        for event, of_event in self.rows.groupby("event").indices.items():
            if (of_event := of_event[known[of_event]]).size:
                spectrum = Spectrum(model, self.quakes[event], imts)
                out[:, of_event] = spectrum.ln_medians({name: values[of_event] for name, values in inputs.items()})
        return out

    def usable(self, imts: tuple[str, ...], known: np.ndarray) -> dict[str, np.ndarray]:
        """A mask of the records that count for each measure.

        One warning names those left out.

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
            counts = "; ".join(f"{cause}: {', '.join(columns)}" for cause, columns in causes.items() if columns)
            warn(f"left out of {len(self.rows):,} records, {counts}")
        return masks
