"""Ground-shaking and hazard maps over millions of sites. See docs/api.md.

The names below are the public interface. They load on first use, so that importing the package costs nothing.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import ExtrapolationWarning, InputError, MulticircleWarning

if TYPE_CHECKING:
    from .api.calculations import fit, hazard, predict, scenario
    from .grids.sites import Grid, Sites
    from .io.cubes import open_cube, write_netcdf, write_zarr
    from .io.ruptures import read_rupture
    from .io.sources import read_sources
    from .io.tables.sites import read_sites
    from .sources.rupture import Rupture

_MODULES = {
    ".api.calculations": ("fit", "hazard", "predict", "scenario"),
    ".grids.sites": ("Grid", "Sites"),
    ".io.cubes": ("open_cube", "write_netcdf", "write_zarr"),
    ".io.ruptures": ("read_rupture",),
    ".io.tables.sites": ("read_sites",),
    ".io.sources": ("read_sources",),
    ".sources.rupture": ("Rupture",),
}
__all__ = [
    "ExtrapolationWarning",
    "Grid",
    "InputError",
    "MulticircleWarning",
    "Rupture",
    "Sites",
    "__version__",
    "fit",
    "hazard",
    "open_cube",
    "predict",
    "read_rupture",
    "read_sites",
    "read_sources",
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


class _Package(ModuleType):
    """Importing the folder hazard/ would put it in the place of the function `hazard`, which is a public name."""

    def __setattr__(self, name: str, value: object) -> None:
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
