"""Tables for sites whose basin depths differ.

In most models a basin term only adds to ln Y, by the same amount for every rupture. Then

    rate(Y > y | the site's basin) = rate(Y > y / exp(that amount) | the usual basin)

So each model's curves are computed for the usual basin, on fine levels, and are read at each site's own shifted ones.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ...kernels.exceedance import LN_NOTHING
from ...kernels.rows import aligned
from ...models.spectrum import completed
from ..levels import Levels
from ..members import Member, Motions, Quake
from ..terms import Term
from .query import Case, Ground, Query

BASIN_DEPTHS = {"z1pt0": (5.0, 150.0, 1500.0), "z2pt5": (0.1, 1.5, 7.0)}
"""The site parameters that may only shift a motion, with the values at which that is checked."""
_CHECKED_VS30, _CHECKED_KM = (180.0, 400.0, 1100.0), (2.0, 20.0, 150.0)
_MOST_SPREAD = 0.002  # of a shift among ruptures, and of its effect on sigma, in ln units
_STEP = 0.1  # in ln, between the fine levels; half of it where curves are kept, whose tails have corners
_TYPICAL_KM = 30.0
_RUPTURE = {"dip": 60.0, "width": 10.0, "zhyp": 8.0, "ztor": 2.0}


def _motions(member: Member, quake: Quake, km: float, ground: Ground, count: int) -> Motions:
    inputs = {name: np.full(count, km, np.float32) for name in member.model.metric.fields}
    inputs |= {name: np.full(count, values, np.float32) for name, values in ground.items()}
    return member.motions(quake, completed(member.model, inputs, _RUPTURE))


def _changes(member: Member, quake: Quake, km: float, ground: Ground, count: int, names: Sequence[str]) -> Motions:
    """How the motions of one rupture at some sites differ from those with the usual values of some parameters."""
    with_depths, usual = (
        _motions(member, quake, km, on_ground, count)
        for on_ground in (ground, {**ground, **dict.fromkeys(names, np.nan)})
    )
    return Motions(with_depths.ln_medians - usual.ln_medians, with_depths.sigmas - usual.sigmas)


def only_shift(member: Member, names: Sequence[str], quakes: Sequence[Quake], usual: Ground) -> bool:
    """Whether some basin depths change a model's median alike for all of some quakes, and leave its sigma."""
    vs30 = np.maximum(_CHECKED_VS30, member.model.least_vs30).repeat(3)
    ground = {**usual, "vs30": vs30, **{name: np.tile(BASIN_DEPTHS[name], 3) for name in names}}
    changes = [
        _changes(member, *rupture, ground, vs30.size, names) for rupture in itertools.product(quakes, _CHECKED_KM)
    ]
    ln_medians, sigmas = map(np.array, zip(*changes))
    return bool(max(np.ptp(ln_medians, axis=0).max(), np.abs(sigmas).max()) < _MOST_SPREAD)


def add_shifted(add: Callable[[Term, Query, np.ndarray], None], term: Term, query: Query, out: np.ndarray) -> None:
    """Have an engine add a term's curves for the usual basin, and shift each model's to the sites' own."""
    levels, step = query.levels, _STEP / (1 + term.settings.curves)
    quake = Quake(float(term.magnitudes[-1]), min(term.reading.rakes))
    for index, case in enumerate(query.cases):
        for member in term.members_of(case.branch):
            usual = Case({**case.ground, **dict.fromkeys(term.shifted, np.nan)}, member.branch)
            shifts = _changes(member, quake, _TYPICAL_KM, case.ground, query.size, term.shifted).ln_medians
            wanted = (levels.ln_levels[: levels.count - 1] - shifts[levels.measures[: levels.count - 1]].T) / step

            # The fine levels are multiples of the step, so a site's do not depend on the others'.
            measures = np.unique(levels.measures)
            runs = [
                _whole_numbers_round(wanted[:, levels.measures[: levels.count - 1] == measure]) for measure in measures
            ]
            fine = Levels(
                np.append(measures.repeat(list(map(len, runs))), 0), np.append(step * np.concatenate(runs), LN_NOTHING)
            )
            rates = aligned(query.size, 1, fine.size)
            add(term, query.asking([usual], fine), rates)

            origins = np.cumsum([0, *map(len, runs[:-1])]) - [run[0] for run in runs]
            columns = wanted + origins[np.searchsorted(measures, levels.measures[: levels.count - 1])]
            out[:, index, : levels.count - 1] += _between(rates[:, 0], columns)
            out[:, index, levels.count - 1 :] += rates[:, 0, -1:]


def _whole_numbers_round(values: np.ndarray) -> np.ndarray:
    """Those that cubics through some values need, and up to whole eights of them, so that tiles share their tables."""
    return np.arange((values.min() - 1) // 8 * 8, (values.max() + 2) // 8 * 8 + 8)


def _between(rates: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Curves at fractional columns, by cubics through their fourth roots."""
    roots, before = np.sqrt(np.sqrt(rates)), columns.astype(int)
    t, places = (columns - before).astype(np.float32), before + rates.shape[1] * np.arange(len(rates))[:, None]
    a, b, c, d = (roots.take(places + offset) for offset in range(-1, 3))
    root = (t * (t - 1) * ((2 - t) * a + (t + 1) * d) / 6 + (t + 1) * (t - 2) * ((t - 1) * b - t * c) / 2).clip(0)
    return np.square(np.square(root)) * (b > 0)
