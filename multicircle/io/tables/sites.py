"""Site lists: lon, lat, and optionally a name, Vs30 and other site parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, located, warn
from ...grids.sites import Sites, ground_problem, impossible
from ...models.ground import GROUND, SiteParameter
from ...provenance import FilePath, Input
from ...sources.frame import arc, bounding_circle, unit_vectors
from ..openquake.site_model import is_site_model, site_model_rows
from . import Table, read_table
from .columns import LAT, LON, Column, ColumnSet, Hint, header_key
from .quantities import KM, NUMBER, SPEED, TEXT, in_unit, statement

_NAMES = ("sitename", "stationname", "station", "site", "customsiteid", "siteid", "id", "名称", "站名", "台站", "地名")
NAME = Column("name", TEXT, _NAMES)
POSITION = (
    LON.also("sitelon", "stlongitude", "stationlongitude", "stationlon"),
    LAT.also("sitelat", "stlatitude", "stationlatitude", "stationlat"),
)
VS30 = Column("vs30", SPEED, ("vs30ms (m/s)", "vs30mps (m/s)", "vs30msec (m/s)", "剪切波速"))
VS30_HINT = Hint("vs30(?!measured)", "if it holds Vs30 in m/s, head it vs30", unless=("vs30",))  # or all would be rock


def _column(row: SiteParameter) -> Column:
    quantity = TEXT if row.is_switch else NUMBER if row.unit == "1" else in_unit(row.unit)
    return Column(row.name, quantity, row.aliases, is_needed=False)


PARAMETER_COLUMNS = (
    *(_column(row) for row in GROUND if not row.is_carried),
    Column("z2p5", in_unit("m"), is_needed=False),  # the NGA tables' own, in metres
)
_DEPTH = Column("depth", KM._replace(is_text=True), is_needed=False)  # which is only told from 0
SITES = ColumnSet(
    (*POSITION, NAME, VS30, *PARAMETER_COLUMNS, _DEPTH),
    required=("lon", "lat"),
    hints=[VS30_HINT],
    unheaded=("lon", "lat", "depth"),
    carries_others=True,
)
_READ_AND_CARRIED = ColumnSet((_column(row) for row in GROUND if row.is_carried), required=())

_SWITCH_WORDS = {"1": 1, "true": 1, "yes": 1, "measured": 1, "0": 0, "false": 0, "no": 0, "inferred": 0, "": np.nan}
_VS30_TYPES = {r".*(infer|estimat|proxy|slope|not.measured|unmeasured).*": "inferred", r"measured.*": "measured"}
_FAR = 300.0  # km from the source


def read_sites(path: FilePath | pd.DataFrame, *, near: np.ndarray | None = None) -> Sites:
    """Read a list of sites.

    Parameters
    ----------
    path : path or DataFrame
        CSV or other delimited text, .xlsx, OpenQuake's site model in XML, or a DataFrame or GeoDataFrame.
    near : ndarray, optional
        Some (lon, lat) points of the source. They catch swapped columns where both would be valid latitudes.

    Returns
    -------
    Sites
        The sites, in the file's order.

    Examples
    --------
    >>> len(mc.read_sites(pd.DataFrame({"Longitude": [104.07], "Latitude": [30.67], "Vs30 (m/s)": [300]})))
    1
    """
    return _read(path, near, of_job=False)


def job_sites(path: FilePath) -> Sites:
    """A job's list or site model. OpenQuake computes at the depths that it gives, so those are refused."""
    return _read(path, None, of_job=True)


def _read(path: FilePath | pd.DataFrame, near: np.ndarray | None, *, of_job: bool) -> Sites:
    is_file = not isinstance(path, pd.DataFrame)
    place = path if is_file else "the sites"
    with located(place):
        source = site_model_rows(path) if is_file and is_site_model(path) else path
        table = read_table(source, SITES)
        table.require("lon", "lat")
        check_positions(table)
        check_vs30(table)
        unusable = check_site_parameters(table)
        _check_depths(table, of_job=of_job)
        if near is not None:
            warn_if_swapped(place, table, near)
        sites = Sites(
            **{name: column.to_numpy() for name, column in table.rows.items() if name not in ("depth", "z2p5")}
        )
    sites.columns = _carried(table)
    unusable |= _read_for_openquake(sites)
    sites.unusable = {name: f"{place}: {cause}" for name, cause in unusable.items()}
    if is_file:
        sites.inputs = (Input.of(path),)
    return sites


def _read_for_openquake(sites: Sites) -> dict[str, str]:
    """Take from the carried columns the site parameters that only OpenQuake reads. It returns why some cannot be."""
    causes = {}
    for header, cells in sites.columns.items():
        if not (match := _READ_AND_CARRIED.match(header)):
            continue
        name, quantity, *_ = match.column
        try:
            factor = statement(header, quantity, match.qualifiers).factor
            sites.ground[name] = np.where(cells == "", "nan", cells).astype(np.float32) * np.float32(factor)
        except InputError as error:
            causes[name] = str(error)
        except ValueError:
            causes[name] = f"the model reads the column {header!r}, which must hold numbers"
    return causes


def _carried(table: Table) -> dict[str, np.ndarray]:
    """The other columns that hold anything."""
    columns: dict[str, np.ndarray] = {}
    for header, cells in table.others:
        values = cells.fillna("").str.strip().to_numpy(object)
        if header or values.any():
            name = header or "other"
            columns[f"{name} {len(columns) + 1}" if name in columns else name] = values
    return columns


def _check_depths(table: Table, *, of_job: bool) -> None:
    """OpenQuake reads a third number, or a column `depth`, as the depth of a site. Ours are all at the surface."""
    if "depth" not in table.rows or table.rows["depth"].str.fullmatch(r"[-+0.,]*").all():
        return
    if list(table.headers.values()) == ["lon", "lat", "depth"]:
        raise InputError(
            "a third column is a site's depth to OpenQuake, and sites below the surface are not supported; "
            "if it is Vs30, put the header lon,lat,vs30 above it"
        )
    if of_job:
        raise InputError("site depths are not supported")
    warn(f"the column {table.headers['depth'].strip()!r} is not used: every site is taken to be at the surface")


def warn_if_swapped(path: object, table: Table, near: np.ndarray) -> None:
    lon, lat = table.rows[["lon", "lat"]].dropna()[:1000].to_numpy().T
    if lon.size and np.abs(lon).max() <= 90:
        centre, radius = bounding_circle(unit_vectors(*near.T))
        given, swapped = (arc(unit_vectors(*pair), centre) - radius for pair in ((lon, lat), (lat, lon)))
        if given.min() > _FAR and np.median(swapped) < _FAR:
            warn(f"{path}: line {table.rows.index[0]} on: the sites are far from the source; are lon and lat swapped?")


def check_positions(table: Table, lon: str = "lon", lat: str = "lat") -> None:
    """Refuse positions that are not degrees east and north."""
    rows = table.rows
    if lon not in rows or lat not in rows:
        return

    def problem(row: pd.Series) -> str:
        place = f"{lon} {row[lon]:.10g}, {lat} {row[lat]:.10g}"
        if max(abs(row[lon]), abs(row[lat])) > 360:
            return f"{place} are not degrees; if they are projected metres, convert them to longitude and latitude"
        return f"{place}: a latitude is from -90 to 90" + ("; are lon and lat swapped?" if abs(row[lon]) <= 90 else "")

    table.refuse((np.abs(rows[lon]) > 360) | (np.abs(rows[lat]) > 90), problem)


def check_vs30(table: Table) -> None:
    if "vs30" in table.rows:
        _check_number(table, "vs30")


def check_site_parameters(table: Table) -> dict[str, str]:
    """Check the site parameters other than Vs30.

    Few models read them, so a wrong value only becomes NaN, and its cause is returned.
    """
    rows, causes = table.rows, {}
    for name, quantity, *_ in PARAMETER_COLUMNS:
        faults: dict[int, str] = {}
        if name in table.unusable:
            rows[name], causes[name] = np.nan, table.unusable[name]
        elif name in rows:
            (_check_switch if quantity.is_text else _check_number)(replace(table, faults=faults), name)
        if faults:
            rows.loc[list(faults), name], causes[name] = np.nan, f"line {min(faults)}: {faults[min(faults)]}"
    if "z2p5" in rows and "z2pt5" not in rows:
        rows["z2pt5"] = rows["z2p5"] / 1000
        causes |= {"z2pt5": causes.pop("z2p5")} if "z2p5" in causes else {}
    if "z1pt0" in table.matches and not table.matches["z1pt0"].qualifiers and 0 < rows["z1pt0"].max() < 3:
        header = table.headers["z1pt0"].strip()
        warn(f"{header} is read as metres, and is under 3 everywhere; if it is km, head it z1pt0 (km)")
    return causes


def _check_number(table: Table, name: str) -> None:
    rows = table.rows
    table.require_numbers(name)
    parameter, scale = ("z2pt5", 1000) if name == "z2p5" else (name, 1)
    table.refuse(impossible(parameter, rows[name] / scale), lambda row: ground_problem(parameter, row[name] / scale))


def _check_switch(table: Table, name: str) -> None:
    """A column of Vs30's type is free text. Where it names something else, such as a site class, it says nothing."""
    rows = table.rows
    words = rows[name].str.lower().str.replace(r"[.,]0*$|^(nan?|-999)$", "", regex=True)
    if header_key(table.headers[name]) == "vs30type":
        for pattern, word in _VS30_TYPES.items():
            words = words.mask(words.str.fullmatch(pattern), word)
    else:
        table.refuse(~words.isin(_SWITCH_WORDS), lambda row: f"{name} is {row[name]!r}; write 1 or 0")
    rows[name] = words.map(_SWITCH_WORDS).astype(float)
