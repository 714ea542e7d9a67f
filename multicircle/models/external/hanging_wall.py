"""The fast method of hazard for a provider that reads Rjb, Rx or Ry0 beside Rrup.

Away from a rupture, those only add a faint hanging-wall term, which is in proportion to

    H = 1 - hypot(Rjb, Ztor) / Rrup   on the hanging wall,   and 0 on the footwall

So tables by Rrup are made at H = 0 and at a faint H, and blended. Near a dipping rupture the rule does not hold, and
pairs are summed directly. It is checked for each model on random ruptures.
"""

import numpy as np

from ..base import Inputs
from .provider import DISTANCES, Points, Provider

FAINT = 0.04
MOST_ERROR = 0.01
"""The most by which the rule may miss a model's ln median or sigma, at the 99th percentile."""
_NEAR = 30.0  # km of Rjb
_MAGNITUDES, _RUPTURES = 24, 200


def has_wall(dip: np.ndarray) -> np.ndarray:
    return dip < 89.99


def wall_term(inputs: Inputs) -> np.ndarray:
    """H, or 1 for the pairs that must be summed directly."""
    faint = 1 - np.hypot(inputs["rjb"], inputs["ztor"]) / np.maximum(inputs["rrup"], 1e-3)
    faint = np.where(inputs["rx"] >= 0, faint, 0)
    return np.where(has_wall(inputs["dip"]), np.where(inputs["rjb"] < _NEAR, 1, faint), 0)


def distances_at(rrup: np.ndarray, ztor: np.ndarray, wall: np.ndarray) -> dict[str, np.ndarray]:
    """The other distances of a site that has this Rrup and H, and lies square to the strike."""
    rjb = np.sqrt((((1 - wall) * rrup) ** 2 - ztor**2).clip(0))
    return {"rjb": rjb, "rx": np.where(wall > 0, rjb, -rjb - 1e-3), "ry0": np.zeros_like(rjb)}


class OneDistance(Provider):
    """A provider of several distances, with the others made from its first. It is swept to find where that bends."""

    def __init__(self, provider: Provider) -> None:
        first, *others = provider.description.needs
        self._provider, self._first = provider, first
        self.description = provider.description._replace(needs=(first, *(n for n in others if n not in DISTANCES)))

    def compute(self, imts: tuple[str, ...], magnitude: float, points: Points) -> np.ndarray:
        km = points[self._first]
        others = dict.fromkeys(DISTANCES, km)
        if self._first == "rrup":
            ztor = points.get("ztor", np.zeros_like(km))
            beyond_near = (np.log(km.clip(1) / (_NEAR + 2 * ztor)) / np.log(4)).clip(0, 1)
            wall = FAINT * beyond_near**3 * (10 + beyond_near * (6 * beyond_near - 15))  # it fades in with no kink
            others |= distances_at(km, np.minimum(ztor, km / 2), wall)
        every = others | dict(points)
        return self._provider.compute(imts, magnitude, {name: every[name] for name in self._provider.description.needs})


def rule_error(provider: Provider, imts: tuple[str, ...], fixed: dict[str, float]) -> float | None:
    """How far the rule is from a provider on random planar ruptures; None if it reads distances that the rule lacks."""
    needs, random, errors = provider.description.needs, np.random.default_rng(2), []
    if "rrup" not in needs or {"rhypo", "repi", "rm"}.intersection(needs):
        return None

    def ask(magnitude: float, inputs: Inputs) -> np.ndarray:
        return provider.explore(imts, magnitude, {name: inputs[name] for name in needs})

    for magnitude in np.linspace(4.5, 8.5, _MAGNITUDES):
        true = _random_pairs(magnitude, random) | {name: np.full(_RUPTURES, value) for name, value in fixed.items()}
        wall = wall_term(true)
        plain, walled = (
            ask(
                magnitude, true | distances_at(true["rrup"], true["ztor"] * ("ztor" in needs), np.full(_RUPTURES, each))
            )
            for each in (0, FAINT)
        )
        blended = plain + wall.clip(0) / FAINT * (walled - plain)
        errors.append(np.abs(blended - ask(magnitude, true)).max(axis=(0, 1))[(wall > -0.001) & (wall <= FAINT)])
    return float(np.percentile(np.nan_to_num(np.concatenate(errors), nan=1), 99))


def _random_pairs(magnitude: float, random: np.random.Generator) -> dict[str, np.ndarray]:
    """All the inputs of some rectangles of the usual size, each with one site."""

    def uniform(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, _RUPTURES)

    dip, ztor = uniform(15, 110).clip(max=90), uniform(-3, 15).clip(0)
    sine, cosine = np.sin(np.radians(dip)), np.cos(np.radians(dip))
    width = np.minimum(10 ** (magnitude / 2 - 2.1), 20 / sine)
    km, azimuth = np.exp(uniform(0, np.log(300))), uniform(-np.pi, np.pi)
    rx, ry0 = km * np.sin(azimuth), (km * np.cos(azimuth)).clip(0)
    down_dip = (rx * cosine - ztor * sine).clip(0, width)  # to the rupture's nearest point
    return {
        "rrup": np.sqrt((rx - down_dip * cosine) ** 2 + (ztor + down_dip * sine) ** 2 + ry0**2),
        "rjb": np.hypot(rx - rx.clip(0, width * cosine), ry0),
        "rx": rx,
        "ry0": ry0,
        "rake": random.choice([-90.0, 0.0, 90.0], _RUPTURES),
        "zhyp": ztor + width * sine / 2,
        "ztor": ztor,
        "dip": dip,
        "width": width,
        "vs30": np.exp(uniform(np.log(180), np.log(1200))),
        "vs30measured": uniform(0, 1).round(),
        "backarc": uniform(0, 1).round(),
    }
