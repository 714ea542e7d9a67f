"""What a model that lives elsewhere must tell us, and how it is asked."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...provenance import Input
from ..ground import SITE_PARAMETERS
from ..measures import bracket, in_cube_order, offered
from .inputs import DISTANCES, INPUTS, InputColumns
from .table import SampledTable

_LEAST_SIGMA = 0.01  # under it, a sigma is a placeholder
_PROBES = 9  # of a failed call's rows: if so many fail one by one, all are taken to


class Description(NamedTuple):
    name: str
    provider: str
    """Who computes the model, with the version."""
    needs: tuple[str, ...]
    """The names in INPUTS that it reads, in that order."""
    imts: tuple[str, ...]
    scatter: tuple[str, ...]
    """The standard deviations that it gives: sigma alone, or sigma, tau and phi."""
    component: str = "horizontal"
    horizontal: str | None = None
    """How its two horizontal components are combined, if `geometric_mean.py` can convert that."""


class ModelFailureError(InputError):
    """A provider cannot answer for some inputs, though it may for others."""


class Provider(ABC):
    description: Description
    inputs: tuple[Input, ...] = ()
    """The user's files that the model reads."""
    code: object = None
    """As a model's."""
    is_at_hand = False
    """Whether asking it costs so little that its table is tried against it in every run."""
    folder: Path | None = None
    """Where its tables are cached. Without one, they last as long as this object."""

    @property
    def default_imts(self) -> tuple[str, ...]:
        return self.description.imts

    def asked_for(self, imts: tuple[str, ...]) -> tuple[str, ...]:
        """The measures to compute for a run's: those that it has, and the two round any period between them."""
        tabulated = self.description.imts
        rows = (row for imt in offered(imts, tabulated) for row in bracket(imt, tabulated, "")[:2])
        return in_cube_order(tabulated[row] for row in rows)

    def ready_table(self) -> SampledTable | None:
        """The table of a provider that is nothing but one."""
        return None

    @abstractmethod
    def compute(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        """The ln medians and then each standard deviation, shape (quantities, measures, points).

        An error of the model itself is a ModelFailureError.
        """

    def ask(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        """Compute inputs that a run needs. An answer that cannot be right is an error, which names the first."""
        values = self.compute(imts, magnitude, points)
        if (is_faulty := _is_faulty(values)).any():
            measure, index = np.argwhere(is_faulty)[0]
            is_finite = np.isfinite(values[:, measure, index]).all()
            inputs = ", ".join(f"{name} {column[index]:g}" for name, column in points.items())
            raise InputError(
                f"{self.description.name} gives {'a sigma of 0' if is_finite else 'no finite value'} "
                f"for {imts[measure]} at M {magnitude:g}, {inputs}"
            )
        return values

    def explore(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        """Compute inputs that a run may never need. Those for which the model fails are NaN."""
        count = len(next(iter(points.values())))
        values = np.full((1 + len(self.description.scatter), len(imts), count), np.nan)

        def fill(rows: np.ndarray) -> bool:
            try:
                values[..., rows] = self.compute(
                    imts, magnitude, {name: column[rows] for name, column in points.items()}
                )
            except ModelFailureError:
                return False
            return True

        # Models mostly fail over a range of Vs30 or of depth, so in this order the failures lie together.
        waiting = [np.lexsort([points[name] for name in self.description.needs if name not in SITE_PARAMETERS])]
        while waiting:
            if not fill(rows := waiting.pop()) and rows.size > 1:
                probes = np.unique(np.linspace(0, rows.size - 1, _PROBES).astype(int))
                if any(fill(rows[[probe]]) for probe in probes):
                    waiting += np.array_split(rows, 2)
        values[..., _is_faulty(values).any(axis=0)] = np.nan
        return values


def _is_faulty(values: np.ndarray) -> np.ndarray:
    return ~(np.isfinite(values).all(axis=0) & (values[1] >= _LEAST_SIGMA))


def in_order(name: str, needs: set[str]) -> tuple[str, ...]:
    """What a model needs, in the order of INPUTS. One that we cannot supply is refused."""
    if lacking := sorted(needs - {"magnitude", *INPUTS}):
        raise InputError(f"{name} needs {', '.join(lacking)}, which is not supported")
    if needs.isdisjoint(DISTANCES[:5]):
        raise InputError(f"{name} needs none of the distances {', '.join(DISTANCES[:5])}, which is not supported")
    return tuple(needed for needed in INPUTS if needed in needs)
