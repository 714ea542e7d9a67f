"""A table holds for one ground. A site between two or three nodes of Vs30 gets a blend of their curves."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...kernels.exceedance import add_rates, add_roots
from ...kernels.rows import aligned
from ..terms import Term
from .query import Case, Query

_ANY_VS30 = 760.0  # for models that have no site term

CurvesOn = Callable[[Case, slice], np.ndarray]
"""Gives the curves of a run of the sites, in the order of their ground, if all stood on the one ground of a case."""


class _Node(NamedTuple):
    ground: Mapping[str, float]
    sites: slice
    weights: np.ndarray | None


def in_order_of_ground(term: Term, query: Query) -> np.ndarray:
    """The sites, sorted so that each table serves a run of them. All cases that vary by site vary alike."""
    columns = [query.cases[0].ground[name] for name in ("vs30", *term.site_parameters)]
    varying = [column for column in columns if np.ndim(column)]
    return np.lexsort(varying) if varying else np.arange(query.size)


def add_on_each_ground(term: Term, query: Query, order: np.ndarray, curves_on: CurvesOn, out: np.ndarray) -> None:
    """Add every site's curves on its own ground to out[site, case, level]."""
    for index, case in enumerate(query.cases):
        if not term.members_of(case.branch):
            continue
        roots = None
        for ground, sites, weights in _nodes(term, case.take(order), order.size):
            curves = curves_on(case._replace(ground=ground), sites)
            if weights is None:
                add_rates(curves, False, order[sites], index, out)
            else:
                roots = aligned(order.size, out.shape[2]) if roots is None else roots
                add_roots(curves, weights, np.arange(order.size)[sites], roots)
        if roots is not None:
            add_rates(roots, True, order, index, out)


def _nodes(term: Term, case: Case, count: int) -> Iterator[_Node]:
    """The grounds whose tables some sorted sites need."""
    ground = {name: case.ground[name] for name in ("vs30", *term.site_parameters)}
    if not any(member.model.vs30_range for member in term.members):
        ground["vs30"] = _ANY_VS30
    panels = term.panels if np.ndim(ground["vs30"]) else None
    fixed = {name: values for name, values in ground.items() if name != "vs30" or not panels}
    for run in _runs_of_equal_values([values for values in fixed.values() if np.ndim(values)], count):
        alike = {name: float(values[run.start] if np.ndim(values) else values) for name, values in fixed.items()}
        if not panels:
            yield _Node(alike, run, None)
            continue
        firsts, weights = panels.weights(ground["vs30"][run])
        for node in range(firsts[0], min(firsts[-1] + 3, panels.nodes.size)):
            near = np.arange(*np.searchsorted(firsts, [node - 2, node + 1]))
            of_node = weights[near, node - firsts[near]]
            if (served := np.flatnonzero(of_node)).size:
                sites = slice(run.start + near[served[0]], run.start + near[served[-1]] + 1)
                yield _Node({"vs30": float(panels.nodes[node]), **alike}, sites, of_node[served[0] : served[-1] + 1])


def _runs_of_equal_values(columns: list[np.ndarray], count: int) -> Iterator[slice]:
    changes = np.zeros(count - 1, bool)
    for column in columns:
        changes |= np.diff(np.nan_to_num(column, nan=-1)) != 0
    return itertools.starmap(slice, itertools.pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), count]))


def key_of(case: Case) -> tuple[object, ...]:
    """What tells one ground's tables from another's."""
    return str(sorted(case.ground.items())), case.branch
