"""A job's large zones on a grid, integrated over their area in place of a sum over their points.

All places of a zone have the same ruptures. So the curve that one place causes is a function of distance and azimuth
alone. It is computed once, on rings and sectors, and kernels/outline.py integrates it over the zone for each site.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grids.site_parameters import SiteParameters
from ...grids.sites import Grid, Sites
from ...kernels import exceedance, outline
from ...kernels.outline import RING_STEP, SECTORS
from ...kernels.rows import aligned, padded
from ...kernels.sphere import EARTH_RADIUS
from ...models.external.sweeps import FLAGS
from ...sources.distributed import Zone, count_area, mean_width, reach_of
from ...sources.frame import Frame, Points, arc, axes_at
from ...sources.model import AreaSource, SourceModel
from ..direct import Case
from ..model_groups import ModelGroup
from ..settings import Settings, Weighted
from .blocks import Blocks, plain_blocks
from .sums import add_parts, alike_runs, vs30_nodes

FEWEST_IN_ALL = 5e7  # ruptures of a model's areas: fewer are summed, which keeps nearer to the direct sum
_RUPTURES_PER_VALUE = 100  # of a zone, for each column and ground of its tables: fewer would not repay them
_NODES_OF_VS30 = 40  # about, between the softest and the hardest ground of a map
_NARROWEST = 10.0  # km: the integrals along a zone's two sides nearly cancel, which magnifies their errors
_WIDEST = 3000.0  # km of radius: its outline must fit on the plane that touches the Earth at a site
_GOLDEN = 0.618034  # of a sector from one ring to the next, so that the ridge along a long rupture is not missed
_POINTS_AT_ONCE = 300  # more cost fewer calls from Python, and fewer keep their histograms in the cache


def integrated_zones(
    sources: SourceModel, sites: Grid | Sites, ground: SiteParameters, settings: Settings
) -> set[Points]:
    """The polygons of the areas that are integrated. Only a job on a grid whose sums would take hours has any."""
    is_plain = settings.exact or settings.per_site or not settings.steps.of_job or not isinstance(sites, Grid)
    if is_plain or not ground.varying_parameters <= set(FLAGS):
        return set()
    areas = [each for each in sources if isinstance(each, AreaSource)]
    counts = [count_area(each, settings.steps) for each in areas]
    if sum(counts) < FEWEST_IN_ALL:
        return set()
    values = settings.columns.count * (len(ground.few_vs30) or _NODES_OF_VS30)
    return {
        area.polygon
        for area, count in zip(areas, counts)
        if count > _RUPTURES_PER_VALUE * values
        and mean_width(area) > _NARROWEST
        and reach_of(area, settings.steps)[1] < _WIDEST
    }


class _Ground(NamedTuple):
    """What one table of a zone is for."""

    values: tuple[tuple[str, float], ...]
    member: Weighted | None

    @property
    def key(self) -> str:
        return f"{self.values} {id(self.member)}"


class _SiteRun(NamedTuple):
    """Sites that lie between the same two nodes of Vs30 in one case, with the weights of the upper one."""

    case: int
    sites: np.ndarray
    shares: np.ndarray
    sides: tuple[_Ground, ...]


def add_zones(
    groups: list[ModelGroup],
    blocks: Blocks,
    cases: Sequence[Case],
    columns: np.ndarray,
    on_nodes: bool,
    out: np.ndarray,
) -> None:
    """Add the rates from the groups' zones to out[site, case, column]."""
    for _, run in itertools.groupby(groups, lambda group: id(group.catalogue)):
        of_region, frames = list(run), axes_at(blocks.vectors)
        first, runs = of_region[0], list(_runs(of_region, cases, on_nodes))
        grounds = {ground.key: ground for each in runs for ground in each.sides}
        for part in first.parts_near(blocks.vectors):
            zone = first.catalogue.parts[part]
            assert isinstance(zone, Zone)
            is_near = arc(frames[:, 2], zone.centre) < zone.radius + 1.01 * first.max_distance.greatest
            if not is_near.any():
                continue
            tables = _tables(of_region, part, grounds)
            for case, sites, shares, sides in runs:
                near = is_near[sites]
                integrate = partial(_integrate, zone, _reach(first, zone), frames[sites[near]], columns)
                rates = [integrate(tables[ground.key]) for ground in sides]
                exceedance.blend_curves(rates[0], rates[-1], shares[near], sites[near], case, out)


def _integrate(zone: Zone, reach: float, frames: np.ndarray, columns: np.ndarray, table: np.ndarray) -> np.ndarray:
    rates = np.zeros((len(frames), table.shape[2]), np.float32)
    outline.integrate(table, 2 * np.pi * table[:, 0].mean(axis=0), reach, zone.corners, frames, rates)
    return rates.take(columns, axis=1)


def _runs(groups: list[ModelGroup], cases: Sequence[Case], on_nodes: bool) -> Iterator[_SiteRun]:
    names = tuple(dict.fromkeys(name for group in groups for name in group.site_parameters))
    for case, (ground, member) in enumerate(cases):
        order = np.lexsort([ground[name] for name in ("vs30", *names)])
        for alike, rows in alike_runs(names, ground, order):
            vs30 = ground["vs30"][order[rows]]
            nodes = vs30_nodes(groups, vs30, on_nodes).astype(float)
            place = np.interp(np.log(vs30.astype(float)), np.log(nodes), np.arange(nodes.size))
            for below in np.unique(place.astype(int)):
                between = place.astype(int) == below
                shares = (place[between] % 1).astype(np.float32)
                used = nodes[below : below + 1 + shares.any()]
                sides = tuple(_Ground((("vs30", node), *alike.items()), member) for node in used.tolist())
                yield _SiteRun(case, order[rows][between], shares, sides)


def _reach(group: ModelGroup, zone: Zone) -> float:
    return 1.01 * group.max_distance.greatest + zone.overhang


def _tables(groups: list[ModelGroup], part: int, grounds: dict[str, _Ground]) -> dict[str, np.ndarray]:
    """A zone's tables G, by the keys of their grounds. Those that are not cached are computed together."""
    cache, name = groups[0].cache.companion, (groups[0].name, part)
    found = {key: table for key in grounds if (table := cache.peek((name, key))) is not None}
    if lacking := [ground for key, ground in grounds.items() if key not in found]:
        for ground, table in zip(lacking, _computed(groups, part, lacking)):
            found[ground.key] = cache.get((name, ground.key), table.copy)
    return found


def _computed(groups: list[ModelGroup], part: int, grounds: list[_Ground]) -> np.ndarray:
    """G[ground, sector, ring, column]: the annual rates per radian from all of a sector that lies beyond a ring."""
    zone, count = groups[0].catalogue.parts[part], groups[0].settings.columns.count
    assert isinstance(zone, Zone)
    rings = np.arange(int((np.sqrt(1 + _reach(groups[0], zone)) - 1) / RING_STEP) + 3)
    edges = (1 + RING_STEP * (rings - outline.lag.py_func(np.arange(SECTORS))[:, None]).clip(0)) ** 2 - 1
    km2_per_radian = EARTH_RADIUS**2 * -np.diff(np.cos(edges / EARTH_RADIUS))
    km = np.sqrt((edges[:, 1:] ** 2 + edges[:, :-1] ** 2) / 2)
    azimuth = 2 * np.pi / SECTORS * (np.arange(SECTORS)[:, None] + (rings[:-1] * _GOLDEN + 0.5) % 1)

    # The ruptures are at the origin, so each site lies opposite to where it sees them.
    places = -np.column_stack([(km * np.cos(azimuth)).ravel(), (km * np.sin(azimuth)).ravel()])
    lon, lat = Frame(0, 0).geographic(places).T
    curves, columns = np.empty((lon.size, len(grounds), count), np.float32), padded(np.arange(count))
    for batch in np.array_split(km.argsort(axis=None), -(-km.size // _POINTS_AT_ONCE)):  # ring by ring
        blocks, rates = plain_blocks(lon[batch], lat[batch]), aligned(batch.size, len(grounds), columns.size)
        cases = [
            Case({name: np.full(batch.size, value, np.float32) for name, value in values}, member)
            for values, member in grounds
        ]
        for group in groups:
            add_parts(group, [part], blocks, cases, columns, False, rates)
        curves[batch] = rates[..., :count]

    by_cell = (
        curves.reshape(*km.shape, len(grounds), count) * (km2_per_radian / zone.area).astype("f4")[..., None, None]
    )
    beyond = np.pad(by_cell[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1), (0, 0), (0, 0)))
    return np.moveaxis(beyond, 2, 0)
