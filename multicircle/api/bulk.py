"""The keywords of `scenario` for many earthquakes, random fields and exceedance."""

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number, warn
from ..grids.scenario import Sampler, Scenario
from ..grids.sites import floats
from ..models.ensemble import Ensemble
from ..sources.rupture import MOST_EVENTS, Rupture

if TYPE_CHECKING:
    from ..fields.covariance import Covariance
    from ..fields.sampler import Chance

MOST_FIELDS = 100_000
_NOT_TOGETHER = {
    ("envelope", "fields"): "an envelope is of medians",
    ("envelope", "exceedance"): "an envelope has no sigma",
    ("epsilon", "fields"): "fields scatter about the median",
    ("epsilon", "exceedance"): "the chances are of the median and sigma",
}


def check_options(events: int | None, options: Mapping[str, Any]) -> None:
    """Refuse the options that do not go together. `events` is None for a single earthquake."""
    given = {name for name, value in options.items() if value or (name in ("fields", "seed") and value is not None)}
    for (first, second), reason in _NOT_TOGETHER.items():
        if {first, second} <= given:
            raise InputError(f"give either `{first}` or `{second}`: {reason}")
    if "seed" in given and "fields" not in given:
        raise InputError("`seed` goes with `fields`")
    if "felt_scale" in given and "felt" not in given:
        raise InputError("`felt_scale` goes with `felt`")
    if "correlation" in given and not given & {"stations", "felt", "fields"}:
        raise InputError("`correlation` goes with `stations`, `felt` or `fields`")
    if events is None and "envelope" in given:
        raise InputError("`envelope` is for a list of `events`, and this is one earthquake")
    if events is None:
        return
    if recordings := given & {"stations", "felt"}:
        raise InputError(f"`{min(recordings)}` are of one earthquake, and this is a list of them")
    if not events:
        raise InputError("the list has no earthquakes")
    if events > MOST_EVENTS:
        raise InputError(f"there are {events:,} earthquakes, and the limit is {MOST_EVENTS:,}")


def checked_levels(exceedance: ArrayLike | None) -> tuple[float, ...]:
    levels = () if exceedance is None else tuple(np.unique(floats("`exceedance`", exceedance)).tolist())
    if exceedance is not None and not levels:
        raise InputError("`exceedance` needs at least one level")
    return tuple(number("a level of `exceedance`", level, 0, above=True) for level in levels)


class Randomness:
    """The checked options of random fields."""

    def __init__(self, count: int, seed: int | None, correlation: str | None, has_recordings: bool) -> None:
        from ..fields.covariance import checked_name

        self.count, self._seed = _whole("`fields`", count, 1, MOST_FIELDS), checked_seed(seed)
        self._correlation = str(correlation or "adaptive").lower() if has_recordings else checked_name(correlation)
        self._covariance: Covariance | None = None

    def chances(self, scenario: Scenario) -> list["Chance"]:
        from ..fields.sampler import Chance

        pairs = zip(scenario.ruptures, scenario.shaking.surfaces)
        return [Chance(rupture, surface.axes, self._seed, self.count) for rupture, surface in pairs]

    def plain(self, scenario: Scenario) -> Sampler:
        """What draws the fields of a scenario that has no recordings."""
        from ..fields.covariance import named_covariance
        from ..fields.sampler import EnsembleFields, PlainFields

        self._covariance = self._covariance or named_covariance(self._correlation, scenario.wanted.computed)
        if isinstance(scenario.model, Ensemble):
            return EnsembleFields(self.chances(scenario)[0], self._covariance, scenario.model, scenario.spectrum_of_one)
        return PlainFields(self.chances(scenario), self._covariance, scenario.shaking)

    def attributes(self, ruptures: list[Rupture]) -> dict[str, object]:
        """What a cube records of its fields."""
        if repeats := len(ruptures) - len({hash(tuple(rupture.unlabelled().items())) for rupture in ruptures}):
            warn(f"{repeats:,} of the earthquakes repeat another, and so get its fields; give each a name of its own")
        return {"seed": self._seed, "field_correlation": self._correlation}


def checked_seed(seed: int | None) -> int:
    return _whole("`seed`", seed or 0, 0, 2**63 - 1)


def _whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r:.40}")
    if not least <= int(value) <= most:
        raise InputError(f"{name} is {int(value):,}; it must be at least {least}, and the limit is {most:,}")
    return int(value)
