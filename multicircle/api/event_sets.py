"""The public function that leads from seismic sources to lists of earthquakes."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, like_warnings_once, listed, number, warn
from ..grids.sites import Grid, checked_region
from ..models.settings import setting_of
from ..sources.catalogue import ruptures_of
from ..sources.event_sets import EventSource, Selection, event_set, largest_events
from ..sources.parts import Steps
from ..sources.rupture import Rupture
from ..sources.source_model import SourceModel
from .bulk import checked_seed
from .hazards import Sources, as_source_model
from .jobs import sources_and_steps


def events(
    sources: Sources,
    *,
    largest: bool = False,
    years: float | None = None,
    seed: int | None = None,
    min_magnitude: float | None = None,
    region: Sequence[float] | None = None,
) -> list[Rupture]:
    """List earthquakes of a source model: each fault's largest, or a stochastic event set.

    Parameters
    ----------
    sources : SourceModel, path or list of dict
        Anything that `hazard` takes as its sources, or the path of an OpenQuake job.ini.
    largest : bool, default False
        Whether to give each fault's largest earthquake, at as many places as cover the fault. They share the rate of
        the fault's top bin of magnitude.
    years : float, optional
        Draw a Poisson sample of so many years, under a logic tree's mean rates. Each earthquake has the rate 1 / years.
    seed : int, optional
        The seed of that sample. The default is 0.
    min_magnitude : float, optional
        Leave out the smaller earthquakes.
    region : (west, east, south, north), optional
        Leave out the earthquakes whose epicentres are outside these degrees.

    Returns
    -------
    list of Rupture
        The earthquakes, each with its `rate` and `source`. `scenario` takes them, and `export` writes them as a table.

    Examples
    --------
    >>> [(quake.source, quake.magnitude) for quake in mc.events("zones.toml", largest=True)][0]
    ('thrust', 7.95)
    """
    if bool(largest) == (years is not None):
        raise InputError("give either `largest` or `years`")
    if seed is not None and largest:
        raise InputError("`seed` goes with `years`")
    box = None if region is None else Grid(*checked_region(region), spacing=1)
    least = 0.0 if min_magnitude is None else number("`min_magnitude`", min_magnitude, 0, 10)
    wanted = Selection(least, None if box is None else (box.west, box.east, box.south, box.north))
    span = None if years is None else number("`years`", years, 0, above=True)
    if isinstance(sources, str | os.PathLike) and Path(sources).suffix.lower() == ".ini":
        model, steps = sources_and_steps(Path(sources))
    else:
        model = as_source_model(sources)
        steps = Steps(of_job=model.from_job)
    if len(model.regions) > 1 and (unclear := [name for name in model.regions if not setting_of(name)]):
        warn(f"these tectonic regions name no `setting`, so their earthquakes count as crustal: {listed(unclear)}")
    with like_warnings_once():
        laid_out = _event_sources(model, steps)
        ruptures = event_set(laid_out, wanted, span, checked_seed(seed)) if span else largest_events(laid_out, wanted)
    return [rupture.read_from(model.inputs, rupture.assumptions) for rupture in ruptures]


def _event_sources(model: SourceModel, steps: Steps) -> list[EventSource]:
    by_scale = defaultdict(list)
    for source in model:
        by_scale[source.magnitude_type].append(source)
    return [
        EventSource(ruptures, weight, setting_of(group.region), scale == "Ms")
        for scale, sources in by_scale.items()
        for group in ruptures_of(sources, steps)
        for ruptures, weight in group.with_weights()
    ]
