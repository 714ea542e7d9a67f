"""GeoPandas's tables of points. We know them by their shape, so GeoPandas need not be installed."""

import pandas as pd

from ...errors import InputError
from .columns import LAT, LON, ColumnSet

_position = ColumnSet((LON, LAT), required=()).match


def with_lon_and_lat(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose geometry is points, with columns of lon and lat in its place. Any other is left as it is.

    The geometry counts even where there are such columns already, which may be projected, or left from before a move.
    """
    if not hasattr(table, "to_crs") or table.active_geometry_name not in table.columns:
        return table
    others = table.drop(columns=[table.active_geometry_name, *(header for header in table if _position(str(header)))])
    if not (table.geom_type == "Point").all():
        if sum(bool(_position(str(header))) for header in table) >= 2:
            return pd.DataFrame(table.drop(columns=table.active_geometry_name))
        raise InputError("its geometry is not all points, and it has no columns of lon and lat")
    points = table.geometry if table.crs is None else table.geometry.to_crs("EPSG:4326")
    return pd.DataFrame(others).assign(lon=points.x, lat=points.y)
