"""A source model: hazard sources, with what their file says of how to run them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..provenance import Input
from .kinds import MultiPointSource, Source
from .tree_paths import SourceTree


class RegionSettings(NamedTuple):
    """What a source file says of how to run one tectonic region."""

    name: str
    model: str | None = None
    max_distance: float | None = None
    folder: Path = Path()
    """Where the files that `model` names are."""


@dataclass(frozen=True, repr=False)
class SourceModel:
    """What `read_sources` returns and `hazard` takes."""

    name: str
    sources: tuple[Source, ...]
    comment: str | None = None
    settings: tuple[RegionSettings, ...] = ()
    inputs: tuple[Input, ...] = ()
    from_job: bool = False
    tree: SourceTree | None = field(default=None, compare=False)
    """The logic tree whose mean the sources are."""

    def __post_init__(self) -> None:
        if not self.sources:
            raise InputError("there are no sources in it")

    @property
    def regions(self) -> tuple[str, ...]:
        """The tectonic region types that the sources name."""
        return tuple(dict.fromkeys(source.region for source in self.sources if source.region))

    @property
    def file(self) -> str | None:
        return self.inputs[0].path if self.inputs else None

    @property
    def sha256(self) -> str | None:
        return self.inputs[0].sha256 if self.inputs else None

    @property
    def extent(self) -> np.ndarray:
        """The (lon, lat) points that outline all the sources."""
        return np.concatenate([source.outline for source in self.sources])

    def __len__(self) -> int:
        """The number of sources, in which each point of a multi-point source counts."""
        return sum(len(source.places) if isinstance(source, MultiPointSource) else 1 for source in self.sources)

    def __iter__(self) -> Iterator[Source]:
        return iter(self.sources)

    def __repr__(self) -> str:
        kinds = Counter(type(source).__name__ for source in self.sources)
        return f"<source model {self.name!r}: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}>"
