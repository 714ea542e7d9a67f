"""The fast method. Exceedance depends only on the kind of rupture, one distance and the ground. So each site's rupture
rates are gathered into a histogram over (table, distance node), and a product with a table gives its curves."""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...errors import report_step
from ...grids.schedule import threads_for_one_tile
from ...kernels.rows import aligned
from ..direct import Case
from ..model_groups import ModelGroup
from .blocks import Blocks
from .sums import add_parts
from .zones import add_zones

_BATCH_SIZE = 250_000  # pieces or frames that are held at once: fewer repeat the product with the tables more often


def hazard_curves(
    groups: list[ModelGroup], blocks: Blocks, cases: Sequence[Case], columns: np.ndarray, *, on_nodes: bool = False
) -> np.ndarray:
    """The mean annual rates in some columns, by the quickest sound means: (sites, cases, columns).

    `on_nodes` interpolates between the fixed nodes of Vs30 even if all these sites have the same.
    """
    out = aligned(blocks.vectors.shape[1], len(cases), columns.size)
    add_zones([group for group in groups if group.catalogue.whole_zones], blocks, cases, columns, on_nodes, out)
    by_catalogue = itertools.groupby(groups, lambda group: (id(group.catalogue), group.band))
    alike = [list(run) for _, run in by_catalogue]
    batches = [
        (each, parts) for each in alike if not each[0].catalogue.whole_zones for parts in _batches(each[0], blocks)
    ]

    def add_batch(batch: tuple[list[ModelGroup], list[int]], rates: np.ndarray) -> np.ndarray:
        for group in batch[0]:
            add_parts(group, batch[1], blocks, cases, columns, on_nodes, rates)
        return rates

    if not blocks.are_few:
        for batch in batches:
            add_batch(batch, out)
        return out

    # A short list is one tile, so its ruptures are shared out among the cores. They are added in a fixed order.
    pool = ThreadPoolExecutor(threads_for_one_tile())
    try:
        for done, rates in enumerate(pool.map(add_batch, batches, [aligned(*out.shape) for _ in batches]), 1):
            out += rates
            report_step("building ruptures, %.0f %%", 100 * done / len(batches))
    finally:
        pool.shutdown(cancel_futures=True)
    return out


def _batches(group: ModelGroup, blocks: Blocks) -> Iterator[list[int]]:
    """The parts in reach of some sites, in runs that fit in memory."""
    batch: list[int] = []
    size = 0.0
    for part in group.parts_near(blocks.vectors):
        batch.append(part)
        if (size := size + group.catalogue.parts[part].size) > _BATCH_SIZE:
            yield batch
            batch, size = [], 0.0
    if batch:
        yield batch
