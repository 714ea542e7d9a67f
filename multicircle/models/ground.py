"""The site parameters besides Vs30. All that the package knows of one is its row in GROUND."""

import math
from typing import NamedTuple


class SiteParameter(NamedTuple):
    name: str
    """OpenQuake's, which also heads its column and names its variable in a cube."""
    description: str
    unit: str
    """It is "1" for a plain number or a switch."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    """A value beyond these is a mistake."""
    default: float = math.nan
    """Its value where none is given. NaN asks each model for its own default."""
    aliases: tuple[str, ...] = ()
    """Other headers of its column."""
    job_key: str | None = None
    """The key by which an OpenQuake job gives its reference value."""
    is_switch: bool = False
    """Whether it is 1 or 0."""
    is_carried: bool = False
    """Whether its header often means something else. A list's column of it then also stays among the other columns,
    and need hold numbers only if a model reads it."""


_DEFAULT = "missing where the default of the model is used"
GROUND = (
    SiteParameter(
        "z1pt0",
        f"depth to a shear-wave velocity of 1.0 km/s; {_DEFAULT}",
        "m",
        limits=(0, 10_000),
        aliases=("z1p0", "z1.0", "z1"),
        job_key="reference_depth_to_1pt0km_per_sec",
    ),
    SiteParameter(
        "z2pt5",
        f"depth to a shear-wave velocity of 2.5 km/s; {_DEFAULT}",
        "km",
        limits=(0, 30),
        aliases=("z2.5",),
        job_key="reference_depth_to_2pt5km_per_sec",
    ),
    SiteParameter(
        "vs30measured",
        "1 where Vs30 is measured, 0 where it is inferred",
        "1",
        default=0.0,
        aliases=("vs30type",),
        job_key="reference_vs30_type",
        is_switch=True,
    ),
    SiteParameter("backarc", "1 in the backarc", "1", default=0.0, job_key="reference_backarc", is_switch=True),
    SiteParameter("region", "number of the attenuation region", "1", default=0.0, is_carried=True),
    SiteParameter("xvf", "distance to the volcanic front, positive in the forearc", "km", is_carried=True),
)
BY_NAME = {row.name: row for row in GROUND}
SITE_PARAMETERS = {row.name: row.default for row in GROUND}
"""Each one's default, by name."""
SWITCHES = tuple(row.name for row in GROUND if row.is_switch)
CARRIED_PARAMETERS = tuple(row.name for row in GROUND if row.is_carried)
