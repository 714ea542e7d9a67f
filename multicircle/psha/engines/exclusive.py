"""Sources that exclude each other. Their chances add up, and not their rates.

With T the span of years, and w the chance that an alternative is the true one, under each model

    P    = sum over alternatives of  w x (1 - exp(-T x its own rate))
    rate = -ln(1 - P) / T
"""

from collections.abc import Sequence

import numpy as np

from ...kernels.rows import aligned
from ...sources.exclusive import ExclusiveRuptures
from ..terms import Term
from . import direct
from .query import Query


def group_of(term: Term) -> ExclusiveRuptures:
    group = term.entries[0].source
    assert isinstance(group, ExclusiveRuptures)
    return group


def shares_of_rate(group: ExclusiveRuptures, rates: Sequence[np.ndarray], weight: np.ndarray) -> np.ndarray:
    """What each alternative gives of the group's rate, from its own. All are times the `weight` of their model."""
    by_alternative = np.array(rates, float) / weight.clip(1e-30)
    chances = np.array(
        [-chance * np.expm1(-group.years * rate) for (_, chance), rate in zip(group.alternatives, by_alternative)]
    )
    total = chances.sum(axis=0).clip(1e-300, 1 - 1e-15)
    return group.weight * weight * -np.log1p(-total) / group.years * chances / total


def add(term: Term, query: Query, out: np.ndarray) -> None:
    for index, case in enumerate(query.cases):
        for member in term.members_of(case.branch):
            alone = query.asking([case._replace(branch=member.branch)], query.levels)
            rates = aligned(len(term.alternatives), query.size, 1, query.levels.size)
            for alternative, of_alternative in zip(term.alternatives, rates):
                direct.add(alternative, alone, of_alternative)
            weights = member.weighting.weights[query.levels.measures]
            out[:, index] += shares_of_rate(group_of(term), list(rates[:, :, 0]), weights).sum(axis=0)
