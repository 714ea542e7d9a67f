"""Cloud-Optimised GeoTIFF, with a named band per layer."""

import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from ...errors import InputError, require
from ...views.layers import Layer, windows
from ..output import PARTIAL, check_room


def write_geotiff(cube: xr.Dataset, layers: list[Layer], path: Path) -> None:
    """A window at a time into a plain tiled file, which GDAL then copies into the cloud-optimised layout."""
    rasterio = require("rasterio", "geo", "GeoTIFF")
    lon, lat = cube["lon"].values, cube["lat"].values
    if min(lon.size, lat.size) < 2:
        raise InputError("a GeoTIFF needs at least two nodes each way")
    check_room(path, 2 * 4 * lon.size * lat.size * len(layers), f"{len(layers)} bands and their working copy")
    dx, dy = ((axis[-1] - axis[0]) / (axis.size - 1) for axis in (lon, lat))
    west = lon[0] - 360 * (lon[0] >= 180)
    profile = {"width": lon.size, "height": lat.size, "count": len(layers), "dtype": "float32", "nodata": np.nan}
    profile |= {"crs": "EPSG:4326", "transform": rasterio.Affine(dx, 0, west - dx / 2, 0, -dy, lat[-1] + dy / 2)}
    options = {"compress": "deflate", "level": 1, "predictor": "yes", "bigtiff": "if_safer", "blocksize": 256}
    try:
        with (
            tempfile.TemporaryDirectory(PARTIAL, path.stem, path.parent) as folder,
            rasterio.Env(GDAL_CACHEMAX=64 << 20),
        ):
            plain = Path(folder, "plain.tif")
            with rasterio.open(
                plain, "w", "GTiff", tiled=True, interleave="band", bigtiff="if_safer", **profile
            ) as file:
                file.update_tags(
                    **{key: cube.attrs[key] for key in ("title", "model", "source", "comment") if key in cube.attrs}
                )
                for band, layer in enumerate(layers, 1):
                    file.set_band_description(band, layer.label)
                    file.update_tags(band, **layer.about)
                    file.set_band_unit(band, layer.unit)
                    for row, column, values in windows(layer.values):
                        top, (height, width) = lat.size - row - values.shape[0], values.shape
                        file.write(
                            values[::-1].astype(np.float32),
                            band,
                            window=((top, top + height), (column, column + width)),
                        )
            copy = require("rasterio.shutil", "geo", "GeoTIFF").copy
            copy(plain, path, driver="COG", resampling="nearest", num_threads="all_cpus", **options)
    except Exception as error:
        if not type(error).__module__.startswith("rasterio"):  # the class of GDAL's own errors has no public name
            raise
        raise OSError(str(error)) from None
