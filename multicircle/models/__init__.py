"""Ground-motion models: one module per paper, each fulfilling `base.Model`."""

from collections.abc import Callable
from functools import cache, partial

from ..errors import InputError, unknown
from .abrahamson_2014 import Abrahamson2014
from .akkar_2014 import Akkar2014
from .atkinson_boore_2006 import AtkinsonBoore2006
from .base import Model
from .bc_hydro_2016 import BcHydroInterface, BcHydroSlab
from .boore_2014 import Boore2014
from .boore_atkinson_2008 import BooreAtkinson2008
from .campbell_1981 import Campbell1981
from .campbell_bozorgnia_2014 import CampbellBozorgnia2014
from .chiou_youngs_2014 import ChiouYoungs2014
from .fukushima_tanaka_1990 import FukushimaTanaka1990
from .gb18306_2015 import REGIONS, Gb18306
from .joyner_boore_1981 import JoynerBoore1981
from .multi_circle import MultiCircle
from .openquake_names import our_name
from .parker_2020 import Parker2020Interface, Parker2020Slab
from .sadigh_1997 import Sadigh1997
from .wenchuan_2012 import Wenchuan2012
from .zhao_2006 import Zhao2006

MODELS: dict[str, Callable[..., Model]] = {
    "multi-circle": MultiCircle,
    "wenchuan-2012": partial(Wenchuan2012, "wenchuan-2012", "horizontal"),
    "wenchuan-2012-vertical": partial(Wenchuan2012, "wenchuan-2012-vertical", "vertical"),
    "boore-2014": Boore2014,
    "abrahamson-2014": Abrahamson2014,
    "campbell-bozorgnia-2014": CampbellBozorgnia2014,
    "chiou-youngs-2014": ChiouYoungs2014,
    "akkar-2014": Akkar2014,
    "bc-hydro-2016-interface": BcHydroInterface,
    "bc-hydro-2016-slab": BcHydroSlab,
    "parker-2020-interface": Parker2020Interface,
    "parker-2020-slab": Parker2020Slab,
    **{f"zhao-2006-{kind}": partial(Zhao2006, kind) for kind in ("crustal", "interface", "slab")},
    **{f"atkinson-boore-{year}": partial(AtkinsonBoore2006, year) for year in (2006, 2011)},
    "boore-atkinson-2008": BooreAtkinson2008,
    "sadigh-1997": Sadigh1997,
    "joyner-boore-1981": JoynerBoore1981,
    "campbell-1981": Campbell1981,
    "fukushima-tanaka-1990": FukushimaTanaka1990,
    **{f"gb18306-{region}": partial(Gb18306, region) for region in REGIONS},
}


def is_named(name: str) -> bool:
    first = name.partition(":")[0].strip()
    return first.lower() in MODELS or our_name(first) is not None


def fitting_model(depths: tuple[float, float], region: str | None) -> str | None:
    """The first built-in model whose setting holds such earthquakes."""
    return next((name for name in MODELS if named_model(name).setting.holds(depths, region)), None)


@cache
def named_model(name: str) -> Model:
    """A built-in model, from our name with any variants after colons, or from the name of OpenQuake's class."""
    first, *words = (word.strip() for word in (our_name(name.strip()) or name).lower().split(":"))
    if first not in MODELS:
        raise unknown("model", name, MODELS)
    if not words:
        return MODELS[first]()
    plain = named_model(first)
    for word in words:
        if word not in plain.variants:
            raise unknown(f"variant of {first}", word, plain.variants or ["none"])
    if len(chosen := [word for word in words if word in plain.exclusive]) > 1:
        raise InputError(f"{first} takes only one of {', '.join(chosen)}")
    model = MODELS[first](*words)
    model.name = ":".join([first, *words])
    return model
