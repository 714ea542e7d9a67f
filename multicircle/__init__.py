"""Ground-shaking and hazard maps over millions of sites.

The names in `__all__` are the public interface. They load on first use, so that importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import ExtrapolationWarning, InputError, MagnitudeWarning, MulticircleWarning, PointSourceWarning

if TYPE_CHECKING:
    from .api.derived import derive
    from .api.event_sets import events
    from .api.exports import export
    from .api.figures import plot
    from .api.hazards import hazard
    from .api.jobs import read_job
    from .api.models import custom_model, list_models, save_model
    from .api.queries import query
    from .api.recordings import compare, fit, infer_rupture, residuals
    from .api.reports import report
    from .api.scenarios import predict, scenario
    from .api.writers import write_netcdf, write_zarr
    from .grids.sites import Grid, Sites
    from .io.catalogues import read_ruptures
    from .io.cubes import open_cube
    from .io.ruptures import read_rupture
    from .io.sources import read_sources
    from .io.stations import read_stations
    from .io.tables.sites import read_sites
    from .sources.rupture import Rupture

_MODULES = {
    ".api.queries": ("query",),
    ".api.derived": ("derive",),
    ".api.event_sets": ("events",),
    ".api.exports": ("export",),
    ".api.figures": ("plot",),
    ".api.hazards": ("hazard",),
    ".api.jobs": ("read_job",),
    ".api.models": ("custom_model", "list_models", "save_model"),
    ".api.recordings": ("compare", "fit", "infer_rupture", "residuals"),
    ".api.reports": ("report",),
    ".api.scenarios": ("predict", "scenario"),
    ".api.writers": ("write_netcdf", "write_zarr"),
    ".grids.sites": ("Grid", "Sites"),
    ".io.catalogues": ("read_ruptures",),
    ".io.cubes": ("open_cube",),
    ".io.ruptures": ("read_rupture",),
    ".io.sources": ("read_sources",),
    ".io.stations": ("read_stations",),
    ".io.tables.sites": ("read_sites",),
    ".sources.rupture": ("Rupture",),
}
__all__ = [
    "ExtrapolationWarning",
    "Grid",
    "InputError",
    "MagnitudeWarning",
    "MulticircleWarning",
    "PointSourceWarning",
    "Rupture",
    "Sites",
    "__version__",
    "compare",
    "custom_model",
    "derive",
    "events",
    "export",
    "fit",
    "hazard",
    "infer_rupture",
    "list_models",
    "open_cube",
    "plot",
    "predict",
    "query",
    "read_job",
    "read_rupture",
    "read_ruptures",
    "read_sites",
    "read_sources",
    "read_stations",
    "report",
    "residuals",
    "save_model",
    "scenario",
    "write_netcdf",
    "write_zarr",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
