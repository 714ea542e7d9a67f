"""A provider as a Model: from its table where that holds the inputs, and otherwise by asking it."""

import copy
import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...kernels.spectra import Output
from ..base import RUPTURE_PARAMETERS, Earthquake, Inputs, Key, Model
from ..ground import SITE_PARAMETERS, SWITCHES
from ..measures import in_cube_order
from ..metrics import RM, Metric, distances, together
from ..settings import UNSTATED
from . import store
from .inputs import DISTANCES, InputColumns
from .provider import Provider
from .sampling import WORST_ERROR, sample, without_values
from .table import SampledTable

_KEY_CHANGE = 0.04  # in ln units: the most that a motion may change between two of the fast method's tables
_FOREARC = 150.0  # km: the xvf of a table for sites that have several, or none
_JUMP = 1e-6  # relative: nodes this close are the two sides of a jump
_SMALL_JUMP = 0.02  # in ln units: one in distance that the fast method may smooth over
_FAILED = 100.0  # a change between nodes that is larger leads to or from inputs for which the model has no value


class _Request(NamedTuple):
    """One earthquake and some measures."""

    magnitude: float
    rake: float
    imts: tuple[str, ...]
    columns: np.ndarray  # of those measures in the table


class ExternalModel(Model):
    """A model that a provider computes. `prepared` gives a copy that has a table for the measures of a run."""

    setting = UNSTATED
    magnitude_range, max_distance = (0.0, np.inf), np.inf
    vs30_panel = 0.25

    def __init__(self, provider: Provider) -> None:
        self.description = about = provider.description
        self._provider, self._tables = provider, dict[str, SampledTable]()
        self.name, self.reference, self.imts = about.name, f"{about.name}, from {about.provider}", about.imts
        self.component, self.horizontal, self.inputs = about.component, about.horizontal, provider.inputs
        self.code = provider.code
        self.metric = _metric([name for name in about.needs if name in DISTANCES])
        self.parameters = tuple(name for name in about.needs if name in (*RUPTURE_PARAMETERS, *SITE_PARAMETERS))
        self.vs30_range = (0.0, np.inf) if "vs30" in about.needs else None
        self.varying_scatter = about.scatter
        self.reads_rake = "rake" in about.needs
        self.table: SampledTable | None = None
        self._keys: tuple[Key, ...] = ()

    def prepared(self, imts: tuple[str, ...], site_parameters: Mapping[str, float] | None = None) -> Model:
        wanted = self._provider.asked_for(imts)
        if not wanted or (self.table and site_parameters is None and set(wanted) <= set(self.table.imts)):
            return self
        key, fixed = self._key(wanted, site_parameters or (self.table.fixed if self.table else {}))
        if key not in self._tables:
            self._tables[key] = self._provider.ready_table() or store.cached_table(
                self._provider.folder, key, lambda: sample(self._provider, wanted, fixed)
            )
        return self._with(self._tables[key], awaits_sampling=False)

    def unsampled(self, imts: tuple[str, ...], site_parameters: Mapping[str, float]) -> Model:
        wanted = self._provider.asked_for(imts)
        key, fixed = self._key(wanted, site_parameters)
        is_sampled = key in self._tables or self._provider.ready_table() or store.has_table(self._provider.folder, key)
        if is_sampled or not wanted:
            return self.prepared(imts, site_parameters)
        return self._with(without_values(wanted, fixed), awaits_sampling=True)

    def _key(self, imts: tuple[str, ...], site_parameters: Mapping[str, float]) -> tuple[str, dict[str, float]]:
        """The key of a table, and the site parameters that are fixed in it."""
        stated = SITE_PARAMETERS | dict(site_parameters)
        stated["xvf"] = np.nan_to_num(stated["xvf"], nan=_FOREARC)
        needs = self.description.needs
        fixed = {name: float(stated[name]) for name in SITE_PARAMETERS if name in needs and name not in SWITCHES}
        return store.digest(imts, fixed), fixed

    def _with(self, table: SampledTable, *, awaits_sampling: bool) -> Model:
        model = copy.copy(self)
        model.awaits_sampling = awaits_sampling
        model.adopt(table)
        return model

    def adopt(self, table: SampledTable) -> None:
        """Compute from a table from now on, and learn from it where the model can be interpolated."""
        self.table, self.imts = table, in_cube_order((*self.description.imts, *table.imts))
        self._keys = tuple(_keys_of(table))
        self.varying_scatter = () if table.scatter.size else self.description.scatter
        self.is_smooth, self.is_slow = bool(table.nodes), not table.values.size
        if not self.is_smooth:
            return
        distance = self.metric.name
        self.least_distance = float(table.nodes[distance][0])
        self.distance_offset = 0.1 if self.least_distance else Model.distance_offset
        self.distance_refinement = 3 if table.kinks[distance].size else 1
        self.is_smooth = not (table.changes[distance][self._jumps(distance)] > _SMALL_JUMP).any()
        if self.vs30_range:
            nodes, jumps = table.nodes["vs30"], self._jumps("vs30")
            self.vs30_steps = tuple(nodes[jumps].tolist())
            edges = jumps[(table.changes["vs30"][jumps] > _FAILED) & (nodes[jumps] < 760)]
            self.least_vs30 = float(nodes[edges + 1].max(initial=0))

    def _jumps(self, name: str) -> np.ndarray:
        """The indices of the nodes just above which the model jumps."""
        assert self.table
        nodes = self.table.nodes[name]
        return np.flatnonzero(np.diff(nodes) <= _JUMP * (1 + nodes[1:]))

    def terms(self, quake: Earthquake, rows: list[int]) -> _Request:
        assert self.table
        imts = tuple(self.imts[row] for row in rows)
        return _Request(
            quake.magnitude, _rake(quake.rake), imts, np.array([self.table.imts.index(imt) for imt in imts])
        )

    def evaluate(self, terms: _Request, inputs: Inputs, out: Output) -> None:
        assert self.table
        missing = self.table.interpolate(terms.magnitude, terms.rake, terms.columns, inputs, out)
        if self._provider.is_at_hand and 0 not in missing and not self._fits_first(terms, inputs, out):
            missing = np.arange(len(inputs["vs30"]))
        missing = missing[~np.isnan(inputs["vs30"][missing])]  # such sites get no value anyway
        if missing.size:
            ln_medians, *scatter = self._provider.ask(terms.imts, terms.magnitude, self._needed(terms, inputs, missing))
            out.values[:, out.start + missing] = np.exp(ln_medians) if out.motions else ln_medians
            for stored, values in zip(out.scatter, scatter):
                stored[:, out.start + missing] = values

    def _needed(self, terms: _Request, inputs: Inputs, rows: np.ndarray) -> InputColumns:
        needs = self.description.needs
        return {name: np.full(rows.size, terms.rake) if name == "rake" else inputs[name][rows] for name in needs}

    def _fits_first(self, terms: _Request, inputs: Inputs, out: Output) -> bool:
        """Whether the table is right for the first site, and so for the run's own magnitude and any uniform input."""
        if not len(inputs["vs30"]):
            return True
        theirs = self._provider.explore(terms.imts[:1], terms.magnitude, self._needed(terms, inputs, np.zeros(1, int)))
        ours = out.values[0, out.start]
        return not abs((np.log(ours) if out.motions else ours) - theirs[0, 0, 0]) > 2 * WORST_ERROR

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        """The standard deviations by measure, if they are the same at all sites; NaN for one that is not sampled."""
        if self.varying_scatter or not self.table:
            return {}
        sigmas = self.table.scatter_at(quake.magnitude, _rake(quake.rake))
        if sigmas is None:
            anywhere = {name: nodes[nodes.size // 2] for name, nodes in self.table.nodes.items()}
            anywhere |= self.table.fixed | {"rake": _rake(quake.rake)}
            needed = {name: np.array([anywhere[name]]) for name in self.description.needs}
            sigmas = self._provider.ask(self.table.imts, quake.magnitude, needed)[1:, :, 0]
        by_measure = np.full((len(sigmas), len(self.imts)), np.nan)
        by_measure[:, [self.imts.index(imt) for imt in self.table.imts]] = sigmas
        return dict(zip(self.scatter_names, by_measure))

    @property
    def scatter_names(self) -> tuple[str, ...]:
        return self.description.scatter

    @property
    def default_imts(self) -> tuple[str, ...]:
        return self._provider.default_imts

    @property
    def provenance(self) -> str:
        how = "asked directly" if self.table else "sampled for each run"
        if self.table and self.table.error is not None:
            how = f"sampled into a table whose error is {100 * self.table.error:.2f} % at the 99th percentile"
        return f"{self.name}: {self.description.provider}, {how}"

    def mechanism(self, rake: float | None) -> Hashable:
        if self.table and self.table.mechanisms.size:
            return self.table.mechanism(_rake(rake))
        return super().mechanism(rake)

    def vs30_kinks(self, rows: list[int]) -> ArrayLike:
        if not self.table or "vs30" not in self.table.nodes:
            return ()
        kinks = self.table.kinks["vs30"]
        return [kink for kink in kinks if not np.isclose(kink, self.vs30_steps, rtol=0.03).any()]

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        return self._keys


def _keys_of(table: SampledTable) -> Iterator[Key]:
    """A key's nodes are the table's own, with more between them where the motion changes fast."""
    for name in (name for name in RUPTURE_PARAMETERS if name in table.nodes):
        nodes, changes = table.nodes[name], table.changes[name]
        counts = np.ceil(np.where(changes > _FAILED, 0, changes) / _KEY_CHANGE).clip(1).astype(int)
        spans = (np.linspace(*ends, count + 1) for ends, count in zip(itertools.pairwise(nodes), counts))
        every = np.unique(np.concatenate(list(spans)).astype(np.float32))
        yield Key(name, float(nodes[0]), float(nodes[-1]), 0, tuple(every.tolist()))


def _rake(rake: float | None) -> float:
    """A provider needs a number from -180 to 180, so an unspecified mechanism is strike-slip."""
    return 0.0 if rake is None else rake if abs(rake) <= 180 else (rake + 180) % 360 - 180


def _metric(names: list[str]) -> Metric:
    flat = [name for name in names if name != "rm"]
    flat += ["rx"] * ("ry0" in flat and "rx" not in flat)  # they are measured together
    return RM if not flat else together([distances(*flat), RM]) if "rm" in names else distances(*flat)
