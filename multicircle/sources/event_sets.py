"""From sources to earthquakes: each fault's largest, or a Poisson sample of some years.

The ruptures are those that hazard sums over. They are described in the keys of `Rupture`, rounded to about a metre.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, listed, warn
from . import strands as geometry
from .frame import chords, local_axes, lon_lat, on_flat_map, unit_vectors, unwrap
from .parts import Sample, SourceRuptures
from .rectangles import Rectangle
from .rupture import MAGNITUDE_FROM, MOST_EVENTS, Rupture

_AT_ONCE = 50_000  # ruptures that are drawn together
_MOST_DRAWN = 100 * MOST_EVENTS  # of sources that reach into a region, in which few of them may be
_OFF_A_RECTANGLE = 0.02  # km by which a corner may be, if the rupture is to be given by its strike and length
_SLACK = 120.0  # km, for the gaps between the places at which a region's edge is tried
_DEGREE_DECIMALS, _ANGLE_DECIMALS, _LENGTH_DECIMALS, _DEPTH_DECIMALS = 5, 3, 3, 4

Keys = dict[str, Any]


class EventSource(NamedTuple):
    """A source's ruptures, with what they say of each of their earthquakes."""

    ruptures: SourceRuptures
    weight: float
    setting: str | None
    is_in_ms: bool
    """Whether its magnitudes are surface-wave magnitudes."""


@dataclass(frozen=True)
class Selection:
    """Which earthquakes are wanted."""

    min_magnitude: float
    region: tuple[float, float, float, float] | None

    def holds(self, places: np.ndarray) -> np.ndarray:
        """Whether each of some (lon, lat) is in the region."""
        west, east, south, north = self.region or (0, 360, -90, 90)
        return ((places[:, 0] - west) % 360 <= east - west) & (south <= places[:, 1]) & (places[:, 1] <= north)

    def may_reach(self, source: SourceRuptures) -> bool:
        west, east, south, north = self.region or (0, 360, -90, 90)
        lon, lat = lon_lat(source.centre)
        nearest = np.clip(unwrap(lon, (west + east) / 2), west, east), np.linspace(south, north, 181)
        gap = chords(source.centre[None], unit_vectors(nearest[0], np.append(nearest[1], np.clip(lat, south, north))))
        return bool(gap.min() <= source.radius + _SLACK)

    def rates(self, source: EventSource) -> np.ndarray:
        """The annual rates of a source's magnitudes that are wanted, in all of it."""
        return source.weight * source.ruptures.rates * (source.ruptures.magnitudes >= self.min_magnitude - 1e-9)

    def rate_in_region(self, source: EventSource) -> float:
        """About how many of a source's earthquakes are wanted in a year."""
        if self.region is None:
            return float(self.rates(source).sum())
        vectors, rates, _ = source.ruptures.spots
        return source.weight * float(rates[self.holds(lon_lat(vectors))].sum(axis=0) @ (self.rates(source) > 0))


def event_set(sources: Sequence[EventSource], wanted: Selection, years: float, seed: int) -> list[Rupture]:
    """Each magnitude of each source has random numbers of its own, so a narrower selection leaves the rest as it is."""
    in_reach = {number: source for number, source in enumerate(sources) if wanted.may_reach(source.ruptures)}
    expected = years * sum(map(wanted.rate_in_region, in_reach.values()))
    in_words = f"about {float(f'{expected:.3g}'):,.10g} earthquakes are expected in {years:,.10g} `years`"
    too_many = InputError(f"{in_words}, and the limit is {MOST_EVENTS:,}; give fewer, a `min_magnitude` or a `region`")
    if expected > MOST_EVENTS:
        raise too_many
    if (drawn := years * sum(wanted.rates(source).sum() for source in in_reach.values())) > _MOST_DRAWN:
        raise InputError(
            f"the sources that reach into the `region` give {drawn:,.0f} earthquakes, which is too many to draw"
        )

    earthquakes, counts = list[Rupture](), Counter[str]()
    for number, source in in_reach.items():
        rates = source.weight * source.ruptures.rates
        by_magnitude = np.random.default_rng([seed, number]).poisson(np.minimum(years * rates, 1e15))
        for index in np.flatnonzero(by_magnitude * (wanted.rates(source) > 0)).tolist():
            random = np.random.default_rng([seed, number, index + 1])
            for start in range(0, by_magnitude[index], _AT_ONCE):
                sample = source.ruptures.drawn(index, min(_AT_ONCE, by_magnitude[index] - start), random)
                described = _described(source, source.ruptures.magnitudes[index], sample, wanted)
                earthquakes += [_earthquake(keys, 1 / years, counts) for keys in described]
                if len(earthquakes) > MOST_EVENTS:
                    raise too_many
    if not earthquakes:
        raise InputError(f"no earthquake was drawn: {in_words}; give more")
    return earthquakes


def largest_events(sources: Sequence[EventSource], wanted: Selection) -> list[Rupture]:
    """An earthquake that several branches of a logic tree give is listed once, with the sum of their rates."""
    rates, only_in_part, has_faults = defaultdict[tuple[tuple[str, Any], ...], float](float), dict[str, None](), False
    for source in sources:
        for magnitude, rate, sample in source.ruptures.largest():
            has_faults = True
            if magnitude < wanted.min_magnitude - 1e-9:
                continue
            for keys in _described(source, magnitude, sample, wanted):
                rates[tuple(keys.items())] += source.weight * rate
            outside = (strands for strands, is_in in zip(sample.strands, wanted.holds(sample.hypocentres)) if not is_in)
            if any(wanted.holds(_on_edges(strand)).any() for strands in outside for strand in strands):
                only_in_part[source.ruptures.ids[0]] = None
    if not has_faults:
        raise InputError("`largest` is for faults, and the sources have only points and areas; give `years` instead")
    if only_in_part:
        warn(f"ruptures that reach the `region` from an epicentre outside it are left out: {listed(only_in_part)}")
    if not rates:
        raise InputError("no fault's largest earthquake is in the `region` and of `min_magnitude` or more")
    counts = Counter[str]()
    return [_earthquake(dict(keys), float(f"{rate:.6g}"), counts) for keys, rate in rates.items()]


def _on_edges(strand: np.ndarray) -> np.ndarray:
    return np.linspace(strand[:, :-1], strand[:, 1:], 20).reshape(-1, 3)


def _earthquake(keys: Keys, rate: float, counts: Counter[str]) -> Rupture:
    """It is named by its source and its number in it."""
    counts[keys["source"]] += 1
    rupture = Rupture(**keys, name=f"{keys['source']} #{counts[keys['source']]}", rate=rate)
    return rupture.read_from((), {MAGNITUDE_FROM: "Ms"}) if "ms" in keys else rupture


def _described(source: EventSource, magnitude: float, sample: Sample, wanted: Selection) -> Iterator[Keys]:
    """The keys of those of some ruptures whose epicentres are in the region."""
    kept = np.flatnonzero(wanted.holds(sample.hypocentres))
    hypocentres, strands = sample.hypocentres[kept], [sample.strands[index] for index in kept.tolist()]
    magnitude = round(float(magnitude), 6)
    shared = {"magnitude": magnitude, "setting": source.setting} | ({"ms": magnitude} if source.is_in_ms else {})
    planes = _as_rectangles(hypocentres, strands)
    hypocentres[:, 0] = unwrap(hypocentres[:, 0], 0 if wanted.region is None else sum(wanted.region[:2]) / 2)
    for place, (index, (lon, lat, depth)) in enumerate(zip(kept, _rounded(hypocentres).tolist())):
        keys = {"lon": lon, "lat": lat, "depth": depth, "rake": float(sample.rakes[index])}
        keys |= planes.get(place) or {"strands": tuple(_as_edges(strand, lon) for strand in strands[place])}
        yield shared | keys | {"source": source.ruptures.ids[sample.sources[index]]}


def _rounded(points: np.ndarray) -> np.ndarray:
    return (
        np.concatenate([points[..., :2].round(_DEGREE_DECIMALS), points[..., 2:].round(_DEPTH_DECIMALS)], axis=-1) + 0.0
    )


def _as_edges(strand: np.ndarray, lon: float) -> tuple[tuple[tuple[float, ...], ...], ...]:
    points = np.concatenate([unwrap(strand[..., :1], lon), strand[..., 1:]], axis=-1)
    return tuple(tuple(map(tuple, edge)) for edge in _rounded(points).tolist())


def _as_rectangles(hypocentres: np.ndarray, strands: Sequence[Sequence[np.ndarray]]) -> dict[int, Keys]:
    """The keys of the ruptures that are plain rectangles round their hypocentres, which are easier to read and edit."""
    places = [
        place for place, of_rupture in enumerate(strands) if len(of_rupture) == 1 and of_rupture[0].shape == (2, 2, 3)
    ]
    corners, (lon, lat, depth) = (
        np.reshape([strands[place][0] for place in places], (-1, 2, 2, 3)),
        hypocentres[places].T,
    )
    corners[..., :2] = on_flat_map(unit_vectors(corners[..., 0], corners[..., 1]), local_axes(lon, lat)[:, None])
    turned = geometry.dips_left(corners)
    corners[turned] = corners[turned, :, ::-1]

    along, down = np.diff(corners, axis=2).mean(axis=(1, 2)), np.diff(corners, axis=1).mean(axis=(1, 2))
    strike = np.degrees(np.arctan2(along[:, 0], along[:, 1])).round(_ANGLE_DECIMALS) % 360
    dip = np.degrees(np.arctan2(down[:, 2], np.hypot(down[:, 0], down[:, 1]))).round(_ANGLE_DECIMALS)
    length = np.hypot(along[:, 0], along[:, 1]).round(_LENGTH_DECIMALS)
    depth, top, bottom = (km.round(_DEPTH_DECIMALS) + 0.0 for km in (depth, corners[:, 0, 0, 2], corners[:, 1, 0, 2]))
    plain = Rectangle(strike, length / 2, length / 2, dip, np.ones_like(dip), depth, top, bottom).strand
    fits = np.abs(plain - corners).max(axis=(1, 2, 3), initial=0) <= _OFF_A_RECTANGLE
    fits &= (length > 0) & (dip > 0) & (top >= 0) & (top <= depth) & (depth <= bottom) & (top < bottom)
    names, columns = (
        ("strike", "dip", "length", "top_depth", "bottom_depth"),
        np.column_stack([strike, dip, length, top, bottom]),
    )
    return {place: dict(zip(names, row)) for place, row, does_fit in zip(places, columns.tolist(), fits) if does_fit}
