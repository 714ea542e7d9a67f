"""Tables of the chance of exceedance, by kind of rupture and node of distance."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels import exceedance
from ...kernels.rows import aligned
from ...kernels.spread import Nodes
from ...models.base import Key
from ...models.spectrum import completed
from ...sources.pieces import alike_rows
from ..levels import Levels
from ..members import Member, Motions, Quake
from ..terms import Term
from .pairs import Ruptures


class TableKey(NamedTuple):
    """What one table is for."""

    quake: Quake
    keys: tuple[tuple[str, float], ...]


class Sharing(NamedTuple):
    """How each shape of a set shares its rate among tables: linearly, between the nodes of each key."""

    table_keys: list[TableKey]
    indices: np.ndarray  # (shapes, corners), into the table keys
    shares: np.ndarray  # (shapes, corners)


def nodes_of(term: Term) -> Nodes:
    """The distances at which a term's tables are made."""
    models, settings, farthest = (
        [member.model for member in term.members],
        term.settings,
        term.reading.max_distance.greatest,
    )
    if term.reading.cut_on != term.members[0].distance:  # a hypocentre may lie beyond an edge that is in reach
        farthest += max(entry.source.span for entry in term.entries)
    has_steep_tails = settings.curves and any(model.varying_scatter for model in models)
    refinement = max(model.distance_refinement for model in models) + has_steep_tails
    first = max(settings.min_distance, *(model.least_distance for model in models))
    last = max(first, min(farthest, term.pair_band.end, *(model.last_distance for model in models)))
    offset = min(model.distance_offset for model in models)
    return Nodes(*np.array([first, last, offset, refinement / settings.node_step], np.float32))


def _keys_of(members: tuple[Member, ...], magnitude: float, finer: int) -> tuple[Key, ...]:
    """The rupture parameters for which tables are made. Uneven nodes are those of all the models together."""
    return tuple(
        alike[0]._replace(step=alike[0].step / finer, nodes=_joined_nodes(alike, finer))
        for alike in zip(*(member.model.keys(magnitude) for member in members if member.keys))
    )


@lru_cache(64)
def _joined_nodes(keys: tuple[Key, ...], finer: int) -> tuple[float, ...]:
    """The uneven nodes of several keys, with each span cut into `finer` parts."""
    if not (nodes := np.unique([node for key in keys for node in key.nodes])).size:
        return ()
    cut = np.interp(np.arange(finer * (nodes.size - 1) + 1) / finer, np.arange(nodes.size), nodes)
    return tuple(np.unique(cut.astype(np.float32)).tolist())


def sharing(term: Term, ruptures: Ruptures) -> Sharing:
    finer = 2 if term.settings.curves else 1  # keys are blended linearly, and a curve is steepest in its tail
    quakes_by_keys = defaultdict(list)
    for index, quake in enumerate(ruptures.quakes):
        quakes_by_keys[_keys_of(term.members, quake.magnitude, finer)].append(index)
    if not any(quakes_by_keys):
        whole = np.ones((ruptures.bins.size, 1), np.float32)
        return Sharing(
            [TableKey(quake, ()) for quake in ruptures.quakes], ruptures.quake_of_shape[:, None].copy(), whole
        )

    shape = (ruptures.bins.size, 2 ** max(map(len, quakes_by_keys)))
    indices, shares = np.zeros(shape, int), np.zeros(shape, np.float32)
    table_keys: dict[TableKey, int] = {}
    for keys, quakes in quakes_by_keys.items():
        shapes, names = np.flatnonzero(np.isin(ruptures.quake_of_shape, quakes)), [key.name for key in keys]
        sides = [_either_side(key, ruptures.parameter(key.name)[shapes]) for key in keys]
        for corner, corner_sides in enumerate(itertools.product(*sides)):
            shares[shapes, corner] = share = np.prod([np.ones(shapes.size), *(side.shares for side in corner_sides)], 0)
            rows = np.column_stack([ruptures.quake_of_shape[shapes], *(side.nodes for side in corner_sides)])[share > 0]
            if not rows.size:
                continue
            firsts, which = alike_rows(rows)
            distinct = (
                TableKey(ruptures.quakes[int(q)], tuple(zip(names, nodes))) for q, *nodes in rows[firsts].tolist()
            )
            numbers = [table_keys.setdefault(table_key, len(table_keys)) for table_key in distinct]
            indices[shapes[share > 0], corner] = np.array(numbers)[which]
    return Sharing(list(table_keys), indices, shares)


class _Side(NamedTuple):
    nodes: np.ndarray
    shares: np.ndarray


def _either_side(key: Key, values: np.ndarray) -> tuple[_Side, _Side]:
    if key.nodes:
        nodes = np.array(key.nodes)
        upper = np.searchsorted(nodes, values, "right").clip(1, nodes.size - 1)
        share = (values - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1])
        is_beyond = (share < 0) | (share > 1)  # such a value is a node of its own, since the model may go on changing
        lower, share = np.where(is_beyond, values, nodes[upper - 1]), np.where(is_beyond, 0, share.round(2))
        return _Side(lower, 1 - share), _Side(nodes[upper], share)
    steps = ((values.clip(key.low, key.high).astype(float) - key.low) / key.step).round(2)  # nearly on a node will do
    below, beyond = np.floor(steps), steps % 1
    return _Side(key.low + below * key.step, 1 - beyond), _Side(key.low + (below + 1) * key.step, beyond)


def motions(term: Term, table_keys: Sequence[TableKey], ground: Mapping[str, float]) -> dict[int, Motions]:
    """Each member's on one ground, by its branch, at tables x nodes of distance."""
    last_distance = min(member.model.last_distance for member in term.members)
    distances = nodes_of(term).distances().clip(term.settings.min_distance, last_distance)
    shape = 2, len(term.settings.imts), len(table_keys) * distances.size
    by_branch = {member.branch: Motions(*np.empty(shape, np.float32)) for member in term.members}
    start = 0
    for quake, run in itertools.groupby(table_keys, lambda table_key: table_key.quake):
        keys = [dict(table_key.keys) for table_key in run]
        size = len(keys) * distances.size
        inputs = {term.members[0].distance: np.tile(distances, len(keys)), "vs30": np.full(size, ground["vs30"], "f4")}
        inputs |= {name: np.array([key[name] for key in keys], np.float32).repeat(distances.size) for name in keys[0]}
        for member in term.members:
            computed = member.motions(quake, completed(member.model, inputs, _UNUSED | dict(ground)))
            for stored, values in zip(by_branch[member.branch], computed):
                stored[:, start : start + size] = values
        start += size
    return by_branch


def table(
    members: Sequence[Member], by_branch: Mapping[int, Motions], places: np.ndarray, levels: Levels
) -> np.ndarray:
    """The weighted sum of some members' chances at some `places` among their motions: (levels, places)."""
    out = aligned(levels.size, places.size)
    for member in members:
        ln_medians, sigmas = (values.take(places, 1) for values in by_branch[member.branch])
        exceedance.add_to_table(ln_medians, sigmas, levels.measures, levels.ln_levels, member.weighting, out)
    return out


_UNUSED = {"dip": 90.0, "zhyp": 10.0, "ztor": 0.0, "width": 10.0}  # for a parameter that is no key at some magnitude
