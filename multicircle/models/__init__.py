"""Ground-motion models: one module per paper, each fulfilling `base.Model`."""

from collections.abc import Callable
from functools import cache, partial

from ..errors import unknown
from .base import Model
from .boore_atkinson_2008 import BooreAtkinson2008
from .campbell_1981 import Campbell1981
from .fukushima_tanaka_1990 import FukushimaTanaka1990
from .gb18306_2015 import REGIONS, Gb18306
from .joyner_boore_1981 import JoynerBoore1981
from .multi_circle import MultiCircle
from .sadigh_1997 import Sadigh1997
from .wenchuan_2012 import Wenchuan2012

MODELS: dict[str, Callable[[], Model]] = {
    "multi-circle": MultiCircle,
    "wenchuan-2012": partial(Wenchuan2012, "wenchuan-2012", "horizontal"),
    "wenchuan-2012-vertical": partial(Wenchuan2012, "wenchuan-2012-vertical", "vertical"),
    "boore-atkinson-2008": BooreAtkinson2008,
    "sadigh-1997": Sadigh1997,
    "joyner-boore-1981": JoynerBoore1981,
    "campbell-1981": Campbell1981,
    "fukushima-tanaka-1990": FukushimaTanaka1990,
    **{f"gb18306-{region}": partial(Gb18306, region) for region in REGIONS},
}


def is_named(name: str) -> bool:
    return name.lower() in MODELS


def fitting_model(depths: tuple[float, float], region: str | None) -> str | None:
    """The first built-in model whose setting holds such earthquakes."""
    return next((name for name in MODELS if named_model(name).setting.holds(depths, region)), None)


@cache
def named_model(name: str) -> Model:
    if name.lower() not in MODELS:
        raise unknown("model", name, MODELS)
    return MODELS[name.lower()]()
