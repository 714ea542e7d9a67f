"""Hazard cubes: maps per return period, and optionally curves and disaggregation."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ExtrapolationWarning, InputError, number, warn
from ..grids import cube
from ..grids.caveats import flag_limits, model_range
from ..grids.cube import Field
from ..grids.sites import Grid, Sites, Tile, site_vectors
from ..grids.vs30 import Vs30
from ..kernels import exceedance, spectra
from ..models.base import Model
from ..sources.catalogue import Catalogue
from ..sources.model import AreaSource, FaultSource, SourceModel
from ..sources.parts import Steps
from . import direct, fast
from .setup import Branch, Cache, Columns, Setup, checked_list

SHORT_LIST = 20
"""Lists of up to this many sites get the direct sum by default."""
_BATCH, _BATCH_BYTES = 4096, 40e6
_MAX_OUTLINE_POINTS = 20_000


@dataclass(frozen=True)
class Options:
    return_periods: Any
    curves: bool
    levels: Any
    pgv_levels: Any
    truncation: float | None
    max_distance: float
    exact: bool | None
    disaggregate: bool
    steps: Steps


class _Job:
    def __init__(
        self, branches: list[Branch], vs30: Vs30, return_periods: np.ndarray, curves: bool, bins: direct.Bins | None
    ) -> None:
        self.setup, self.branches, self.vs30 = branches[0].setup, branches, vs30
        self.targets, self.curves, self.bins = 1 / return_periods, curves, bins

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        (lon, lat), vs30 = tile.positions(), self.vs30.on(tile)
        known = np.flatnonzero(~np.isnan(vs30))
        values = self._blank(vs30.size)
        for batch in self._batches(lon[known], lat[known]):
            own = known[batch]
            for name, result in self._compute(lon[own], lat[own], vs30[own]).items():
                values[name][..., own] = result
        flags, each = np.zeros(vs30.size, np.uint8), np.empty(vs30.size, np.uint8)
        for branch in self.branches:
            spectra.flag_sites(np.zeros_like(vs30), vs30, flag_limits(branch.model), 0, each)
            flags |= each
        return self._named(values) | {"vs30": vs30, "extrapolated": flags}

    def _blank(self, sites: int) -> dict[str, np.ndarray]:
        maps = (self.targets.size, len(self.setup.imts))
        shapes: dict[str, tuple[int, ...]] = {"maps": maps} | (
            {"rate": (self.setup.columns.count,)} if self.curves else {}
        )
        if self.bins:
            cells = (self.bins.magnitudes.size, self.bins.distances.size)
            shapes |= {"disaggregation": (*maps, *cells), "mean_magnitude": maps, "mean_distance": maps}
        values = {name: np.full((*shape, sites), np.nan, np.float32) for name, shape in shapes.items()}
        return values | {"off_curve": np.zeros((self.targets.size, sites), np.uint8)}

    def _batches(self, lon: np.ndarray, lat: np.ndarray) -> list[np.ndarray]:
        """Compact groups of sites, small enough for their histograms and curves to stay within bounds."""
        if not lon.size:
            return []
        parts = self.setup.catalogue.within(self.setup.max_distance, site_vectors(lon, lat))
        widest = max(self.setup.columns.count, *(fast.histogram_width(b, b.kinds(parts)) for b in self.branches))
        return fast.compact_groups(lon, lat, int(np.clip(_BATCH_BYTES / 4 / widest, 64, _BATCH)))

    def _compute(self, lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray) -> dict[str, np.ndarray]:
        setup, columns, sites = self.setup, self.setup.columns, site_vectors(lon, lat)
        parts = setup.catalogue.within(setup.max_distance, sites)
        curves = np.zeros((vs30.size, columns.count), np.float32)
        blocks = fast.Blocks(lon, lat, sites) if parts and not setup.exact else None
        for branch in self.branches:
            if blocks:
                tabulated = (each for each in branch.ruptures(parts) if each.tabulated)
                fast.add_curves(branch, tabulated, branch.kinds(parts), blocks, vs30, curves)
            direct.add_curves(
                branch, (each for each in branch.ruptures(parts) if not each.tabulated), sites, vs30, curves
            )
        maps = np.empty((self.targets.size, len(setup.imts), vs30.size), np.float32)
        off_curve = np.zeros((self.targets.size, vs30.size), np.uint8)
        exceedance.read_maps(curves, columns.starts, columns.ln_levels, self.targets, maps, off_curve)
        values = {"maps": maps, "off_curve": off_curve} | ({"rate": curves.T} if self.curves else {})
        return values | (self.bins.disaggregate(self.branches, parts, sites, vs30, maps) if self.bins else {})

    def _named(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Split arrays by measure into the cube's variables."""
        named, starts = {"off_curve": values.pop("off_curve")}, self.setup.columns.starts
        for name, rows in cube.motion_rows(self.setup.imts).items():
            for kind, array in values.items():
                if kind != "rate":
                    named[name if kind == "maps" else f"{name}_{kind}"] = array[:, rows]
                elif isinstance(rows, slice):
                    named["sa_rate"] = array[starts[rows.start] : -1].reshape(
                        len(starts[rows]) - 1, -1, array.shape[-1]
                    )
                else:
                    named[f"{name}_rate"] = array[starts[rows] : starts[rows + 1]]
        return named


def hazard_cube(
    sources: SourceModel,
    sites: Grid | Sites,
    vs30: Vs30,
    models: list[tuple[Model, float]],
    imts: tuple[str, ...],
    options: Options,
) -> xr.Dataset:
    return_periods = checked_list("a return period", options.return_periods)
    truncation = np.inf if options.truncation in (None, np.inf) else number("truncation", options.truncation, 0)
    max_distance = number("the maximum distance", options.max_distance, 0, 2000, above=True)
    if options.disaggregate and not isinstance(sites, Sites):
        raise InputError("disaggregation is for listed sites; give --sites")
    exact = isinstance(sites, Sites) and len(sites) <= SHORT_LIST if options.exact is None else options.exact
    exact = exact or truncation == 0
    columns, catalogue = Columns(imts, options.levels, options.pgv_levels), Catalogue(sources, options.steps)
    setup = Setup(catalogue, imts, columns, truncation, max_distance, exact, Cache())
    branches = [Branch(setup, model, weight, index) for index, (model, weight) in enumerate(models)]
    _warn_of_use(sources, branches)

    bins = direct.Bins([kind[0] for kind in branches[0].quakes], max_distance) if options.disaggregate else None
    fields, axes = _layout(imts, columns if options.curves else None, bins)
    axes |= cube.axis("return_period", return_periods, "return period", "year")
    attrs = {
        "title": sources.name,
        "comment": sources.comment,
        "product": "hazard",
        "model": ",".join(model.name + (f"={weight:g}" if len(models) > 1 else "") for model, weight in models),
        "references": "; ".join(model.reference for model, _ in models),
        "model_range": " or ".join(model_range(model) for model, _ in models),
        "model_coefficients": "\n".join(filter(None, (model.coefficients for model, _ in models))) or None,
        "source_file": sources.file,
        "source_sha256": sources.sha256,
        "source_outlines": _outlines(sources),
        "ruptures": round(catalogue.count),
        "method": "direct sum" if exact else "fast",
        "truncation": "none" if truncation == np.inf else truncation,
        "max_distance": max_distance,
        "levels": " ".join(f"{level:.6g}" for level in columns.levels),
        "pgv_levels": " ".join(f"{level:.6g}" for level in columns.pgv_levels) if "PGV" in imts else None,
        **{f"{name}_step": float(step) for name, step in vars(options.steps).items()},
        **vs30.attributes,
    }
    # Tiles are as large as memory allows, but small where sites are slow, so that all cores work and progress shows.
    tile = 3 if bins or (exact and isinstance(sites, Sites)) else 16 if exact else 64 if options.curves else 128
    return cube.lazy_cube(_Job(branches, vs30, return_periods, options.curves, bins), sites, tile, fields, axes, attrs)


def _layout(
    imts: tuple[str, ...], curves: Columns | None, bins: direct.Bins | None
) -> tuple[dict[str, Field], dict[str, Any]]:
    fields, axes = {}, cube.period_axis(imts)
    for name in cube.motion_rows(imts):
        (what, units), dims = cube.MOTIONS[name], ("return_period", *cube.motion_dims(name))
        fields[name] = Field(what, units, dims)
        if curves:
            level, levels = ("pgv_level", curves.pgv_levels) if name == "pgv" else ("level", curves.levels)
            fields[f"{name}_rate"] = Field(f"annual rate of exceeding a {what}", "year-1", (*dims[1:], level))
            axes |= cube.axis(level, levels, "level of ground motion", units)
        if bins:
            cells = (*dims, "magnitude", "distance")
            fields[f"{name}_disaggregation"] = Field(f"share of the rate of exceeding {name}", "1", cells)
            fields[f"{name}_mean_magnitude"] = Field(f"mean magnitude of the earthquakes that exceed {name}", "1", dims)
            fields[f"{name}_mean_distance"] = Field(f"mean distance of the earthquakes that exceed {name}", "km", dims)
            axes |= cube.axis("magnitude", bins.magnitudes, "middle of the magnitude bin", "1")
            axes |= cube.axis("distance", bins.distances, "middle of the distance bin", "km")
    off_curve = Field("the return period is off the end of a measure's curve", None, ("return_period",))
    return fields | {"off_curve": off_curve, "vs30": cube.VS30, "extrapolated": cube.EXTRAPOLATED}, axes


def _warn_of_use(sources: SourceModel, branches: list[Branch]) -> None:
    if len(sources.regions) > 1:
        warn(
            f"the sources have {len(sources.regions)} tectonic region types ({', '.join(sources.regions)}), "
            "and the same ground-motion model is applied to all of them"
        )
    for branch in branches:
        if outside := [quake.magnitude for quake in branch.quakes.values() if not branch.model.covers(quake)]:
            ends = " and ".join(dict.fromkeys(f"M {each:g}" for each in (min(outside), max(outside))))
            warn(f"sources reach {ends}, beyond {model_range(branch.model)}", ExtrapolationWarning)


def _outlines(sources: SourceModel) -> str | None:
    """For plots. Left out if they would swell the file."""
    lines = {
        name: [source.outline.round(4).tolist() for source in sources if isinstance(source, kind)]
        for name, kind in (("areas", AreaSource), ("faults", FaultSource))
    }
    return (
        json.dumps(lines) if sum(len(line) for each in lines.values() for line in each) <= _MAX_OUTLINE_POINTS else None
    )
