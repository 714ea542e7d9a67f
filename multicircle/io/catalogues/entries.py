"""What every kind of list makes of one earthquake."""

from collections.abc import Callable
from typing import NamedTuple

from ...errors import check_keys
from ...provenance import Input
from ...sources.rupture import KEYS, Rupture
from ..ruptures import read_rupture, with_overrides
from ..shakemap.event import Keys


class Listing(NamedTuple):
    """One earthquake of a list, not yet read."""

    label: str
    read: Callable[[], Rupture]
    magnitude_type: str = ""
    """The type that the list states, if it does."""


def event_name(place: str | None, identifier: str | None) -> str | None:
    """Many earthquakes share a place, so any id is added."""
    return f"{place} ({identifier})" if place and identifier else identifier or place or None


def rupture_of(keys: Keys, inputs: tuple[Input, ...], overrides: Keys) -> Rupture:
    keys = {key: value for key, value in with_overrides(keys, overrides).items() if value is not None}
    check_keys(keys, KEYS, required=("lon", "lat", "ms" if "ms" in keys else "magnitude"))
    rupture = Rupture(**keys) if "magnitude" in keys else read_rupture(**keys)
    return rupture.read_from(inputs, rupture.assumptions)
