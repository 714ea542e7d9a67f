"""Flags on a result, how they are counted tile by tile, and the warnings that sum them up."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np

from ..errors import ExtrapolationWarning, MagnitudeWarning, warn
from ..kernels.spectra import MAGNITUDE, SETTING
from ..models import fitting_model
from ..models.base import Earthquake, Model
from ..models.ensemble import Ensemble
from ..sources.rupture import Rupture

FLAGS = {
    "extrapolated": ("magnitude", "distance", "vs30", "distance_floored", "depth_or_setting"),
    "off_curve": ("below_lowest_level", "above_highest_level"),
    "risk_flag": ("curve_too_short",),
}
"""The meaning of each bit, lowest first."""
SEVERAL_RANGES = "the range of a model"
"""Stands for the stated ranges of models that are too many to list."""
_CAUSES = (
    "by magnitude",
    "by distance",
    "by Vs30",
    "too near the fault, where the distance is floored",
    "by depth or tectonic setting",
)


def flag_attributes(name: str) -> dict[str, object]:
    masks = (1 << np.arange(len(FLAGS[name]))).astype(np.uint8)
    return {"flag_masks": masks, "flag_meanings": " ".join(FLAGS[name])}


def flag_limits(model: Model) -> np.ndarray:
    return np.array([model.max_distance, *(model.vs30_range or (0, np.inf))], np.float32)


def model_range(model: Model) -> str:
    model = model.model if isinstance(model, Ensemble) else model
    if model.max_distance == np.inf:
        return f"{model.name} (no range is known)"
    vs30 = ", Vs30 {:g} to {:g} m/s".format(*model.vs30_range) if model.vs30_range else ""
    low, high = model.magnitude_range
    return f"{model.name} (M {low:g} to {high:g}, up to {model.max_distance:.0f} km{vs30})"


def warn_of_setting(model: Model, what: str, depths: tuple[float, float], region: str | None = None) -> None:
    """Say that some earthquakes are not of the kind that a model is for, and which model is."""
    low, high = model.setting.depths
    other = fitting_model(depths, region)
    advice = f"{other} fits" if other else "no built-in model fits, but a model table can be given"
    deep = " to ".join(dict.fromkeys(f"{depth:.0f}" for depth in depths))
    warn(
        f"{what} {deep} km deep, and {model.name} is for the {model.setting.name}, {low:g} to {high:g} km: "
        f"its values may be far wrong, and are flagged; {advice}",
        ExtrapolationWarning,
    )


def rupture_flags(model: Model, rupture: Rupture) -> int:
    """The bits of `extrapolated` that an earthquake sets at every site."""
    is_covered = model.covers(Earthquake.of(rupture))
    return MAGNITUDE * (not is_covered) | SETTING * (not model.setting.holds(*_depths_and_region(rupture)))


def warn_of_rupture(model: Model, rupture: Rupture, flags: int) -> None:
    """Give the warnings for some of `rupture_flags`."""
    if flags & SETTING:
        depths, region = _depths_and_region(rupture)
        warn_of_setting(model, " ".join(filter(None, ("the", region, "earthquake is"))), depths, region)
    if flags & MAGNITUDE:
        warn(f"the magnitude is extrapolated beyond {model_range(model)}", MagnitudeWarning)


def _depths_and_region(rupture: Rupture) -> tuple[tuple[float, float], str | None]:
    depth = max(rupture.hypocentre_depth, rupture.depth_range[0])
    return (depth, depth), "active crust" if rupture.setting == "crust" else rupture.setting


def warn_of_no_site_term(models: list[Model]) -> None:
    """Warn of the models that ignore a Vs30 that the user gave."""
    if not any(model.vs30_range for model in models):
        which = f"{models[0].name} has no" if len(models) == 1 else f"none of the {len(models)} models has a"
        warn(f"{which} site term, so the Vs30 given has no effect")


def count_flags(name: str, flags: np.ndarray) -> dict[str, int]:
    anywhere = int(np.bitwise_or.reduce(flags, axis=None))
    bits = {meaning: 1 << bit for bit, meaning in enumerate(FLAGS[name])}
    return {meaning: int(np.count_nonzero(flags & bit)) for meaning, bit in bits.items() if anywhere & bit}


def tally(values: Mapping[str, np.ndarray], dims: int) -> Counter[str]:
    """What there is to warn of in some of a cube's variables, whose last `dims` dimensions are those of its sites."""
    counts: Counter[str] = Counter()

    def by_site(name: str) -> np.ndarray:
        """With all that comes before the sites, such as return periods or events, as one axis."""
        return values[name].reshape(-1, math.prod(values[name].shape[values[name].ndim - dims :]))

    for name in FLAGS.keys() & values.keys():
        counts.update(count_flags(name, np.bitwise_or.reduce(by_site(name), axis=0)))
    if "vs30" in values:
        vs30 = by_site("vs30")[0]
        sites = int(values["within"].sum()) if "within" in values else vs30.size
        counts.update(sites=sites, no_vs30=sites - int(np.count_nonzero(~np.isnan(vs30))))
    return counts


def warn_of_range(counts: Mapping[str, int], sites: int, stated: str) -> None:
    causes = [f"{counts[flag]:,} {cause}" for flag, cause in zip(FLAGS["extrapolated"], _CAUSES) if counts[flag]]
    if causes:
        warn(f"of {sites:,} sites, extrapolated beyond {stated}: {'; '.join(causes)}", ExtrapolationWarning)


def warn_of_cube(counts: Counter[str], attributes: Mapping[Hashable, object]) -> None:
    warn_of_range(counts, counts["sites"], str(attributes.get("model_range", "the model's range")))
    if counts["no_vs30"]:
        warn(
            f"{counts['no_vs30']:,} of {counts['sites']:,} sites have no Vs30 (blank, off the raster or on no-data) "
            "and are NaN; `vs30_fill` gives them one"
        )
    ends = [f"{flag.replace('_', ' ')} at {counts[flag]:,} sites" for flag in FLAGS["off_curve"] if counts[flag]]
    if ends:
        warn(
            f"a return period is off the end of the hazard curve ({'; '.join(ends)}). "
            "Those values are NaN and flagged in off_curve; widen `levels`"
        )
    if counts["curve_too_short"]:
        warn(
            f"at {counts['curve_too_short']:,} sites, what lies beyond the ends of a hazard curve would move a "
            "risk-targeted motion by over 1 %. They are flagged in risk_flag; widen `levels`"
        )
