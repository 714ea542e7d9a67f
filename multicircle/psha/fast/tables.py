"""The fast method's tables: probabilities of exceedance by kind of rupture and distance node."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...kernels import exceedance
from ...kernels.rows import aligned
from ...models.base import HangingWallModel, Key
from ...models.spectrum import Spectrum
from ...sources.pieces import alike_rows
from ..direct import Motions
from ..model_groups import ModelGroup, QuakeClass, Ruptures
from ..settings import Settings

_FAINT_WALL = 0.04
"""The H, in ln units, of the second table of a rupture with a hanging wall. Rates are shared linearly between that and
the first, which errs with its square; a pair with a stronger H is summed directly."""


class TableKey(NamedTuple):
    """What one table is for."""

    quake: QuakeClass
    keys: tuple[tuple[str, float], ...]
    walled: bool = False


class Sharing(NamedTuple):
    """How each shape of a set shares its rate among tables: linearly, between the nodes of each key."""

    table_keys: list[TableKey]
    indices: np.ndarray  # (shapes, corners), into the table keys
    shares: np.ndarray  # (shapes, corners)


def sharing(group: ModelGroup, ruptures: Ruptures) -> Sharing:
    quakes_by_keys = defaultdict(list)
    for index, quake in enumerate(ruptures.quakes):
        quakes_by_keys[group.keys(quake.magnitude)].append(index)
    if not any(quakes_by_keys):
        whole = np.ones((ruptures.limits.size, 1), np.float32)
        return Sharing(
            [TableKey(quake, ()) for quake in ruptures.quakes], ruptures.quake_of_shape[:, None].copy(), whole
        )

    shape = (ruptures.limits.size, 2 ** max(map(len, quakes_by_keys)))
    indices, shares = np.zeros(shape, int), np.zeros(shape, np.float32)
    table_keys: dict[TableKey, int] = {}
    for keys, quakes in quakes_by_keys.items():
        shapes, names = np.flatnonzero(np.isin(ruptures.quake_of_shape, quakes)), [key.name for key in keys]
        sides = [_either_side(key, ruptures.shapes.parameters[key.name][shapes]) for key in keys]
        for corner, corner_sides in enumerate(itertools.product(*sides)):
            shares[shapes, corner] = share = np.prod([np.ones(shapes.size), *(side.shares for side in corner_sides)], 0)
            rows = np.column_stack([ruptures.quake_of_shape[shapes], *(side.nodes for side in corner_sides)])[share > 0]
            if not rows.size:
                continue
            firsts, which = alike_rows(rows)
            distinct = (
                TableKey(ruptures.quakes[int(q)], tuple(zip(names, nodes))) for q, *nodes in rows[firsts].tolist()
            )
            found = [table_keys.setdefault(table_key, len(table_keys)) for table_key in distinct]
            indices[shapes[share > 0], corner] = np.array(found)[which]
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


def faint_wall(spectrum: Spectrum, settings: Settings) -> np.ndarray:
    """The H of a walled table, by row of the model's terms."""
    assert isinstance(spectrum.model, HangingWallModel)
    profile = spectrum.model.wall_profile(spectrum.terms)
    return profile * np.float32(_FAINT_WALL / settings.tail_sharpness / max(profile.max(), 1e-9))


def motions(group: ModelGroup, table_keys: tuple[TableKey, ...], ground: Mapping[str, float]) -> list[Motions]:
    """Each model's on one ground, at tables x distance nodes. A slow model is asked for each table only once."""
    if not any(model.is_slow for model in group.models):
        return _computed_motions(group, table_keys, ground)
    cache = group.cache.companion
    names = {table_key: (group.name, group.nodes, table_key, str(ground)) for table_key in table_keys}
    kept = {table_key: cache.peek(name) for table_key, name in names.items()}
    if missing := tuple(table_key for table_key in table_keys if kept[table_key] is None):
        computed = np.array([(each.ln_medians, each.sigmas) for each in _computed_motions(group, missing, ground)])
        for table_key, of_table in zip(missing, np.split(computed, len(missing), axis=-1)):
            kept[table_key] = cache.get(names[table_key], of_table.copy)
    joined = np.concatenate([kept[table_key] for table_key in table_keys], axis=-1)
    return [Motions(levels, *of_model) for levels, of_model in zip(group.levels, joined)]


def _computed_motions(
    group: ModelGroup, table_keys: tuple[TableKey, ...], ground: Mapping[str, float]
) -> list[Motions]:
    distances = group.nodes.distances().clip(group.settings.min_distance, group.last_distance)
    shape = len(group.settings.imts), len(table_keys) * distances.size
    found = [Motions(levels, np.empty(shape, np.float32), np.empty(shape, np.float32)) for levels in group.levels]
    start = 0
    for quake, run in itertools.groupby(table_keys, lambda table_key: table_key.quake):
        of_quake = list(run)
        size = len(of_quake) * distances.size
        inputs: dict[str, np.ndarray] = {
            name: np.full(size, value, np.float32) for name, value in (_UNUSED | dict(ground)).items()
        }
        inputs[group.distance] = np.tile(distances, len(of_quake))
        for name in dict(of_quake[0].keys):
            inputs[name] = np.repeat(
                np.array([dict(table_key.keys)[name] for table_key in of_quake], np.float32), distances.size
            )
        for spectrum, out in zip(group.spectra[quake], found):
            if group.wall_model:
                inputs["wall_term"] = np.outer(
                    faint_wall(spectrum, group.settings), np.repeat([k.walled for k in of_quake], distances.size)
                )
            distribution = spectrum.distribution(inputs)
            out.ln_medians[:, start : start + size] = distribution.ln_medians
            out.sigmas[:, start : start + size] = distribution.scatter["sigma"]
        start += size
    return found


def table(by_model: list[Motions], places: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The weighted sum of the models' probabilities at some `places` among their motions: (columns, places)."""
    out = aligned(columns.size, places.size)
    for levels, ln_medians, sigmas in by_model:
        exceedance.add_to_table(ln_medians.take(places, 1), sigmas.take(places, 1), levels.take(columns), out)
    return out


_UNUSED = {"dip": 90.0}  # a parameter that is no key at some magnitude still needs a value there
