"""A job's area step is an upper limit. Near a site, shaking can fall off within one step, so there we go finer.

Such an area is then computed once for each band of distance, on that band's own step. The bands fade into each other,
so no rate is lost or counted twice.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ..grids.sites import Grid, Sites, Tile
from ..models.base import Earthquake
from ..models.spectrum import Spectrum, completed
from ..sources.distributed import area_step, reach_of
from ..sources.frame import Neighbourhood, bounding_circle, unit_vectors
from ..sources.model import AreaSource, Source
from .bands import FAR, MIDDLE, NEAR, DistanceBand
from .settings import Region, Settings, Weighted

# The near band's step, over the distance in which the median falls by one sigma. It keeps the rates of OpenQuake's test
# classical/case_24 within 1 %; four times as much would leave its maps 4 % off.
_STEP_PER_FALL_OFF = 0.5
_MIDDLE_STEP = 15.0  # km, the most at which the middle band's own fade is smooth
_OFFSETS = np.arange(0, 40, 0.25, dtype=np.float32)  # km from an epicentre, at which a model's fall is sought
_LEAST_FALL_OFF = 2.0  # km


def sources_by_band(region: Region, settings: Settings, sites: Grid | Sites) -> dict[DistanceBand, list[Source]]:
    """The sources of a region, under the band of distance that each serves. Most serve all distances."""
    found: dict[DistanceBand, list[Source]] = defaultdict(list)
    areas = [each for each in region.sources if isinstance(each, AreaSource)] if settings.steps.of_job else []
    if not areas:
        return {DistanceBand(): region.sources}
    magnitude = min(area.magnitudes.bins(settings.steps.magnitude).magnitudes[0] for area in areas)
    around = neighbourhood(sites)

    in_use = [member for member in region.models if any(map(member.weight_of, settings.imts))]

    @cache
    def near_step(depth: float) -> float:
        return _STEP_PER_FALL_OFF * min(_fall_off(each, settings, magnitude, depth) for each in in_use)

    for source in region.sources:
        if isinstance(source, AreaSource) and around.reaches(*reach_of(source, settings.steps), MIDDLE.end):
            shallowest = min(each.depth for each in source.seismicity.depths)
            for band, version in _versions(source, area_step(source, settings.steps), near_step(shallowest)):
                found[band].append(version)
        else:
            found[DistanceBand()].append(source)
    return found


def _versions(area: AreaSource, step: float, near_step: float) -> Iterator[tuple[DistanceBand, AreaSource]]:
    if step <= min(near_step, _MIDDLE_STEP):
        yield DistanceBand(), area
        return
    yield NEAR, replace(area, step=min(near_step, _MIDDLE_STEP))
    if step <= _MIDDLE_STEP:
        yield DistanceBand(inner=MIDDLE.inner), area
    else:
        yield MIDDLE, replace(area, step=_MIDDLE_STEP)
        yield FAR, area


def neighbourhood(sites: Grid | Sites) -> Neighbourhood:
    if isinstance(sites, Sites):
        return Neighbourhood(unit_vectors(sites.lon, sites.lat), 0.0)
    lon, lat = (np.linspace(axis[0], axis[-1], 20) for axis in (sites.lon, sites.lat))
    centre, radius = bounding_circle(unit_vectors(*Tile(lon, lat, True).positions()))
    return Neighbourhood(centre[None], 1.05 * radius)


def _fall_off(member: Weighted, settings: Settings, magnitude: float, depth: float) -> float:
    """The km from the epicentre of a small earthquake in which the median of any measure first falls by one sigma."""
    model = member.model
    quake = Earthquake(max(magnitude, model.magnitude_range[0]), 0, ms=magnitude)
    offsets = _OFFSETS.clip(model.least_distance if model.provenance else 0)
    slant = np.hypot(offsets, np.float32(depth))
    inputs = {name: slant if name in ("rrup", "rhypo") else offsets for name in model.metric.fields}
    inputs["vs30"] = np.full_like(_OFFSETS, 760)
    inputs = completed(model, inputs, {"zhyp": depth, "ztor": depth, "dip": 90, "width": 1, "xvf": 150})
    found = Spectrum(model, quake, tuple(filter(member.weight_of, settings.imts))).distribution(inputs)
    has_fallen = (found.ln_medians[:, :1] - found.ln_medians >= found.scatter["sigma"]).any(axis=0)
    return max(_LEAST_FALL_OFF, float(_OFFSETS[has_fallen.argmax() if has_fallen.any() else -1]))
