"""The contract between a ground-motion model and everything that uses one."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..kernels.spectra import Output
from ..provenance import Input
from ..sources.rupture import Rupture
from .measures import period, usual
from .metrics import Metric
from .settings import Setting

RUPTURE_PARAMETERS = ("zhyp", "ztor", "dip", "width")
"""Depths of the hypocentre and of the top edge, and width down dip, in km; dip in degrees."""
SCATTER = ("sigma", "tau", "phi")

Inputs = Mapping[str, np.ndarray]
"""A model's inputs, as float32 per site: `vs30`, the fields of its metric, and its `parameters`."""


class Earthquake(NamedTuple):
    """What a model's `terms` may depend on. All else varies by site, or among the ruptures of a hazard source."""

    magnitude: float
    rake: float | None = None
    ms: float | None = None

    @classmethod
    def of(cls, rupture: Rupture) -> "Earthquake":
        return cls(rupture.magnitude, rupture.usual_rake, rupture.ms)


class Key(NamedTuple):
    """A rupture parameter for which the fast method makes tables, every `step`. Beyond its ends it changes nothing."""

    name: str
    low: float
    high: float
    step: float
    nodes: tuple[float, ...] = ()
    """Uneven nodes, in place of the steps."""


class Model(ABC):
    name: str
    reference: str
    metric: Metric
    imts: tuple[str, ...] = ("PGA",)
    """The tabulated measures. Arrays by measure follow this order."""
    variants: tuple[str, ...] = ()
    """The words that may follow its name, each after a colon. They are the arguments of its class."""
    exclusive: tuple[str, ...] = ()
    """The variants of which a model takes only one."""
    component = "horizontal"
    horizontal: str | None = None
    """How the two horizontal components are combined, if geometric_mean.py can convert that."""
    as_geometric_mean = False
    """Whether `Spectrum` is to make that conversion."""
    magnitude_type = "Mw"
    reads_rake = True
    parameters: tuple[str, ...] = ()
    """The names in RUPTURE_PARAMETERS and SITE_PARAMETERS that the model reads."""
    varying_scatter: tuple[str, ...] = ()
    """The names in SCATTER that vary by site. `evaluate` stores them, and `scatter` is then unused."""
    extra_fields: Mapping[str, tuple[str, str]] = MappingProxyType({})
    """Further cube variables, as name: (description, units)."""
    identity: str | None = None
    """What tells two of the user's functions of one name apart."""
    inputs: tuple[Input, ...] = ()
    """The user's files that it was read from."""

    # Its stated range. Beyond it, values are computed and flagged.
    setting: Setting
    magnitude_range: tuple[float, float]
    max_distance: float
    vs30_range: tuple[float, float] | None = None
    """The stated range of Vs30 in m/s, or None for a model with no site term."""

    # What the fast method of hazard must know to interpolate it.
    is_smooth = True
    """Whether it can be interpolated at all, by what follows."""
    is_slow = False
    """Whether its values come from a function or a program that is asked for each, which hazard allows for."""
    awaits_sampling = False
    """Whether it is `unsampled`, and `prepared` would give a quicker one."""
    code: object = None
    """That of a user's function, which tells it from others of its name."""
    vs30_steps: tuple[float, ...] = ()
    """The Vs30 just above which the site term jumps."""
    distance_refinement = 1
    """How many times the usual number of distance nodes it needs, for the kinks in its decay."""
    distance_offset = 4.0
    """The distance nodes are even in (R + this many km)^(1/4), so a smaller one crowds them where a decay is steep."""
    vs30_panel = 0.35
    """The widest range of ln Vs30 across which a parabola keeps a hazard map within 0.3 %."""
    least_distance = 0.0
    """The km within which the model's motion no longer grows."""
    least_vs30 = 0.0
    """M/s below which it refuses to be evaluated."""
    last_distance = np.inf
    """The km beyond which the model gives no motion."""

    def prepared(self, imts: tuple[str, ...], site_parameters: Mapping[str, float] | None = None) -> "Model":
        """The model made ready for some measures, which only one that lives elsewhere needs.

        A hazard run also gives the site parameters that are the same at all its sites.
        """
        return self

    def unsampled(self, imts: tuple[str, ...], site_parameters: Mapping[str, float]) -> "Model":
        """The same with no wait: a model that has yet to be sampled for them is then asked for each value."""
        return self.prepared(imts, site_parameters)

    @abstractmethod
    def terms(self, quake: Earthquake, rows: list[int]) -> Any:
        """Whatever does not depend on the site, for the given rows of `imts`, laid out as `evaluate` wants it."""

    @abstractmethod
    def evaluate(self, terms: Any, inputs: Inputs, out: Output) -> None:
        """Store each row's median at each site, in g or cm/s."""

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        """The published values of sigma, tau and phi, in ln units, by measure."""
        return {}

    def mechanism(self, rake: float | None) -> Hashable:
        """The class of a rake. Earthquakes of one class and magnitude have the same `terms`.

        By default each rake is a class of its own, which is always right. Fewer classes make hazard quicker.
        """
        return rake if self.reads_rake else None

    def covers(self, quake: Earthquake) -> bool:
        return self.magnitude_range[0] <= quake.magnitude <= self.magnitude_range[1]

    def flags(self, inputs: Inputs) -> np.ndarray | None:
        """Bits of `extrapolated` by site, for limits that the ranges above cannot state."""
        return None

    def extras(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """The values at some sites of the model's `extra_fields`."""
        return {}

    def vs30_kinks(self, rows: list[int]) -> ArrayLike:
        """Where the site term of those rows has a kink."""
        return ()

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        """The rupture parameters that matter at a magnitude. A model gets tables by distance only if it lists all."""
        return ()

    @property
    def default_imts(self) -> tuple[str, ...]:
        return usual(self.imts)

    @property
    def coefficients(self) -> str | None:
        """A user's table as CSV, so that a cube can say how it was made."""
        return None

    @property
    def provenance(self) -> str | None:
        """Who computes a model that is not ours, and how closely we follow it."""
        return None

    @property
    def scatter_names(self) -> tuple[str, ...]:
        return self.varying_scatter or tuple(self.scatter(Earthquake(self.magnitude_range[1])))

    @property
    def has_sigma(self) -> bool:
        return "sigma" in self.scatter_names

    def __repr__(self) -> str:
        return f"<model {self.name}>"


@cache
def published(name: str) -> pd.DataFrame:
    """One of the package's own coefficient tables, indexed by measure."""
    return pd.read_csv(Path(__file__).parent / "tables" / f"{name}.csv", comment="#", index_col="imt")


class Coefficients:
    """Some rows of a published table, with each column as an attribute, and the period in s as `T` (0 for peaks)."""

    def __init__(self, name: str, rows: list[int]) -> None:
        self._columns = {key: values[rows] for key, values in _columns(name).items()}

    def __getattr__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def records(self, columns: str, **more: ArrayLike) -> np.ndarray:
        """Join some columns, and `more`, into one float32 record a row. A kernel reads their fields by name."""
        fields = {name: self[name] for name in columns.split()} | more
        records = np.empty(self.T.size, [(name, np.float32) for name in fields])
        for name, values in fields.items():
            records[name] = values
        return records


@cache
def _columns(name: str) -> dict[str, np.ndarray]:
    table = published(name)
    periods = np.array([period(imt) or 0.0 for imt in table.index])
    return {"T": periods} | {str(key): column.to_numpy(float) for key, column in table.items()}


def ramp(x: float, start: float, end: float) -> float:
    """0 up to `start`, 1 from `end`, and linear between."""
    return min(1.0, max(0.0, (x - start) / (end - start)))


MECHANISM_RAKES = {"normal": -90.0, "reverse": 90.0, "strike-slip": 0.0}


def fault_type(rake: float | None, within: float = 30) -> str | None:
    """Strike-slip is `within` so many degrees of 0 or 180. NGA's classes take 30."""
    if rake is None:
        return None
    if abs(rake) <= within or abs(rake) >= 180 - within:
        return "strike-slip"
    return "reverse" if rake > 0 else "normal"
