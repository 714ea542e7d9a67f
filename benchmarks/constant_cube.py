"""The floor for the whole command: import the same libraries, and write a constant cube of the same size."""

import sys

import dask.array as da
import numba  # noqa: F401
import numpy as np
import typer  # noqa: F401
import xarray as xr


def main() -> None:
    side, path = int(sys.argv[1]), sys.argv[2]
    plane = ("lat", "lon")

    def constant(*leading: int, dtype: str = "f4") -> da.Array:
        return da.ones((*leading, side, side), dtype=dtype, chunks=(*leading, 400, 400))

    variables = {name: (plane, constant()) for name in ("pga", "pgv", "rm", "vs30")}
    cube = xr.Dataset(variables, {"lat": np.arange(side, dtype=float), "lon": np.arange(side, dtype=float)})
    cube["sa"], cube["extrapolated"] = (("period", *plane), constant(20)), (plane, constant(dtype="u1"))
    # Chunked like ours, which xarray writes faster than its default layout.
    encoding = {
        name: {"chunksizes": (1,) * (variable.ndim - 2) + (min(side, 400),) * 2} for name, variable in cube.items()
    }
    cube.to_netcdf(path, engine="netcdf4", encoding=encoding)


if __name__ == "__main__":
    main()
