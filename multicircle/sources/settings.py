"""The size and the plane that an earthquake of each tectonic setting usually has."""

from typing import NamedTuple

from ..errors import unknown
from .scaling import rupture_area, wells_coppersmith


class Habit(NamedTuple):
    """What a rupture gets where nothing is stated. The angles and depths are typical ones, and no published rule."""

    depth: float
    dip: float
    rake: float | None
    lg_length: tuple[float, float] | None = None
    """a and b of lg L = a + b M, from Strasser et al. (2010). None is Wells and Coppersmith's length and width."""
    area: str = ""

    def length(self, magnitude: float, rake: float | None) -> float:
        if not self.lg_length:
            return wells_coppersmith("length", magnitude, rake)
        return 10 ** (self.lg_length[0] + self.lg_length[1] * magnitude)

    def width(self, magnitude: float, rake: float | None) -> float:
        if not self.lg_length:
            return wells_coppersmith("width", magnitude, rake)
        return rupture_area(self.area, magnitude, 90) / self.length(magnitude, rake)


HABITS = {
    "crust": Habit(depth=10, dip=90, rake=None),
    "stable": Habit(depth=10, dip=90, rake=None),
    "interface": Habit(depth=25, dip=15, rake=90, lg_length=(-2.477, 0.585), area="StrasserInterface"),
    "slab": Habit(depth=70, dip=60, rake=-90, lg_length=(-2.350, 0.562), area="StrasserIntraslab"),
}


def checked_setting(name: object) -> str:
    if str(name).strip().lower() not in HABITS:
        raise unknown("setting", name, HABITS)
    return str(name).strip().lower()
