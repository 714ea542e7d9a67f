"""Each source's own hazard curves, at listed sites."""

import json

import numpy as np
import xarray as xr

from ...grids import cube
from ..classed_sites import ClassedSites
from ..engines import direct, exclusive
from ..engines.pairs import pairs_in_reach, parts_near
from ..engines.query import Case, Query
from ..plan import Plan
from ..terms import Term
from ..windows import LevelWindow


def source_numbers(plan: Plan) -> dict[str, int]:
    names = (name for region in plan.regions for source in region.sources for name in source.ids)
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def source_axis(plan: Plan) -> dict[str, xr.Variable]:
    ids = list(source_numbers(plan))
    axis = cube.axis("source", np.arange(1, len(ids) + 1), "number of the source", "1")
    axis["source"].attrs["ids"] = json.dumps(ids, ensure_ascii=False)
    return axis


class CurvesBySource:
    def __init__(self, plan: Plan) -> None:
        self._terms, self._numbers = plan.direct_terms, source_numbers(plan)
        self._levels = LevelWindow(plan.request.settings).levels

    def __call__(self, tile: ClassedSites, curves: np.ndarray) -> np.ndarray:
        """Share curves[site, column] among the sources as the direct sum does: (sources, sites, columns)."""
        shared = np.zeros((len(self._numbers), *curves.shape), np.float32)
        for site in np.flatnonzero(~np.isnan(tile.ground["vs30"])):
            case = Case({name: values[site] for name, values in tile.ground.items()})
            query, _ = Query.of(tile.lon[[site]], tile.lat[[site]], [case], self._levels)
            for term in self._terms:
                by_source = self._of_group(term, query) if term.alternatives else [self._rates(term, query)]
                for sources, rates in by_source:
                    shared[sources, site] += rates[:, : curves.shape[1]]
        return shared * (curves / shared.sum(axis=0, dtype=float).clip(1e-30)).astype(np.float32)

    def _rates(self, term: Term, query: Query, branch: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the sources in reach of one site, and the curves of each. To the sum, each is as a site."""
        rows: dict[int, int] = {}
        for near in parts_near(term, query):
            for owner in np.concatenate([[], *(ruptures.owners for ruptures in near.sets)]).astype(int).tolist():
                rows.setdefault(self._numbers[near.source.ids[owner]], len(rows))
        total = direct.Sum(term, [query.cases[0]._replace(branch=branch)], self._levels, len(rows))
        for near in parts_near(term, query):
            for ruptures in near.sets:
                source_rows = [rows[self._numbers[near.source.ids[owner]]] for owner in ruptures.owners.tolist()]
                for pairs in pairs_in_reach(term, ruptures, query, near.shares):
                    total.add(pairs._replace(sites=np.array(source_rows, pairs.sites.dtype)[pairs.frames]))
        return np.array(list(rows), int), next(total.rates(), np.zeros((len(rows), self._levels.size)))

    def _of_group(self, term: Term, query: Query) -> list[tuple[np.ndarray, np.ndarray]]:
        """Sources that exclude each other get their shares of the group's rate, under each model."""
        shared = []
        for member in term.members:
            alone = [self._rates(alternative, query, member.branch) for alternative in term.alternatives]
            totals = [rates.sum(axis=0) for _, rates in alone]
            weights = member.weighting.weights[self._levels.measures]
            shares = exclusive.shares_of_rate(exclusive.group_of(term), totals, weights)
            shared += [
                (source_rows, rates * share / total.clip(1e-30))
                for (source_rows, rates), total, share in zip(alone, totals, shares)
            ]
        return shared
