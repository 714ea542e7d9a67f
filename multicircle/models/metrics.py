"""The distances that models use, and how each is measured from one rupture."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from ..kernels import gc2, planar, sphere
from ..sources.frame import to_the_right
from ..sources.surface import Measurable

Distances = dict[str, np.ndarray]
Ruler = Callable[[np.ndarray], Distances]
"""A function from site vectors (3, n) to a metric's distances, as float32."""

FIELDS = {
    "rm": ("distance to the nearest sub-epicentre", "km"),
    "rjb": ("distance to the map projection of the rupture", "km"),
    "rrup": ("distance to the rupture", "km"),
    "repi": ("distance to the epicentre", "km"),
    "rhypo": ("distance to the hypocentre", "km"),
    "rx": ("distance across the strike from the top edge, positive on the hanging wall", "km"),
    "ry0": ("distance along the strike beyond the nearer end of the rupture", "km"),
    "rtrace": ("distance to the surface trace", "km"),
    "side": ("1 on the hanging wall, -1 on the footwall", "1"),
    "along_strike": ("distance from the epicentre along the strike", "km"),
    "across_strike": ("distance from the epicentre to the right of the strike", "km"),
}
"""The (description, units) of each distance as a cube variable."""


@dataclass(frozen=True)
class Metric:
    fields: tuple[str, ...]
    """The first is the model's own distance, to which its stated range refers."""
    ruler: Callable[[Measurable], Ruler]

    @property
    def name(self) -> str:
        return self.fields[0]


def _flat(axes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    flat = np.empty((2, sites.shape[1]), np.float32)
    sphere.project(axes, sites, *flat)
    return flat


def _rm(surface: Measurable) -> Ruler:
    return partial(_to_sub_epicentres, surface.chain_vectors)


def _to_sub_epicentres(points: np.ndarray, sites: np.ndarray) -> Distances:
    rm = np.empty(sites.shape[1], np.float32)
    sphere.nearest_point(points, sites, rm)
    return {"rm": rm}


class _FlatRuler:
    """Any of Rjb, Rrup, Repi, Rhypo, Rx and Ry0, on one flat map about the epicentre."""

    def __init__(self, fields: tuple[str, ...], surface: Measurable) -> None:
        self.fields, self.axes, self.has_strike = fields, surface.axes, surface.strike is not None
        self.pieces = {name: surface.pieces(name) for name in fields if name != "ry0"}

    def __call__(self, sites: np.ndarray) -> Distances:
        x, y = _flat(self.axes, sites)
        by_name = {name: np.empty_like(x) for name in (*self.fields, "ry0")}
        for name, pieces in self.pieces.items():
            if name != "rx":
                planar.nearest_piece(pieces, x, y, by_name[name])
            elif self.has_strike:
                gc2.rx_and_ry0(pieces, x, y, by_name["rx"], by_name["ry0"])
            else:  # a point with no direction has no hanging wall
                by_name["rx"], by_name["ry0"] = -np.hypot(x, y), np.zeros_like(x)
        return {name: by_name[name] for name in self.fields}


def distances(*fields: str) -> Metric:
    return Metric(fields, partial(_FlatRuler, fields))


def _trace(surface: Measurable) -> Ruler:
    if surface.is_point:
        raise InputError("this model needs a fault: give the rupture a trace, or a strike and a length")
    return partial(_to_traces, surface.axes, [trace.astype(np.float32) for trace in surface.traces])


def _to_traces(axes: np.ndarray, traces: list[np.ndarray], sites: np.ndarray) -> Distances:
    flat = _flat(axes, sites)
    nearest, to_trace = np.empty_like(flat), np.empty_like(flat)
    planar.trace_distance(traces[0], *flat, *nearest)
    for trace in traces[1:]:
        planar.trace_distance(trace, *flat, *to_trace)
        np.copyto(nearest, to_trace, where=to_trace[0] < nearest[0])
    return {"rtrace": nearest[0], "side": nearest[1]}


def _ellipse(surface: Measurable) -> Ruler:
    if surface.strike is None:
        raise InputError("this model needs the rupture's strike for the long axis of its ellipses")
    east_and_north, up = surface.axes[:2], surface.axes[2]
    turned = [surface.strike @ east_and_north, to_the_right(surface.strike) @ east_and_north, up]
    return partial(_about_strike, np.array(turned))


def _about_strike(axes: np.ndarray, sites: np.ndarray) -> Distances:
    along, across = _flat(axes, sites)
    return {"repi": np.sqrt(along * along + across * across), "along_strike": along, "across_strike": across}


def together(metrics: list[Metric]) -> Metric:
    """All the fields of several metrics."""
    distinct = list({metric.fields: metric for metric in metrics}.values())
    fields = tuple(dict.fromkeys(name for metric in distinct for name in metric.fields))
    return Metric(fields, partial(_SeveralRulers, distinct))


class _SeveralRulers:
    def __init__(self, metrics: list[Metric], surface: Measurable) -> None:
        self.rulers = [metric.ruler(surface) for metric in metrics]

    def __call__(self, sites: np.ndarray) -> Distances:
        return {name: values for ruler in self.rulers for name, values in ruler(sites).items()}


RM = Metric(("rm",), _rm)
RJB, RRUP, REPI, RHYPO = distances("rjb"), distances("rrup"), distances("repi"), distances("rhypo")
TRACE = Metric(("rtrace", "side"), _trace)
ELLIPSE = Metric(("repi", "along_strike", "across_strike"), _ellipse)
