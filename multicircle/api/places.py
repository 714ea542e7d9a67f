"""The keywords that say where to compute, and on what ground."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from ..grids.site_model import SiteModel
from ..grids.site_parameters import SiteParameters, Vs30Source, default_grid, site_classes_of
from ..grids.sites import Grid, Sites, checked_region, region_around
from ..io.rasters import open_raster
from ..io.tables.sites import read_sites
from ..provenance import FilePath

if TYPE_CHECKING:
    from ..grids.outline import Outline
    from ..io.vectors import Shapes

SiteClasses: TypeAlias = str | Sequence[float | Mapping[str, float]] | None
Where: TypeAlias = Grid | Sites | pd.DataFrame | FilePath | None
Vs30: TypeAlias = float | xr.DataArray | FilePath | Sites | None


class Places(NamedTuple):
    sites: Grid | Sites
    ground: SiteParameters


def opened_vs30(vs30: Vs30) -> Vs30Source:
    return open_raster(vs30) if isinstance(vs30, str | os.PathLike) else vs30


def places(
    extent: Callable[[], np.ndarray],
    sites: Where,
    region: Sequence[float] | None,
    spacing: float | str | None,
    vs30: Vs30,
    vs30_fill: float | None,
    site_parameters: Mapping[str, float] | None,
    site_model: SiteModel | None = None,
    *,
    within: "Shapes | None" = None,
    site_classes: SiteClasses = None,
) -> Places:
    """The sites to compute and their parameters, from the public keywords.

    `extent` gives (lon, lat) points round the source.
    """
    if sites is not None and (region is not None or spacing is not None):
        raise InputError("give either `sites`, or `region` and `spacing`")
    source, outline = opened_vs30(vs30), None if within is None else _outline(within)
    if sites is None:
        box = outline.box if outline else region_around(extent())
        sites = default_grid(box, source, None if region is None else checked_region(region), spacing)
    elif isinstance(sites, pd.DataFrame | str | os.PathLike):
        sites = read_sites(sites, near=extent())
    elif not isinstance(sites, Grid | Sites):
        raise InputError(f"expected a Grid, Sites, a DataFrame or a file as `sites`, not {type(sites).__name__}")
    if not isinstance(site_model, SiteModel | None):
        raise InputError("`site_model` comes from read_job; give a site model of your own as `vs30`")
    if outline:
        outline.fit(sites)
    classes = site_classes_of(site_classes)
    return Places(sites, SiteParameters(source, vs30_fill, sites, site_parameters, site_model, classes, outline))


def _outline(within: "Shapes") -> "Outline":
    from ..grids.outline import Outline
    from ..io.vectors import read_features

    features = read_features(within)
    return Outline([row.shape for row in features.rows], features.inputs)
