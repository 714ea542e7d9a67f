"""The tectonic settings that models are made for, and the depths of their earthquakes."""

import re
from functools import cache
from typing import NamedTuple

from ..sources.rupture import Rupture


class Setting(NamedTuple):
    name: str
    kinds: frozenset[str]
    depths: tuple[float, float]
    """The least and greatest depth of a hypocentre, in km. Few papers state these, so they are ours."""

    def holds(self, depths: tuple[float, float], region: str | None = None) -> bool:
        """Whether earthquakes between two depths, in a region of this name, belong to it."""
        kinds = kinds_of(region or "")
        within = self.depths[0] <= max(0, depths[0]) and depths[1] <= self.depths[1]
        return within and (not kinds or bool(kinds & self.kinds))


ACTIVE_CRUST = Setting("active shallow crust", frozenset(["active"]), (0, 40))
STABLE_CRUST = Setting("stable shallow crust", frozenset(["stable"]), (0, 40))
SHALLOW_CRUST = Setting("shallow crust", frozenset(["active", "stable"]), (0, 40))
INTERFACE = Setting("subduction interface", frozenset(["interface"]), (0, 60))
SLAB = Setting("subducting slab", frozenset(["slab"]), (25, 300))
UNSTATED = Setting("unstated", frozenset(["active", "stable", "interface", "slab"]), (0, 800))

_WORDS = {
    "slab|deep|vrancea|板内|深源": {"slab"},
    "interface|megathrust|板间": {"interface"},
    "subduction|俯冲": {"interface", "slab"},
    "^(stable|craton)|稳定": {"stable"},
    "^active|活动": {"active"},
}


def in_setting_of(rupture: Rupture, setting: Setting) -> Rupture:
    """A rupture that states neither its setting nor its surface takes that of a model for an interface or a slab."""
    if rupture.setting or rupture.strands is not None or setting.kinds not in (INTERFACE.kinds, SLAB.kinds):
        return rupture
    return rupture.changed(setting=min(setting.kinds))


@cache
def kinds_of(region: str) -> set[str]:
    """What the name of a tectonic region type says of its earthquakes. Often nothing."""
    return next((kinds for words, kinds in _WORDS.items() if re.search(words, region.lower())), set())


def setting_of(region: str | None) -> str | None:
    """The `setting` of the ruptures in a tectonic region type, if its name tells."""
    kinds = kinds_of(region or "")
    return min(kinds).replace("active", "crust") if len(kinds) == 1 else None
