"""One earthquake's stations, from a file of any kind or an event folder."""

from collections import Counter
from pathlib import Path

import pandas as pd

from ..calibration.records import Records, per_station
from ..conditioning.stations import SIGMA, warn_of_disagreement
from ..errors import InputError, located
from ..models.ground import SITE_PARAMETERS
from ..models.measures import Measures, period
from ..provenance import FilePath, Input
from ..sources.rupture import Rupture
from .shakemap import folder
from .shakemap import stations as shakemap
from .tables import records
from .text import SOURCE_BYTES, parse_json, parse_xml, read_bytes, read_text


def read_stations(source: FilePath | pd.DataFrame) -> pd.DataFrame:
    """Read one earthquake's recordings.

    Parameters
    ----------
    source : path or DataFrame
        Our own table of stations, OpenQuake's CSV, ShakeMap's XML or JSON, or an event folder.

    Returns
    -------
    DataFrame
        A row per station: `name`, `lon`, `lat`, `vs30`, and a column per measure with the geometric mean of the
        horizontal components, in g or cm/s. NaN is missing. `PGA_ln_sigma` and its like are the uncertainties of the
        recordings, if stated, and `flagged` lists the measures that the file says are faulty.

    Examples
    --------
    >>> table = pd.DataFrame({"lon": 103.2, "lat": 31.0, "component": ["E", "N"], "PGA (%g)": [40, 10]})
    >>> mc.read_stations(table)["PGA"].round(3).tolist()
    [0.2]
    """
    given, label, files = _as_table(source)
    with located(label):
        table, imts = records.read_station_rows(given)
        records.check_one_event(table)
        records.name_components(table, imts)
        rows = table.rows[table.rows["component"] == "horizontal"]
        if rows.empty:
            raise InputError("there are no horizontal recordings")
    numbers = pd.Series([f"line {line}" for line in rows.index], rows.index)
    rows = rows.assign(name=rows["name"].mask(rows["name"] == "", numbers) if "name" in rows else numbers)
    if "lowest_frequency" in rows:
        for imt in imts:
            rows[imt] = rows[imt].mask(rows["lowest_frequency"] * (period(imt) or 0) > 1 + 1e-9)
    if "station_key" in rows:
        rows = _without_components(rows, imts)

    columns = ["name", "lon", "lat", "vs30", *(name for name in SITE_PARAMETERS if name in rows), *imts]
    columns += [name for name in (*(imt + SIGMA for imt in imts), "flagged") if name in rows]
    stations = rows.reindex(columns=columns).reset_index(drop=True)
    stations.attrs = {"input_files": files, "inputs": [file.path for file in files]}
    if isinstance(given, pd.DataFrame) and "earthquake" in given.attrs:
        stations.attrs["earthquake"] = given.attrs["earthquake"]
    return stations


def read_records(source: FilePath | pd.DataFrame, rupture: Rupture | None, imts: Measures = None) -> Records:
    """Read records.

    With a `rupture`, the rows are its stations, of any kind. Without, each row names its own earthquake.
    """
    given, label, files = _as_table(source)
    with located(label):
        return records.as_records(given, rupture, imts, files)


def _without_components(rows: pd.DataFrame, imts: tuple[str, ...]) -> pd.DataFrame:
    by_station = rows.groupby("station_key")
    warn_of_disagreement(
        by_station[list(imts)], by_station["name"].first(), "horizontal components", "so one may be faulty"
    )
    rows = rows.assign(**by_station[[imt + SIGMA for imt in imts if imt + SIGMA in rows]].transform("mean"))
    if "flagged" in rows:
        rows["flagged"] = by_station["flagged"].transform(lambda group: " ".join(sorted(set(" ".join(group).split()))))
    return per_station(rows, imts)


def _as_table(source: FilePath | pd.DataFrame) -> tuple[FilePath | pd.DataFrame, object, tuple[Input, ...]]:
    """What the reader of tables can take, what to call it in an error, and the files that it is from."""
    if isinstance(source, pd.DataFrame):
        return source, "the records", source.attrs.get("input_files", ())
    with located(source):
        path = Path(source)
        paths = folder.station_files(folder.input_folder(path)) if path.is_dir() else [path]
        if not paths:
            raise InputError("the folder has no stationlist.xml, stationlist.json, *_dat.xml or stations.csv")
        if not is_shakemap(paths[0]):
            if paths[1:]:
                raise InputError(f"there are several tables ({', '.join(path.name for path in paths)}); name one")
            return paths[0], paths[0], (Input.of(paths[0]),)
    rows, notes, earthquake = [], Counter[str](), None
    for file in paths:
        with located(file):
            text = read_text(file, SOURCE_BYTES)
            if text.lstrip().startswith("<"):
                root = parse_xml(text)
                rows += shakemap.rows_of(shakemap.from_xml(root), notes)
                earthquake = earthquake or shakemap.stated_earthquake(root)
            else:
                rows += shakemap.rows_of(shakemap.from_json(parse_json(text)), notes)
    with located(source):
        table = shakemap.table_of(rows, notes)
    table.attrs["earthquake"] = earthquake
    return table, source, tuple(map(Input.of, paths))


def is_shakemap(path: Path) -> bool:
    start = read_bytes(path, first=400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"<", b"{")) or path.suffix.lower() in (".xml", ".json", ".geojson")


def is_station_list(path: FilePath) -> bool:
    """Whether a path is a station list of ShakeMap's, or an event folder."""
    with located(path):
        return Path(path).is_dir() or (is_shakemap(Path(path)) and b"siteModel" not in read_bytes(path, first=4000))
