"""Lazy cubes: dask tiles made from the axes, and their CF-1.11 metadata."""

import operator
import re
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._version import __version__
from ..errors import number
from ..models.ground import GROUND
from ..models.measures import ANY_VARIABLE, period
from ..provenance import Input, as_attribute
from .caveats import FLAGS, flag_attributes
from .schedule import TILE_FUNCTION_PREFIX, even_parts
from .sites import Grid, GridAxes, Sites, Tile

if TYPE_CHECKING:
    import dask.array as da

    from .outline import Outline

FORMAT_VERSION = 1
CARRIED = "column_"
"""Starts the names of the other columns of a site list. Their headers, which may be any text, are their long names."""

RATE_IN_REACH = "rate_in_reach"
"""The variable that holds the annual rate of all earthquakes in reach. A map of a commoner event than those is 0."""

PLAIN_NUMBER = re.compile(r"(?=.{0,15}$)(-?(0|[1-9]\d*)(\.\d+)?)?")
"""A number or a blank. A code such as 007, or a long one, stays text."""
_OUR_NAMES = (
    rf"({ANY_VARIABLE}|intensity|station|report|event|column|site)(_.*)?|name|field|level|period|return_period"
    r"|quantile|magnitude|distance|epsilon|source|model|degree|within|risk_flag"
)

TileFunction = Callable[[Tile], dict[str, np.ndarray]]
"""Computes all variables of a tile at once. Their last axis runs over its sites."""

_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,AUTHORITY["EPSG","7030"]],'
    'AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]],'
    'UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AXIS["Latitude",NORTH],AXIS["Longitude",EAST],'
    'AUTHORITY["EPSG","4326"]]',
}
_CRS = xr.Variable((), np.int32(0), _WGS84 | {"long_name": "coordinate reference system"})
_MADE_BY = {
    "Conventions": "CF-1.11",
    "format_version": FORMAT_VERSION,
    "multicircle_version": __version__,
    "source": f"multicircle {__version__}",
    "history": f"made by multicircle {__version__}",
}


class Field(NamedTuple):
    """A variable over the sites, with any dimensions that come before theirs."""

    description: str
    units: str | None
    dims: tuple[str, ...] = ()
    dtype: type = np.float32


class Layout(NamedTuple):
    """All of a cube but its values."""

    fields: Mapping[str, Field]
    axes: Mapping[str, xr.Variable]
    attrs: Mapping[str, object]
    inputs: tuple[Input, ...]


EXTRAPOLATED = Field("ways in which the site is outside the stated range of the model", None)
_WITHIN = Field("1 within the shapes for which the cube was computed", "1", (), np.uint8)
_VS30 = Field("time-averaged shear-wave velocity of the top 30 m", "m s-1")


def ground_fields(parameters: Collection[str]) -> dict[str, Field]:
    return {"vs30": _VS30} | {row.name: Field(row.description, row.unit) for row in GROUND if row.name in parameters}


def axis(name: str, values: ArrayLike, description: str, units: str) -> dict[str, xr.Variable]:
    return {name: xr.Variable(name, np.asarray(values, float), {"long_name": description, "units": units})}


def counting_axis(name: str, count: int, description: str) -> dict[str, xr.Variable]:
    return {name: xr.Variable(name, np.arange(count, dtype=np.int32), {"long_name": description, "units": "1"})}


def motion_rows(imts: tuple[str, ...]) -> dict[str, int | slice]:
    """Where each variable, such as `pga` or `sa`, is in an array by measure. The measures must be in cube order."""
    rows: dict[str, int | slice] = {imt.lower(): row for row, imt in enumerate(imts) if not period(imt)}
    if len(rows) < len(imts):
        rows["sa"] = slice(len(rows), len(imts))
    return rows


def period_axis(imts: tuple[str, ...]) -> dict[str, xr.Variable]:
    periods = [value for imt in imts if (value := period(imt))]
    return axis("period", periods, "oscillator period", "s") if periods else {}


def checked_tile(tile: object) -> int:
    return int(number("`tile`", tile, 1))


def lazy_cube(
    tile_function: TileFunction,
    sites: Grid | GridAxes | Sites,
    tile: int,
    layout: Layout,
    within: "Outline | None" = None,
    events_in_a_tile: int | None = None,
) -> xr.Dataset:
    """A lazy Dataset, in tiles of at most `tile` by `tile` sites, and of so many events."""
    import dask.array as da  # only here, since reading a cube does without it

    if within:
        tile_function = partial(_run_within, tile_function, within, layout)
        layout = layout._replace(fields={**layout.fields, "within": _WITHIN}, inputs=(*layout.inputs, *within.inputs))
    events = da.arange(layout.axes["event"].size, chunks=events_in_a_tile) if events_in_a_tile else None
    tiles, tiled = _tiles(tile_function, sites, checked_tile(tile), events)
    spatial, variables = tuple(dim for dim in tiled if dim != "event"), {}
    for name, field in layout.fields.items():
        sizes = {dim: layout.axes[dim].size for dim in field.dims}
        is_of_all_events = events is not None and "event" not in sizes  # such as Vs30, which the first tile gives
        data = da.blockwise(
            partial(_from_first_tile, name) if is_of_all_events else operator.methodcaller("__getitem__", name),
            (*field.dims, *spatial),
            tiles.blocks[0] if is_of_all_events else tiles,
            tiled,
            new_axes={dim: size for dim, size in sizes.items() if dim not in tiled},
            name=f"{name}-{tiles.name}",
            meta=np.empty((0,) * (len(sizes) + len(spatial)), _dtype(name, field)),
            align_arrays=False,
        )
        detail = flag_attributes(name) if name in FLAGS else {"units": field.units}
        about = {"long_name": field.description, **detail, "grid_mapping": "crs"}
        variables[name] = xr.Variable((*sizes, *spatial), data, about)

    inputs = (*layout.inputs, *(sites.inputs if isinstance(sites, Sites) else ()))
    attrs = {**_MADE_BY, **layout.attrs, "inputs": as_attribute(inputs)}
    stated = {key: value for key, value in attrs.items() if value is not None}
    cube = xr.Dataset(variables, {**layout.axes, **_site_coordinates(sites), "crs": _CRS.copy()}, stated)
    cube.coords.update(_carried_numbers(sites, cube) if isinstance(sites, Sites) else {})
    cube.encoding["inputs"] = [file.path for file in inputs]  # so that no writer replaces one
    return cube


def _from_first_tile(name: str, tiles: list[dict[str, np.ndarray]]) -> np.ndarray:
    return tiles[0][name]


def _dtype(name: str, field: Field) -> type:
    return np.uint8 if name in FLAGS else field.dtype


def _run_within(tile_function: TileFunction, within: "Outline", layout: Layout, tile: Tile) -> dict[str, np.ndarray]:
    """Compute the rows and columns of a tile that reach into an outline. All other sites are missing."""
    inside, values = within.holds(tile), dict[str, np.ndarray]()
    for name, field in layout.fields.items():
        sizes = (len(tile.events) if dim == "event" and tile.events else layout.axes[dim].size for dim in field.dims)
        shape, dtype = (*sizes, inside.size), _dtype(name, field)
        values[name] = np.full(shape, {"u": 0, "i": -1, "f": np.nan}[np.dtype(dtype).kind], dtype)
    if inside.any():
        if tile.gridded:
            rows, columns = (inside.reshape(tile.shape).any(axis=axis) for axis in (1, 0))
            wanted = inside.reshape(tile.shape)[np.ix_(rows, columns)].ravel()
            part = Tile(tile.lon[columns], tile.lat[rows], True, wanted=wanted, events=tile.events)
        else:
            wanted, ground = inside[inside], {name: given[inside] for name, given in tile.ground.items()}
            part = Tile(tile.lon[inside], tile.lat[inside], False, ground, events=tile.events)
        computed = tile_function(part)
        for name, whole in values.items():
            whole[..., inside] = computed[name][..., wanted]
    return values | {"within": inside.astype(np.uint8)}


def with_crs(cube: xr.Dataset) -> xr.Dataset:
    """As a coordinate, the CRS goes along with each variable, where rioxarray looks for it."""
    return cube.set_coords("crs") if "crs" in cube.data_vars else cube


def as_cube(given: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A cube as it is. One variable, or what a user has made of some, gains what it needs to be opened again."""
    cube = given.to_dataset(name=given.name or "values") if isinstance(given, xr.DataArray) else given.copy()
    cube.encoding = dict(given.encoding)
    if "crs" not in cube.variables and any(variable.attrs.get("grid_mapping") == "crs" for variable in cube.values()):
        cube.coords["crs"] = _CRS
    if "multicircle_version" not in cube.attrs:
        cube.attrs = _MADE_BY | cube.attrs
    return cube


def _tiles(
    tile_function: TileFunction, sites: Grid | GridAxes | Sites, side: int, events: "da.Array | None"
) -> tuple["da.Array", tuple[str, ...]]:
    """A dask array whose blocks are the tile function's results, and its dimensions.

    The function is a single node of the graph.
    """
    import dask
    import dask.array as da

    token = uuid.uuid4().hex
    shared = dask.delayed(tile_function, name=TILE_FUNCTION_PREFIX + token, traverse=False)

    def split(values: np.ndarray, most: int) -> da.Array:
        return da.from_array(values, even_parts(values.size, most), name=False)

    dims: tuple[str, ...]
    if isinstance(sites, Grid | GridAxes):
        dims, run = ("lat", "lon"), partial(_run, True, ())
        columns = [split(sites.lon, side), ("lon",), split(sites.lat, side), ("lat",)]
    else:
        dims, run = ("site",), partial(_run, False, tuple(sites.ground))
        columns = []
        for values in (sites.lon, sites.lat, *sites.ground.values()):
            columns += [split(values, side * side), dims]
    dims = dims if events is None else ("event", *dims)
    columns = [shared, None, events, None if events is None else ("event",), *columns]
    meta = np.empty((0,) * len(dims), object)
    return da.blockwise(run, dims, *columns, name=f"tile-{token}", meta=meta, align_arrays=False), dims


def _run(
    gridded: bool,
    names: tuple[str, ...],
    tile_function: TileFunction,
    events: np.ndarray | None,
    lon: np.ndarray,
    lat: np.ndarray,
    *ground: np.ndarray,
) -> dict[str, np.ndarray]:
    own_events = None if events is None else range(events[0], events[-1] + 1)
    tile = Tile(lon, lat, gridded, dict(zip(names, ground)), events=own_events)
    return {name: values.reshape(*values.shape[:-1], *tile.shape) for name, values in tile_function(tile).items()}


def _site_coordinates(sites: Grid | GridAxes | Sites) -> dict[str, xr.Variable]:
    coordinates = {}
    for name, standard, units, letter in (("lat", "latitude", "north", "Y"), ("lon", "longitude", "east", "X")):
        attrs = {"standard_name": standard, "long_name": standard, "units": f"degrees_{units}"}
        if isinstance(sites, Grid | GridAxes):
            coordinates[name] = xr.Variable(name, getattr(sites, name), attrs | {"axis": letter})
        else:
            coordinates[name] = xr.Variable("site", getattr(sites, name), attrs)
    if isinstance(sites, Sites) and sites.name is not None:
        coordinates["name"] = text_variable("site", sites.name, "site name")
    if isinstance(sites, Sites):
        for place, (header, values) in enumerate(sites.columns.items(), 1):
            coordinates[f"{CARRIED}{place}"] = text_variable("site", values, header)
    return coordinates


def _carried_numbers(sites: Sites, cube: xr.Dataset) -> dict[str, xr.Variable]:
    """A list's other columns of plain numbers, under their own names too, unless those could be taken for ours."""
    numbers: dict[str, xr.Variable] = {}
    for header, cells in sites.columns.items():
        name = re.sub(r"\W+", "_", header).strip("_")
        is_free = name.isidentifier() and name not in (*cube.variables, *cube.dims, *numbers)
        if is_free and not re.fullmatch(_OUR_NAMES, name) and cells.any() and all(map(PLAIN_NUMBER.fullmatch, cells)):
            numbers[name] = xr.Variable(
                "site", np.where(cells == "", "nan", cells).astype(float), {"long_name": header}
            )
    return numbers


def text_variable(dim: str, values: Iterable[object], description: str) -> xr.Variable:
    return xr.Variable(dim, np.array([str(value) for value in values], object), {"long_name": description})
